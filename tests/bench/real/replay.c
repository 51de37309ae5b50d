/* Replays one trace in heaps of two and three times its peak, and finds a smallest heap. With
 * THROUGH_MALLOC it calls a C library's port instead, whose heap grows as it must.
 *
 * It prints lines of `run INSTRUCTIONS CALLS WORST` and `smallest BYTES PEAK`. */
#include "replay.h"

#include <mm/kmalloc.h>

#ifdef THROUGH_MALLOC
#include <stdlib.h>
#define ALLOCATOR malloc, free, realloc
#else
#define ALLOCATOR kmalloc, kfree, krealloc
#endif

enum { SLOTS = 32768 };

static const struct {
  void* (*allocate)(size_t bytes);
  void (*deallocate)(void* block);
  void* (*resize)(void* block, size_t bytes);
} allocator = {ALLOCATOR};

static void* blocks[SLOTS];
static uint32_t instructions;
static uint32_t worst;

static void print_number(uint32_t number) {
  char text[12] = {0};
  char* at = &text[sizeof text - 1];
  do {
    *--at = (char)('0' + number % 10);
    number /= 10;
  } while (number != 0);
  *--at = ' ';
  print(at);
}

/* Returns whether the trace fits. A resize copies, so it does not count for the worst call. */
static bool replay(void) {
  instructions = worst = 0;
  for (int slot = 0; slot < SLOTS; ++slot) blocks[slot] = NULL;
  for (uint32_t i = 0; i < operation_count; ++i) {
    const uint32_t bytes = operations[i].bytes;
    void** block = &blocks[operations[i].slot];
    const bool resizes = *block != NULL && bytes != 0;
    const uint32_t spent = resizes ? count_call(allocator.resize, (uintptr_t)*block, bytes, block)
                           : bytes != 0
                               ? count_call(allocator.allocate, bytes, 0, block)
                               : count_call(allocator.deallocate, (uintptr_t)*block, 0, block);
    if (bytes == 0) *block = NULL;
    if (bytes != 0 && *block == NULL) return false;
    instructions += spent;
    if (!resizes && spent > worst) worst = spent;
  }
  return true;
}

static void report(bool fits) {
  print(fits ? "run" : "misfit");
  print_number(instructions);
  print_number(operation_count);
  print_number(worst);
  print("\n");
}

#ifdef THROUGH_MALLOC
void replay_all(void) { report(replay()); }
#else
static bool replay_in(uint32_t bytes) {
  static __attribute__((aligned(4096))) char arena[3 << 20];
  return bytes <= sizeof arena && kmalloc_init(arena, bytes & ~15U) && replay();
}

void replay_all(void) {
  report(replay_in(2 * peak_bytes));
  report(replay_in(3 * peak_bytes));

  /* A larger heap may fail where a smaller one works, so this is just one size that is enough. */
  uint32_t works = 3 * peak_bytes;
  for (uint32_t fails = peak_bytes; works - fails > 64 + works / 1024;) {
    const uint32_t middle = (fails + (works - fails) / 2) & ~15U;
    *(replay_in(middle) ? &works : &fails) = middle;
  }
  print("smallest");
  print_number(works);
  print_number(peak_bytes);
  print("\n");
}
#endif
