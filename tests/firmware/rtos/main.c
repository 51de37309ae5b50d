/* Both ports with no glue: tasks on small stacks share one heap until it is full, and go on. Macros
 * choose what happens before the scheduler starts. */
#include <malloc.h>
#include <mm/kheap.h>
#include <mm/kmalloc.h>
#include <string.h>
#include <unistd.h>

#include "../board.h"
#include "FreeRTOS.h"
#include "task.h"

enum { SLOTS = 40, CALLS = 4000 };

/* printf would overflow a task's stack. */
#define CHECK(holds) ((holds) ? (void)0 : fail("FAIL: " #holds "\n"))

static void fail(const char* message) {
  write(1, message, strlen(message));
  _exit(1);
}

void fail_assertion(void) { fail("FAIL: configASSERT\n"); }

/* As newlib's own, which do nothing. NOLINTBEGIN(bugprone-reserved-identifier) */
void __malloc_lock(struct _reent* thread) { (void)thread; }
void __malloc_unlock(struct _reent* thread) { (void)thread; }
/* NOLINTEND(bugprone-reserved-identifier) */

static unsigned char* blocks[TASKS][SLOTS];
static volatile unsigned finished[TASKS], refused, traces;
static size_t traced_bytes;

void trace(const void* block, size_t bytes, bool is_free) {
  CHECK(suspended != 0 && (block != NULL) == (bytes != 0));
  traced_bytes += is_free ? 0 - bytes : bytes;
  ++traces;
}

static void in_interrupt(void) {
  const unsigned before = suspensions;
  const size_t least = xPortGetMinimumEverFreeHeapSize();
  CHECK(least <= xPortGetFreeHeapSize() && xPortGetFreeHeapSize() < 16384 && suspensions == before);
}

static void release(unsigned number, unsigned slot) {
  unsigned char* block = blocks[number][slot];
  CHECK(block == NULL || (block[0] == number && block[7] == slot));
  slot % 2 == 0 ? vPortFree(block) : free(block);
  blocks[number][slot] = NULL;
}

#ifdef PORT_FIRST
static unsigned events, locks;

static void count_event(void* context, const struct kheap_event* event) {
  (void)context, (void)event;
  ++events;
}
static uintptr_t count_lock(void* context) { return (void)context, ++locks; }
static void unlock(void* context, uintptr_t saved) { (void)context, (void)saved; }

/* The port takes a shortcut while the lock is its own and there is no hook. */
static void set_a_hook_and_then_a_lock(void) {
  kheap_on_call(kmalloc_heap(), count_event, NULL);
  vPortFree(pvPortMalloc(1));
  kheap_on_call(kmalloc_heap(), NULL, NULL);
  kheap_set_lock(kmalloc_heap(), &(struct kheap_lock){count_lock, unlock, &locks});
  const unsigned before = suspensions;
  vPortFree(pvPortMalloc(1));
  CHECK(events == 2 && locks == 2 && suspensions == before);
}
#endif

static void finish(void) {
  HeapStats_t stats;
  vPortGetHeapStats(&stats);
  CHECK(stats.xNumberOfSuccessfulAllocations == stats.xNumberOfSuccessfulFrees &&
        traced_bytes == 0);
  CHECK(kmalloc_check() && switches > 500 && refused > 100);
#ifdef TRACED
  CHECK(traces > CALLS);
#endif
#ifndef STARTS_THE_HEAP
  CHECK(stats.xAvailableHeapSpaceInBytes > 8192); /* More than sbrk has. */
#endif
#ifdef PORT_FIRST
  set_a_hook_and_then_a_lock();
#endif
  write(1, "PASS\n", 5);
  _exit(0);
}

static void task(unsigned number) {
  uint32_t random = number;
  for (int call = 0; call < CALLS; ++call) {
    const unsigned slot = random_below(&random, SLOTS);
    const size_t bytes = 8 + random_below(&random, 400);
    unsigned char* block = blocks[number][slot];
    if (block != NULL && (slot % 2 == 0 || bytes % 2 == 0)) {
      release(number, slot);
      continue;
    }
    block = slot % 2 == 0   ? pvPortMalloc(bytes)
            : block != NULL ? realloc(block, bytes)
                            : malloc(bytes);
    refused += block == NULL;
    if (block == NULL) continue;
    blocks[number][slot] = memset(block, (int)number, bytes);
    block[7] = (unsigned char)slot;
  }
  for (unsigned slot = 0; slot < SLOTS; ++slot) release(number, slot);
  finished[number] = 1;
  while (number != 0 || !finished[1] || !finished[2]) {
  }
  CHECK(spare_stack_words() >= 8);
  finish();
}

#ifdef STARTS_THE_HEAP
static unsigned errors;
static void count_error(enum kmalloc_error error, const void* address) {
  (void)address;
  errors += error == KMALLOC_DOUBLE_FREE;
}
#endif

int main(void) {
#if defined(MALLOC_FIRST)
  free(malloc(1));
  CHECK(suspensions == 0);
#elif defined(STARTS_THE_HEAP)
  char arena[512]; /* main never returns. */
  kmalloc_init(arena, sizeof arena);
  kmalloc_on_error(count_error);
  void* first = kmalloc(100);
  while (kmalloc(4) != NULL) {
  }
  void* from_the_array = pvPortMalloc(2000);
  vPortFree(from_the_array);
  vPortFree(from_the_array);
  CHECK(from_the_array != NULL && ksize(first) >= 100 && errors == 1);
#elif !defined(BY_REGIONS)
  const size_t all = xPortGetFreeHeapSize();
  CHECK(all > 2700 && xPortGetMinimumEverFreeHeapSize() == all && suspensions == 0);
#endif
#ifdef PORT_FIRST
  vPortFree(pvPortMalloc(1));
  CHECK(xPortGetFreeHeapSize() == all);
#endif
#ifdef BY_REGIONS
  static uint8_t banks[2][1536];
  vPortDefineHeapRegions((HeapRegion_t[]){{banks[0], 1536}, {banks[1], 1536}, {NULL, 0}});
#endif
#ifdef PROTECTED
  extern char privileged_begin[], privileged_end[];
  CHECK((char*)kmalloc_heap() >= privileged_begin && (char*)kmalloc_heap() < privileged_end);
#endif
  start_scheduler(task, in_interrupt);
  return 1;
}
