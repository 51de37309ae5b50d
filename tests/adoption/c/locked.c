/* Prints how often the heap behind kmalloc, and then a handle, took the lock of counting_lock.h. */
#include <mm/kheap.h>
#include <mm/kmalloc.h>
#include <stdio.h>

extern uintptr_t turns_ended;

int main(void) {
  static char arenas[2][4096];
  struct kheap heap;
  if (!kmalloc_init(arenas[0], 4096) || !kheap_init(&heap, arenas[1], 4096)) return 1;
  kfree(kmalloc(1));
  printf("turns %d", (int)turns_ended);
  kheap_free(&heap, kheap_alloc(&heap, 1));
  printf(" %d\n", (int)turns_ended);
#ifdef SETS_A_LOCK
  kheap_set_lock(&heap, NULL);
#endif
  return 0;
}
