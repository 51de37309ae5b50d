/* For a build with AddressSanitizer: works the heap, says so, and then overruns a block. */
#include <mm/kmalloc.h>
#include <stdio.h>
#include <string.h>

static char arena[65536];

int main(void) {
  char* blocks[50] = {0};
  if (!kmalloc_init(arena, sizeof arena)) return 2;
  for (size_t i = 1; i < 2000; ++i) {
    char** block = &blocks[i * i % 50];
    const size_t bytes = i % 3 == 0 ? 0 : i;
    *block = krealloc(*block, bytes);
    if (bytes != 0) memset(*block, 1, bytes);
  }
  if (!kmalloc_check()) return 2;
  fputs("no false alarm\n", stderr);
  ((volatile char*)kmalloc(10))[10] = 1;
  return 0;
}
