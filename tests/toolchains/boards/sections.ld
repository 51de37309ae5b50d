/* A line that defines `base` goes before this. */
ENTRY(_start)
SECTIONS {
  . = base;
  .text : { KEEP(*(.boot)) *(.text .text.*) }
  .rodata : { *(.rodata .rodata.* .srodata .srodata.*) }
  .data : { *(.data .data.* .sdata .sdata.* .got .got.*) }
  data_end = .;
  .bss : { *(.bss .bss.* .sbss .sbss.* COMMON) . = ALIGN(16) + 16K; }
  stack_top = .;
  /DISCARD/ : { *(.eh_frame .note.*) }
}
