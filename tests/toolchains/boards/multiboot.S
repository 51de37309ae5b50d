/* Starts pc_main, on x86-64 in the top 2 GiB. SSE stays off, so any use of it resets the machine. */
#ifdef __x86_64__
#define PHYSICAL(address) (address - 0xFFFFFFFF80000000)
#else
#define PHYSICAL(address) address
#endif

  .section .boot, "ax"
  .code32
header:  /* With flag 16 the header says where to load, so that QEMU takes a 64-bit file too. */
  .long 0x1BADB002, 1 << 16, -(0x1BADB002 + (1 << 16))
  .long PHYSICAL(header), PHYSICAL(header), PHYSICAL(data_end), PHYSICAL(stack_top), PHYSICAL(_start)

  .globl _start
_start:
#ifdef __x86_64__
  mov $PHYSICAL(top_table), %eax
  mov %eax, %cr3
  mov $1 << 5, %eax  /* 64-bit page tables. */
  mov %eax, %cr4
  mov $0xC0000080, %ecx
  rdmsr
  or $1 << 8, %eax  /* Long mode. */
  wrmsr
  mov $0x80000001, %eax  /* Paging and protection. */
  mov %eax, %cr0
  lgdt PHYSICAL(segments)
  ljmp $8, $PHYSICAL(long_mode)

  .code64
long_mode:
  mov $stack_top, %rsp
  mov $pc_main, %rax
  call *%rax

  .data
segments:  /* The null descriptor's room holds the table's own limit and address. */
  .word 15
  .long PHYSICAL(segments)
  .word 0
  .quad 0x00AF9A000000FFFF

  /* The first 2 MiB appear both at 0 and at -2 GiB. */
  .balign 4096
top_table:
  .quad PHYSICAL(middle_table) + 3
  .fill 510, 8, 0
  .quad PHYSICAL(middle_table) + 3
middle_table:
  .quad PHYSICAL(directory) + 3
  .fill 509, 8, 0
  .quad PHYSICAL(directory) + 3, 0
directory:
  .quad 0x83
  .fill 511, 8, 0
#else
  mov $stack_top, %esp
  call pc_main
#endif

  .section .note.GNU-stack, "", @progbits
