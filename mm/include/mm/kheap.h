/* Heaps by handle, with regions, sources, locks and hooks. Valid C99 and C++.
 * They have the policy, the checks and the alignment that the library was built with. */
#ifndef MM_KHEAP_H
#define MM_KHEAP_H

#include <mm/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Room for one heap's state, which stays outside its arena. Never copy or move one in use. */
struct kheap {
  uint64_t opaque[92];
};

/* The heap behind kmalloc. It is smaller than a struct kheap, so use only the pointer. */
struct kheap* kmalloc_heap(void);

/* Setting up. These calls take no lock, so make them before the heap is shared. */

/* Makes a heap with no lock or hooks, whatever `heap` held. `memory` is as for kmalloc_init.
 * If that is refused, the result is false and the heap serves nothing. */
bool kheap_init(struct kheap* heap, void* memory, size_t bytes);

/* The same on a source. The heap asks for memory when it has no room, and returns it once a step
 * and a sixteenth of the heap lie idle. The source is called under the lock, and then the index
 * moves, in time linear in the heap's size. */
bool kheap_init_on_source(struct kheap* heap, const struct kheap_source* source);

/* Forgets every block and region, and gives a source all its memory back. */
void kheap_reset(struct kheap* heap);

/* Null removes the lock. It is never taken recursively, but a call may take it several times: it
 * is released around handlers and long copies, and now and then in a long search.
 * It does not link in a build whose lock is fixed by MM_LOCK_HEADER. */
void kheap_set_lock(struct kheap* heap, const struct kheap_lock* lock);

/* The handler and the hooks run with the lock released and may call the heap. Null removes one.
 * Those calls run them again, so one that allocates, as printf may, must guard against that. */
void kheap_on_error(struct kheap* heap,
                    void (*handler)(enum kmalloc_error error, const void* address));

/* Runs when a request finds no room. Return true, having made some, to have it tried again.
 * For an aligned request, `bytes` includes the most padding that it can need. */
void kheap_on_out_of_memory(struct kheap* heap, bool (*hook)(void* context, size_t bytes),
                            void* context);

/* Runs after every call that allocates, resizes or frees, those of the hook itself included. */
void kheap_on_call(struct kheap* heap, void (*hook)(void* context, const struct kheap_event* event),
                   void* context);

/* Writes a line such as "@kheap 43 20000418 260 20000500\n" and a closing zero, and returns its
 * length with the newline. The fields are the sequence, the block, the bytes and the result.
 * " align=4096" follows if that is more than kmalloc gives, and " by=185b" if there is a caller.
 * `kheap size` and `kheap leaks` read a console's log of them. */
#define KHEAP_EVENT_LINE_BYTES 96
size_t kheap_format_event(const struct kheap_event* event, char line[KHEAP_EVENT_LINE_BYTES]);

/* Regions. Requests try them in the order they were added, which adds O(log regions) to a call
 * that the first arena cannot serve. */

/* False before init, for memory that overlaps the heap's, and for a size that kmalloc_init would
 * refuse after the region's header is taken from it. Linear in the regions, and clears an index. */
bool kheap_add_region(struct kheap* heap, void* memory, size_t bytes);

/* Takes the pointer that was added. False for any other, and while the region has a live block.
 * Linear in the regions. */
bool kheap_remove_region(struct kheap* heap, const void* memory);

/* The calls of <mm/kmalloc.h>, with the same contracts and costs. */

void* kheap_alloc(struct kheap* heap, size_t bytes);
void kheap_free(struct kheap* heap, void* block);
void* kheap_realloc(struct kheap* heap, void* block, size_t bytes);
void* kheap_calloc(struct kheap* heap, size_t count, size_t bytes);
void* kheap_alloc_aligned(struct kheap* heap, size_t alignment, size_t bytes);
void* kheap_realloc_aligned(struct kheap* heap, void* block, size_t alignment, size_t bytes);
size_t kheap_size(struct kheap* heap, const void* block);
bool kheap_check(struct kheap* heap);
struct kmalloc_stats kheap_get_stats(struct kheap* heap);
void kheap_walk(struct kheap* heap, void (*visit)(void* context, const struct kheap_block* block),
                void* context);
void kheap_free_sensitive(struct kheap* heap, void* block);

/* Whether the address lies in the heap's memory, in a block or not. Reports nothing.
 * O(log regions). */
bool kheap_owns(struct kheap* heap, const void* address);

/* The statistic `free`, in O(1). */
size_t kheap_free_bytes(struct kheap* heap);

/* The statistic `peak` becomes `used`. O(1). */
void kheap_reset_peak(struct kheap* heap);

/* Lets a slab cache (<mm/kslab.h>) draw on the heap. */
struct kslab_backing kheap_slab_backing(struct kheap* heap);

#ifdef __cplusplus
}
#endif

#endif
