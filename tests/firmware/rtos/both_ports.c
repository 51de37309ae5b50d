/* What goes wrong only with both ports linked: a reset of the kernel's heap while the C library has
 * blocks, and a task that leaks while sbrk never refuses. */
#include <string.h>
#include <unistd.h>

#include "../board.h"
#include "FreeRTOS.h"
#include "task.h"

enum { LEAK = 200, INTERRUPT_STACK = 768 };

extern char heap_begin[];
static const char* main_stack;

void* sbrk(ptrdiff_t bytes) { /* NOLINT(readability-inconsistent-declaration-parameter-name) */
  static char* end = heap_begin;
  return (end += bytes) - bytes;
}

static void finish(const char* verdict) {
  write(1, verdict, strlen(verdict));
  _exit(verdict[0] != 'P');
}

void fail_assertion(void) { finish("FAIL: configASSERT\n"); }

static void in_interrupt(void) {}

static void task(unsigned number) {
  while (number != 0) { /* NOLINT(bugprone-infinite-loop): the other tasks only take turns. */
  }
  const char* highest = NULL;
  for (const char* block = NULL; (block = pvPortMalloc(LEAK)) != NULL;) {
    if (block + LEAK > main_stack - INTERRUPT_STACK) finish("FAIL: a block is in the stack\n");
    if (block > highest) highest = block;
  }
  const bool has_used_most = highest > heap_begin + (main_stack - heap_begin) * 3 / 4;
  finish(has_used_most ? "PASS\n" : "FAIL: the heap stopped early\n");
}

static bool are_interrupts_masked(void) {
  uint32_t mask = 0;
  __asm__ volatile("mrs %0, primask" : "=r"(mask));
  return mask != 0;
}

int main(void) {
  main_stack = __builtin_frame_address(0);
  vPortFree(pvPortMalloc(1));
  REQUIRE(!are_interrupts_masked());

  const char* text = strdup("kept");
  vPortHeapResetState();
  REQUIRE(malloc(16) != NULL); /* NOLINT: it is meant to stay. */
  memset(pvPortMalloc(2000), 'X', 2000);
  REQUIRE(strcmp(text, "kept") == 0);

  start_scheduler(task, in_interrupt);
  return 1;
}
