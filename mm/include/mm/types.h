/* The types that the C and the C++ interface share. */
#ifndef MM_TYPES_H
#define MM_TYPES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* What an error handler is told. The comment names the address that comes with it. */
enum kmalloc_error {
  KMALLOC_DOUBLE_FREE = 1,    /* the pointer, which lies in free memory */
  KMALLOC_FOREIGN_POINTER,    /* the pointer, which lies outside the allocator's memory */
  KMALLOC_INTERIOR_POINTER,   /* the pointer, which lies in a live block but not at its start */
  KMALLOC_MISALIGNED_POINTER, /* the pointer, which no block could have */
  KMALLOC_OVERRUN,            /* the block that was written past its end */
  KMALLOC_UNDERRUN,           /* the block that was written before its start */
  KMALLOC_WRITE_AFTER_FREE,   /* the first changed byte */
  KMALLOC_DAMAGED_TAG,        /* the tag */
  KMALLOC_DAMAGED_LINK,       /* the link, or the free block that no link reaches */
  KMALLOC_DAMAGED_INDEX       /* the entry of the index, or the header of a region */
};

/* For example "double free". */
const char* kmalloc_error_name(enum kmalloc_error error);

struct kmalloc_stats {
  size_t used;         /* bytes in live blocks, with their tags and padding */
  size_t free;         /* all other bytes that blocks can occupy */
  size_t peak;         /* the highest `used` so far */
  size_t largest_free; /* the largest request that would succeed now */
  size_t failures;     /* requests that found no room */
};

/* One block, as a walk shows it. */
struct kheap_block {
  const void* start;  /* its first byte, which is its tag */
  size_t size;        /* all of its bytes */
  void* payload;      /* what the caller was given; null in a free block */
  size_t usable;      /* what ksize would say; 0 in a free block */
  const void* caller; /* who allocated it; null without full checks */
};

/* What `acquire` returns goes to `release`: room for the interrupt flag, say. */
struct kheap_lock {
  uintptr_t (*acquire)(void* context);
  void (*release)(void* context, uintptr_t saved);
  void* context;
};

/* Memory that grows and shrinks at one end. */
struct kheap_source {
  /* Moves the end by `bytes`, which may be 0 or negative, and returns the end as it was.
   * Null or (void *)-1 refuses. */
  void* (*sbrk)(void* context, ptrdiff_t bytes);
  void* context;
  size_t max_bytes; /* the most the heap may hold; only what it needs is asked for or touched */
  size_t step;      /* the heap asks in multiples of this power of two */
  bool zeroed;      /* makes no difference */
};

/* Where a slab cache gets its slabs. Both calls run with the cache's lock released. */
struct kslab_backing {
  void* (*take)(void* context, size_t alignment, size_t bytes); /* null refuses */
  void (*give)(void* context, void* slab);
  void* context;
  size_t min_bytes; /* the smallest slab, a power of two */
  size_t slack;     /* a slab asks for this much less than its alignment, so that slabs pack */
};

struct kpages_stats {
  size_t used; /* pages, as are the next three */
  size_t free;
  size_t peak;
  size_t largest_free; /* the largest block that can be allocated now */
  size_t failures;     /* requests that found no room */
};

struct kslab_stats {
  size_t used; /* objects */
  size_t free; /* objects that fit in the slabs held */
  size_t peak;
  size_t slabs;
  size_t slab_bytes; /* the size and the alignment of each */
  size_t failures;   /* requests for which the backing had no slab */
};

enum kheap_call { KHEAP_ALLOCATE, KHEAP_RESIZE, KHEAP_FREE };

/* One finished call, as a trace hook sees it. */
struct kheap_event {
  enum kheap_call call;
  void* block;        /* the block passed in, or null */
  size_t bytes;       /* the size asked for, or 0 */
  size_t alignment;   /* the alignment asked for, or the heap's own */
  void* result;       /* the block returned, or null */
  const void* caller; /* the address to which the call returns */
  size_t sequence;    /* counts up under the lock; hooks run outside it, so in any order */
  bool refused;       /* a bad pointer or alignment: the heap is unchanged */
};

#ifdef __cplusplus
}
#endif

#endif
