/* The kernel loads at 1 MiB, above the memory that the BIOS and the VGA use. */
ENTRY(_start)

PHDRS {
  code PT_LOAD FLAGS(5);
  data PT_LOAD FLAGS(6);
}

SECTIONS {
  . = 1M;
  kernel_begin = .;

  /* A loader looks for the Multiboot header in the file's first 8 KiB. */
  .text : { KEEP(*(.multiboot)) *(.text .text.*) } :code
  .rodata : { *(.rodata .rodata.*) }

  /* i686-elf compilers may use .ctors instead of .init_array. */
  .constructors : ALIGN(4) {
    constructors_begin = .;
    KEEP(*(SORT_BY_INIT_PRIORITY(.init_array.*) SORT_BY_INIT_PRIORITY(.ctors.*)))
    KEEP(*(.init_array .ctors))
    constructors_end = .;
  }

  .data : ALIGN(4K) { *(.data .data.*) } :data
  .bss : { *(.bss .bss.*) *(COMMON) }
  kernel_end = .;

  /DISCARD/ : { *(.eh_frame*) *(.note*) *(.comment) }
}
