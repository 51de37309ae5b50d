/* The kernel heap. Valid C99 and C++. <mm/kheap.h> adds locks, hooks, regions and further heaps.
 *
 * "A search" costs O(log arena size) under next_fit, first_fit and worst_fit, an expected
 * O(log free blocks) under best_fit, and O(1) under segregated_fit. */
#ifndef MM_KMALLOC_H
#define MM_KMALLOC_H

#include <mm/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Makes `memory`, of any alignment, the heap; a second call starts over but keeps the lock and the
 * handlers. False, with nothing changed, if it is too small for one block or larger than 2 GiB.
 * Clears the index, which is at most 2.5% of a large arena. If a port has started the heap and
 * blocks are live, the first call keeps them, and refuses memory that overlaps theirs. */
bool kmalloc_init(void* memory, size_t bytes);

/* A block aligned to MM_ALIGNMENT. Null for 0 bytes, before init, and when no free run fits.
 * One search. */
void* kmalloc(size_t bytes);

/* Null does nothing. Any other pointer that is not a live block is refused and reported, unless
 * MM_CHECKS is none. Merges in O(1), then updates the index at no more than a search's cost. */
void kfree(void* block);

/* Zeroes the block's usable bytes, 512 at a time under the lock, and then frees it. A pointer that
 * is refused is not wiped. krealloc does not wipe what it leaves behind. */
void kfree_sensitive(void* block);

/* Resizes in place if it can, and else moves the block. A null block allocates, and 0 bytes frees.
 * On failure returns null and changes nothing. At most a search, a copy and a free. */
void* krealloc(void* block, size_t bytes);

/* A zeroed array; null also if the product overflows. */
void* kcalloc(size_t count, size_t bytes);

/* As kmalloc and krealloc, and null also if `alignment` is no power of two. Padding stays free.
 * Before giving up they walk the heap, looking for a run that happens to be aligned. */
void* kmalloc_aligned(size_t alignment, size_t bytes);
void* krealloc_aligned(void* block, size_t alignment, size_t bytes);

/* The bytes a block's owner may use: at least those asked for. 0 for null or a bad pointer. O(1).
 */
size_t ksize(const void* block);

/* Whether the whole heap is consistent. If not, the error handler hears where. Safe whatever the
 * arena holds. Linear in the arena's size. */
bool kmalloc_check(void);

/* About one search. Under segregated_fit it also merges the cached blocks and reads one list. */
struct kmalloc_stats kmalloc_get_stats(void);

/* Shows every block in address order, region by region. `visit` runs under the heap's lock and
 * must not call the heap. Linear in the blocks. */
void kmalloc_walk(void (*visit)(void* context, const struct kheap_block* block), void* context);

/* Sets who hears of errors; null means nobody. The handler may call the heap. */
void kmalloc_on_error(void (*handler)(enum kmalloc_error error, const void* address));

#ifdef __cplusplus
}
#endif

#endif
