/* Allocates, fills, resizes, verifies and frees at random, in a heap that is often full. */
#include "churn.h"

#include <mm/kheap.h>
#include <mm/kmalloc.h>
#include <mm/kpages.h>

#define REQUIRE(condition) \
  if (!(condition)) return "FAIL: " #condition "\n"

enum { CALLS = 20000, SLOTS = 96, PAGE = 4096 };

static struct slot {
  unsigned char* block;
  size_t bytes;
  unsigned char first; /* Its bytes count up from this. */
} slots[SLOTS];

static int errors;
static int refusals;

static void count_error(enum kmalloc_error error, const void* address) {
  (void)error, (void)address;
  ++errors;
}

static uint32_t random_below(uint32_t limit) {
  static uint32_t state = 1;
  state = state * 1664525 + 1013904223;
  return (state >> 8) % limit;
}

static bool is_intact(const struct slot* slot, size_t bytes) {
  for (size_t i = 0; i < bytes; ++i) {
    if (slot->block[i] != (unsigned char)(slot->first + i)) return false;
  }
  return true;
}

static const char* resize(struct slot* slot) {
  const size_t bytes = 1 + random_below(4U << random_below(12));
  const size_t alignment = random_below(8) == 0 ? 32U << random_below(5) : 0;
  unsigned char* block = alignment != 0        ? krealloc_aligned(slot->block, alignment, bytes)
                         : slot->block != NULL ? krealloc(slot->block, bytes)
                                               : kmalloc(bytes);
  if (block == NULL) {
    REQUIRE(alignment != 0 || kmalloc_get_stats().largest_free < bytes);
    ++refusals;
    return NULL;
  }
  REQUIRE((uintptr_t)block % (alignment != 0 ? alignment : 2 * sizeof(void*)) == 0);
  REQUIRE(ksize(block) >= bytes);
  slot->block = block;
  REQUIRE(is_intact(slot, bytes < slot->bytes ? bytes : slot->bytes));
  slot->bytes = bytes;
  slot->first = (unsigned char)random_below(256);
  for (size_t i = 0; i < bytes; ++i) block[i] = (unsigned char)(slot->first + i);
  return NULL;
}

static const char* free_twice(struct slot* slot) {
  kfree(slot->block);
  REQUIRE(errors == 0);
#ifndef UNCHECKED
  kfree(slot->block);
  REQUIRE(errors == (slot->block != NULL));
  errors = 0;
#endif
  *slot = (struct slot){NULL, 0, 0};
  return NULL;
}

/* The heap's two regions come from the page allocator, so that it runs here too. */
static const char* start(void) {
  static char memory[40 * PAGE];
  static struct kpages pages;
  REQUIRE(kpages_init(&pages, PAGE) && kpages_add(&pages, memory, sizeof memory));
  REQUIRE(kmalloc_init(kpages_alloc(&pages, 3), 8 * PAGE));
  REQUIRE(kheap_add_region(kmalloc_heap(), kpages_alloc(&pages, 2), 4 * PAGE));
  kmalloc_on_error(count_error);
  return NULL;
}

const char* churn(void) {
  const char* failure = start();
  for (int call = 0; call < CALLS + SLOTS && failure == NULL; ++call) {
    const bool is_ending = call >= CALLS;
    struct slot* slot = &slots[is_ending ? (uint32_t)(call - CALLS) : random_below(SLOTS)];
    REQUIRE(is_intact(slot, slot->bytes));
    REQUIRE(call % 256 != 0 || kmalloc_check());
    failure = is_ending || random_below(3) == 0 ? free_twice(slot) : resize(slot);
  }
  if (failure != NULL) return failure;
  REQUIRE(refusals > 0 && refusals < CALLS / 10);
  REQUIRE(kmalloc_check() && kmalloc_get_stats().used == 0);
  return "PASS\n";
}
