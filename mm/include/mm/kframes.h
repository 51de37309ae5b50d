/* Frames by number, from 0 to `frames` - 1. Valid C99 and C++; mm::FrameAllocator in
 * <mm/frames.hpp> is the same. It never forms an address, so it serves unmapped RAM, device memory
 * and RAM above 4 GiB alike. A call that returns false has changed no frame. */
#ifndef MM_KFRAMES_H
#define MM_KFRAMES_H

#include <mm/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Room for one allocator's state. Never copy or move one in use. */
struct kframes {
  uint64_t opaque[16];
};

/* The size of the map for so many frames: 1 to 2.1 bits a frame, and at most 7 bytes more. */
size_t kframes_map_bytes(size_t frames);

/* Makes an allocator with no lock, in which every frame is taken. `map` may have any alignment and
 * contents. False, and an allocator of no frames, if it is null or `frames` exceeds SIZE_MAX / 2.
 */
bool kframes_init(struct kframes* self, void* map, size_t frames);

/* As for a heap, and likewise set before the allocator is shared. */
void kframes_set_lock(struct kframes* self, const struct kheap_lock* lock);

/* Frees any range, however it was taken. False if any of it is free, or lies past the end.
 * O(log frames + count / 32). */
bool kframes_release(struct kframes* self, size_t first, size_t count);

/* Takes a range. False if any of it is taken, or lies past the end. The same cost. */
bool kframes_reserve(struct kframes* self, size_t first, size_t count);

/* Takes the lowest free run of exactly `count` frames whose first is a multiple of `alignment`.
 * False if there is none, if `count` is 0, or if `alignment` is no power of two. One frame at an
 * alignment of 1 takes O(log frames); any other request also steps over the runs that miss. */
bool kframes_alloc(struct kframes* self, size_t count, size_t alignment, size_t* first);

/* The lowest such run that starts at `lowest` or above and ends at `end` or below, at the same
 * cost. Give ordinary requests a `lowest` to keep them out of what only a device can use. */
bool kframes_alloc_within(struct kframes* self, size_t count, size_t alignment, size_t lowest,
                          size_t end, size_t* first);

/* In frames. `used` counts every frame that is not free, `peak` is the most that were after a
 * kframes_alloc or are now, and `largest_free` is the longest run. Linear in the map. */
struct kpages_stats kframes_get_stats(struct kframes* self);

#ifdef __cplusplus
}
#endif

#endif
