/* A heap for several processors, with the build's policy, checks and alignment.
 *
 * Each processor allocates in a share of the memory, under a lock of its own. Any processor may
 * free or resize any block. `processor` says where the caller runs; a wrong or stale number costs
 * time and nothing else. Otherwise each call behaves as its counterpart in <mm/kmalloc.h>. */
#ifndef MM_KSMP_H
#define MM_KSMP_H

#include <mm/types.h>

#ifdef __cplusplus
extern "C" {
#endif

struct ksmp {
  uint64_t opaque[112];
} __attribute__((aligned(64)));

struct ksmp_processor {
  uint64_t opaque[112];
} __attribute__((aligned(64)));

/* `processors` is room for `count` of them, and must last as long as the heap. `locks` has
 * `count` + 1: one for each processor, then a common one. Each must keep all processors out, and
 * mask interrupts if handlers call the heap. The common lock may be taken inside another.
 * False if the memory is too small for a heap. */
bool ksmp_init(struct ksmp* heap, void* memory, size_t bytes, struct ksmp_processor* processors,
               size_t count, const struct kheap_lock* locks);

/* After ksmp_init, and before the heap is shared. The handler runs with no lock held. */
void ksmp_on_error(struct ksmp* heap, void (*handler)(enum kmalloc_error, const void* address));

/* Before a request fails, every share is taken back, in time linear in its blocks. */
void* ksmp_alloc(struct ksmp* heap, size_t processor, size_t bytes);
void* ksmp_alloc_aligned(struct ksmp* heap, size_t processor, size_t alignment, size_t bytes);
void* ksmp_realloc(struct ksmp* heap, size_t processor, void* block, size_t bytes);
void ksmp_free(struct ksmp* heap, size_t processor, void* block);
size_t ksmp_size(struct ksmp* heap, size_t processor, const void* block);

/* The statistic `free`. Linear in the processors; exact when no other call is under way. */
size_t ksmp_free_bytes(struct ksmp* heap);

/* Takes the shares back, to learn `largest_free`. An exact `peak` would have every call write to
 * one place. This one is never too low, and too high by at most a fifteenth, plus 1.1 KiB and three
 * times the alignment for each processor. It may count both blocks of a realloc that moves. */
struct kmalloc_stats ksmp_get_stats(struct ksmp* heap);

/* Checks the common heap and every share. */
bool ksmp_check(struct ksmp* heap);

#ifdef __cplusplus
}
#endif

#endif
