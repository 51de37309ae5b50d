/* Firmware that prints its calls amid other output, as one would to size its heap. */
#include <mm/kheap.h>
#include <mm/kmalloc.h>
#include <unistd.h>

#include "board.h"

extern char heap_begin[], heap_end[];

static void print_call(void* context, const struct kheap_event* event) {
  (void)context;
  char line[KHEAP_EVENT_LINE_BYTES];
  write(1, "\033[36m[heap] ", 12);
  write(1, line, kheap_format_event(event, line));
}

int main(void) {
  kmalloc_init(heap_begin, (size_t)(heap_end - heap_begin));
  kheap_on_call(kmalloc_heap(), print_call, NULL);
  uint32_t random = 3;
  void* blocks[40] = {NULL};
  for (int call = 0; call < 1000; ++call) {
    void** block = &blocks[random_below(&random, 40)];
    const size_t bytes = random_below(&random, 3) == 0 ? 0 : 1 + random_below(&random, 600);
    if (*block == NULL && bytes == 0) continue;
    *block = bytes != 0 ? realloc(*block, bytes) : (free(*block), NULL);
    if (*block == NULL && bytes != 0) _exit(1);
    if (call % 100 == 0) printf("sensor: %d\r\n", call);
  }
  puts("PASS");
  return 0;
}
