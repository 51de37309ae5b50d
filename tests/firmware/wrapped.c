/* An SDK that wraps newlib's reentrant functions, and keeps a header of its own before each block.
 * Every way into the heap must lead through it. */
#include <malloc.h>
#include <string.h>

#include "board.h"

/* NOLINTBEGIN(bugprone-reserved-identifier) */
void* __real__malloc_r(struct _reent* thread, size_t bytes);
void __real__free_r(struct _reent* thread, void* block);
void* __real__memalign_r(struct _reent* thread, size_t alignment, size_t bytes);

static const uint64_t stamp = 0x1234567812345678;
static unsigned made, freed;

static void* after_header(uint64_t* header) {
  REQUIRE(header != NULL);
  *header = stamp;
  ++made;
  return header + 1;
}

void* __wrap__malloc_r(struct _reent* thread, size_t bytes) {
  return after_header(__real__malloc_r(thread, bytes + sizeof stamp));
}

void* __wrap__memalign_r(struct _reent* thread, size_t alignment, size_t bytes) {
  return after_header(__real__memalign_r(thread, alignment, bytes + sizeof stamp));
}

void __wrap__free_r(struct _reent* thread, void* block) {
  if (block == NULL) return;
  uint64_t* header = (uint64_t*)block - 1;
  REQUIRE(*header == stamp);
  ++freed;
  __real__free_r(thread, header);
}
/* NOLINTEND(bugprone-reserved-identifier) */

int main(void) {
  void* blocks[] = {
      malloc(10),          calloc(2, 5), realloc(NULL, 10), strdup("text"), memalign(8, 10),
      aligned_alloc(8, 8), NULL};
  REQUIRE(posix_memalign(&blocks[6], 8, 10) == 0 && made == 7);
  for (int i = 0; i < 7; ++i) free(blocks[i]);
  REQUIRE(freed == 7 && mallinfo().uordblks == 0);
  puts("PASS");
  return 0;
}
