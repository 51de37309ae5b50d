/* Flash at 0 and RAM at 0x20000000. The linker is told ram_bytes and heap_bytes. */
ENTRY(reset)

SECTIONS {
  .text 0 : { KEEP(*(.vectors)) *(.text .text.* .rodata .rodata.* .ARM.extab*) }
  .ARM.exidx : { __exidx_start = .; *(.ARM.exidx*) __exidx_end = .; }
  .init_array : { __init_array_start = .; KEEP(*(SORT(.init_array.*) .init_array)) __init_array_end = .; }
  data_image = ALIGN(8);

  .data 0x20000000 : AT(data_image) { data_begin = .; *(.data .data.*) data_end = .; }
  .bss : { privileged_begin = .; *(.bss.privileged) privileged_end = .; *(.bss .bss.* COMMON) bss_end = .; }
  heap_begin = ALIGN(16);
  heap_end = heap_begin + heap_bytes;
  stack_top = 0x20000000 + ram_bytes;
  ASSERT(heap_end + 2048 <= stack_top, "the heap leaves no room for the stack")
}
