/* Firmware that learns its free RAM by asking for all of it, from an sbrk that never refuses. Once
 * that is freed, the stack must be able to grow into it. */
#include <malloc.h>
#include <mm/kmalloc.h>
#include <string.h>

#include "board.h"

enum { ROOM = 8192, BLOCKS = 8 };
static uintptr_t end;

void* sbrk(ptrdiff_t bytes) {
  end += (uintptr_t)bytes;
  return (void*)(end - (uintptr_t)bytes); /* NOLINT(performance-no-int-to-ptr) */
}

static size_t take_all_and_free_it(void) {
  for (size_t bytes = ROOM;; bytes -= 8) {
    void* all = malloc(bytes);
    if (all == NULL) continue;
    free(memset(all, 1, bytes));
    return bytes;
  }
}

/* It calls the heap too, which must then neither write to this frame nor hand it out. */
__attribute__((noinline)) static void use_much_stack(char** blocks) {
  char frame[ROOM / 3];
  memset(frame, 0x77, sizeof frame);
  for (int i = 0; i < BLOCKS; ++i) free(blocks[i]);
  REQUIRE(take_all_and_free_it() < ROOM - sizeof frame);
  for (size_t i = 0; i < sizeof frame; ++i) REQUIRE(frame[i] == 0x77);
}

int main(void) {
  char* blocks[BLOCKS];
  end = (uintptr_t)blocks - ROOM;
  for (int i = 0; i < BLOCKS; ++i) blocks[i] = malloc(40);
  const size_t most = take_all_and_free_it();
  REQUIRE(most > ROOM * 3 / 4 && mallinfo().fordblks >= most);
  use_much_stack(blocks);
  REQUIRE(mallinfo().uordblks == 0 && kmalloc_check() && take_all_and_free_it() > most);
  puts("PASS");
  return 0;
}
