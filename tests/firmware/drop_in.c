/* What firmware may do to a C library's malloc. Each case needs a fresh heap, so CASE names one. */
#include <errno.h>
#include <malloc.h>
#include <mm/kheap.h>
#include <mm/kmalloc.h>
#include <string.h>

#include "board.h"

/* The linker script's __HeapLimit is often only a minimum. */
__asm__(".globl __HeapLimit; .set __HeapLimit, pool + 1024");
__attribute__((used)) static char pool[10240];
static size_t given = 3; /* Nothing says that it is aligned. */
static int may_run_out;

void* sbrk(ptrdiff_t bytes) {
  REQUIRE(bytes >= 0);
  if ((size_t)bytes > sizeof pool - given) {
    REQUIRE(may_run_out);
    errno = ENOMEM;
    return (void*)-1; /* NOLINT(performance-no-int-to-ptr) */
  }
  for (size_t i = given; i < sizeof pool; i += 61) REQUIRE(pool[i] == 0);
  given += (size_t)bytes;
  return pool + given - bytes;
}

static void free_chain(void** last) {
  while (last != NULL) {
    void** next = *last;
    free(last);
    last = next;
  }
}

void grows(void) {
  void** last = NULL;
  size_t used = 0;
  errno = 0;
  for (size_t bytes = 8;; bytes = 8 + bytes * 7 % 200) {
    may_run_out = used > 8000;
    void** block = malloc(bytes);
    if (block == NULL) break;
    used += malloc_usable_size(block) + 4;
    REQUIRE(given <= used + used * 8 / 100 + 1024 && errno == 0);
    *block = last;
    last = block;
  }
  free_chain(last);
  last = malloc(sizeof pool * 92 / 100);
  REQUIRE(last != NULL && kmalloc_check());
  free(last);
}

void shares_sbrk(void) {
  char* before = malloc(100);
  char* own = memset(sbrk(1001), 7, 1001);
  char* after = malloc(6000);
  REQUIRE(before != NULL && after != NULL);
  free(memset(after, 1, 6000));
  free(before);
  REQUIRE(own[0] == 7 && own[1000] == 7 && kmalloc_check() && mallinfo().uordblks == 0);
}

static unsigned turns, errors;

static uintptr_t count_turn(void* context) {
  (void)context;
  return ++turns;
}

static void end_turn(void* context, uintptr_t saved) { (void)context, (void)saved; }

static void count_error(enum kmalloc_error error, const void* address) {
  (void)error, (void)address;
  ++errors;
}

void finds_a_full_heap(void) {
  static char arena[1024];
  kheap_set_lock(kmalloc_heap(), &(struct kheap_lock){count_turn, end_turn, NULL});
  kmalloc_on_error(count_error);
  kmalloc_init(arena, sizeof arena);
  char* first = kmalloc(100);
  while (kmalloc(4) != NULL) {
  }
  turns = 0;
  REQUIRE(malloc(16) == NULL && turns != 0 && ksize(first) >= 100 &&
          given == 3); /* NOLINT: no leak. */
  kfree(first + 16);
  REQUIRE(errors == 1);
  kmalloc_init(arena, sizeof arena); /* Room for stdio. */
}

/* The heap's own calls work before the first malloc. */

void starts_aligned(void) {
  void* block = kmalloc_aligned(256, 100);
  REQUIRE(block != NULL && (uintptr_t)block % 256 == 0);
  free(block);
  REQUIRE(mallinfo().uordblks == 0);
}

static char bank[2048];

static int is_in_bank(const void* block) {
  return (uintptr_t)block - (uintptr_t)bank < sizeof bank;
}

void starts_with_a_bank(void) {
  REQUIRE(kheap_add_region(kmalloc_heap(), bank, sizeof bank));
  void* from_the_bank = malloc(800);
  void* from_sbrk = malloc(4000);
  REQUIRE(is_in_bank(from_the_bank) && from_sbrk != NULL);
  free(from_the_bank);
  free(from_sbrk);
  REQUIRE(kheap_remove_region(kmalloc_heap(), bank) && kmalloc_check());
}

void keeps_early_blocks(void) {
  char* early = strdup("made before main");
  free(malloc(5000));
  const size_t given_early = given;
  REQUIRE(!kmalloc_init(pool, sizeof pool) && kmalloc_init(pool + 2048, 3072));
  char* late = malloc(2000);
  REQUIRE(late > pool + 2048 && late < pool + 5120);
  REQUIRE(malloc(2000) == NULL && given == given_early); /* NOLINT: no leak. */
  REQUIRE(strcmp(early, "made before main") == 0);
  free(early);
  REQUIRE(mallinfo().uordblks < 2020 && kmalloc_check());

  /* A second call starts over. */
  REQUIRE(kmalloc_init(bank, sizeof bank) && mallinfo().uordblks == 0);
}

static unsigned calls_from_here;
void names_the_caller(void);

static void note_caller(void* context, const struct kheap_event* event) {
  (void)context;
  calls_from_here += (uintptr_t)event->caller - (uintptr_t)names_the_caller < 200;
}

__attribute__((noinline)) void names_the_caller(void) {
  void* block = NULL;
  kheap_on_call(kmalloc_heap(), note_caller, NULL);
  free(realloc(malloc(1), 100)); /* NOLINT: no leak. */
  free(calloc(1, 1));
  free(memalign(64, 1));
  free(aligned_alloc(64, 64));
  REQUIRE(posix_memalign(&block, 64, 1) == 0 && calls_from_here == 10);
}

int main(void) {
  CASE();
  may_run_out = 1;
  puts("PASS");
  return 0;
}
