/* Ordinary firmware, which never calls kheap but to ask whether a block is its own. */
#include <errno.h>
#include <malloc.h>
#include <mm/kheap.h>
#include <mm/kmalloc.h>
#include <stdalign.h>
#include <string.h>

#include "board.h"

#if defined(__PICOLIBC__) || defined(_NANO_FORMATTED_IO)
#define REALLOC_KEEPS_A_BLOCK 0
#else
#define REALLOC_KEEPS_A_BLOCK 1
#endif

__attribute__((weak)) void use_containers(void) {}

static void* made_before_main;
__attribute__((constructor)) static void before_main(void) { made_before_main = malloc(1); }

static void* ours(void* block, size_t alignment) {
  REQUIRE(kheap_owns(kmalloc_heap(), block) && (uintptr_t)block % alignment == 0);
  return block;
}

static void use_the_library(void) {
  char* text = NULL;
  REQUIRE(asprintf(&text, "%s %d", "printed", 42) == 10);
  char* copy = strdup(ours(text, alignof(max_align_t)));
  printf("%s\n", (char*)ours(copy, alignof(max_align_t)));
  copy = ours(realloc(copy, 700), alignof(max_align_t));
  REQUIRE(strcmp(copy, text) == 0 && malloc_usable_size(copy) >= 700 && mallinfo().uordblks > 700);
  free(memset(copy, 1, 700));
  free(text);
  text = ours(calloc(7, 100), alignof(max_align_t));
  REQUIRE(text[0] == 0 && text[699] == 0);
  text = realloc(text, 0);
  REQUIRE((text != NULL) == REALLOC_KEEPS_A_BLOCK);
  free(text);

  void* block = NULL;
  REQUIRE(posix_memalign(&block, 24, 1) == EINVAL && posix_memalign(&block, 256, 1) == 0);
  free(ours(block, 256));
  free(ours(memalign(64, 1), 64));
  free(ours(aligned_alloc(128, 128), 128));
  free(ours(malloc(0), 1));
  free(ours(made_before_main, 1));
}

static void exhaust(void) {
  const size_t before = mallinfo().uordblks;
  void* last = NULL;
  for (size_t bytes = 4096; bytes >= sizeof last;) {
    errno = 0;
    void** block = malloc(bytes);
    if (block == NULL) {
      REQUIRE(errno == ENOMEM);
      bytes /= 2;
    } else {
      *block = last;
      last = block;
    }
  }
  const volatile size_t huge = SIZE_MAX / 2 + 2;
  REQUIRE(mallinfo().fordblks < 64 && calloc(huge, 2) == NULL);
  while (last != NULL) {
    void* next = *(void**)last;
    free(last);
    last = next;
  }
  REQUIRE(mallinfo().uordblks == before);
  printf("exhausted %u bytes\n", (unsigned)mallinfo().fordblks);
}

enum { SLOTS = 8 };

struct Churn {
  uint32_t random;
  unsigned calls;
  unsigned char* blocks[SLOTS];
};

static uint32_t largest_request;

/* So that no request may be refused, wherever the interrupts fall. The blocks of both callers, and
 * the new one of an interrupted realloc, must leave a gap that holds any block. */
static void fit_requests_to_the_heap(void) {
  const size_t blocks = 2 * SLOTS + 1;
  const size_t gaps = blocks + 1;
  const size_t tag_and_rounding = 4 + alignof(max_align_t);
  const size_t bytes = kmalloc_get_stats().largest_free / (blocks + gaps) - tag_and_rounding;
  REQUIRE(bytes >= 64);
  largest_request = bytes < UINT8_MAX ? bytes : UINT8_MAX; /* A block's first byte is its size. */
}

static void churn(struct Churn* self) {
  const uint32_t slot = random_below(&self->random, SLOTS);
  const size_t bytes = 2 + random_below(&self->random, largest_request - 1);
  unsigned char* block = self->blocks[slot];
  REQUIRE(block == NULL || block[block[0] - 1] == (unsigned char)~block[0]);
  if (bytes % 3 == 0) {
    free(block);
    block = NULL;
  } else {
    block = realloc(block, bytes);
    REQUIRE(block != NULL);
    memset(block, (int)~bytes, bytes);
    block[0] = (unsigned char)bytes;
  }
  self->blocks[slot] = block;
  ++self->calls;
}

static struct Churn in_main = {1, 0, {NULL}}, in_handler = {2, 0, {NULL}};

static void churn_in_handler(void) { churn(&in_handler); }

int main(void) {
  use_the_library();
  use_containers();
  exhaust();
  fit_requests_to_the_heap();
  on_timer(churn_in_handler);
  while (in_main.calls < 20000) churn(&in_main);
  on_timer(NULL);
  REQUIRE(in_handler.calls > 500 && kmalloc_check());
  printf("%u calls in the timer's interrupt\nPASS\n", in_handler.calls);
  return 0;
}
