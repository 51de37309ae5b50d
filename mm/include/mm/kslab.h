/* Slab caches of equal objects. Valid C99 and C++; mm::SlabCache in <mm/slab.hpp> is the same.
 * Objects have no header, and free ones are never touched. Besides the backing's own work, a call
 * takes at most one step per 3 bits of an address, however many objects there are. */
#ifndef MM_KSLAB_H
#define MM_KSLAB_H

#include <mm/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Room for one cache's state. Never copy or move one in use. */
struct kslab {
  uint64_t opaque[32];
};

/* Makes a cache with no slabs, lock or handler. `backing` comes from kheap_slab_backing or
 * kpages_slab_backing, or is your own. False, and a cache that serves nothing, unless `alignment`
 * is a power of two and both it and `bytes` are from 1 to 2^28. */
bool kslab_init(struct kslab* cache, size_t bytes, size_t alignment, struct kslab_backing backing);

/* As for a heap, and likewise set before the cache is shared. */
void kslab_set_lock(struct kslab* cache, const struct kheap_lock* lock);
void kslab_on_error(struct kslab* cache,
                    void (*handler)(enum kmalloc_error error, const void* address));

/* Keeps up to this many empty slabs, so that one object coming and going does not take and return
 * a slab each time. 0 at first. Those beyond a lowered limit go back at once, which is linear in
 * the slabs that have room. */
void kslab_keep(struct kslab* cache, size_t slabs);

/* Null if every slab is full and the backing refuses another. A slab from the backing that is
 * misaligned, or that the cache has already, is refused and reported. */
void* kslab_alloc(struct kslab* cache);

/* A slab that this leaves empty goes back at once, unless it is kept. A second free into
 * it then reads as a foreign pointer.
 * Null does nothing, and any other pointer that is not a live object is refused and reported. */
void kslab_free(struct kslab* cache, void* object);

struct kslab_stats kslab_get_stats(struct kslab* cache);

#ifdef __cplusplus
}
#endif

#endif
