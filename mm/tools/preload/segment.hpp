// One mapping that holds an SmpHeap, whose policy is chosen at run time.
#pragma once

#include <mm/types.h>

#include <atomic>
#include <mm/config.hpp>

namespace preload {

inline constexpr size_t malloc_alignment = 16;

class Segment {
 public:
  /// The size and the alignment of each segment of a heap that grows.
  static constexpr size_t standard_bytes = size_t{32} << 20;

  /// Each returns null if the system has no memory, or `bytes` is too few for a heap.
  static Segment* make_standard(mm::Policy policy);

  /// Has no shares and no larger cache, so that it fills just as a plain heap of that size does.
  static Segment* make_fixed(mm::Policy policy, size_t bytes);

  virtual void* allocate(size_t processor, size_t bytes) = 0;
  virtual void* allocate_aligned(size_t processor, size_t alignment, size_t bytes) = 0;
  virtual void deallocate(size_t processor, void* block) = 0;

  /// Null if the block would have to leave the segment, and `usable` is then as `usable_size` gives
  /// it.
  virtual void* resize(size_t processor, void* block, size_t bytes, size_t& usable) = 0;

  /// 0, after a complaint, for a bad pointer.
  virtual size_t usable_size(size_t processor, const void* block) = 0;

  virtual size_t free_bytes() = 0;
  virtual kmalloc_stats stats() = 0;

  /// Gives the system the pages in free blocks. False if there were none.
  virtual bool trim() = 0;

  std::atomic<Segment*> next = nullptr;
  std::atomic<size_t> free_but_unaligned = 0;  ///< When an aligned request last failed here.

 protected:
  ~Segment() = default;

  /// Trims if a quarter of a standard segment has fallen free since this saw it at its fullest.
  void trim_if_emptied(size_t free);

 private:
  std::atomic<size_t> least_free_ = SIZE_MAX;
};

void complain_of(kmalloc_error error, const void* address);

}  // namespace preload
