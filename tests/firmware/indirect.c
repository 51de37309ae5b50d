/* Allocates only through the C library, and gets the port from a static library. Nothing here makes
 * the linker look for malloc, yet the block must come from kheap. */
#include <mm/kmalloc.h>
#include <string.h>

int main(void) {
  static char arena[2048];
  kmalloc_init(arena, sizeof arena);
  return ksize(strdup("text")) < sizeof "text";
}
