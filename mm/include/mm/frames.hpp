// mm::FrameAllocator: frames by number. <mm/kframes.h> gives each call's contract and cost.
#pragma once

#include <mm/types.h>

#include <mm/detail/bit_tree.hpp>

namespace mm {

class FrameAllocator {
 public:
  constexpr FrameAllocator() = default;
  FrameAllocator(const FrameAllocator&) = delete;
  FrameAllocator& operator=(const FrameAllocator&) = delete;

  static constexpr size_t map_bytes(size_t frames) {
    return detail::BitTree::bytes_for(frames) + alignof(uint32_t) - 1;
  }

  /// Every frame is then taken. The lock stays, and a refused call changes nothing.
  [[nodiscard]] bool init(void* map, size_t frames);
  void set_lock(const kheap_lock& lock) { lock_ = lock; }

  [[nodiscard]] bool release(size_t first, size_t count);
  [[nodiscard]] bool reserve(size_t first, size_t count);
  [[nodiscard]] bool allocate(size_t count, size_t alignment, size_t& first);
  [[nodiscard]] bool allocate_within(size_t count, size_t alignment, size_t lowest, size_t end,
                                     size_t& first);

  [[nodiscard]] kpages_stats stats() const;

 private:
  [[nodiscard]] bool has_range(size_t first, size_t count) const {
    return first <= frames_ && count <= frames_ - first;
  }
  [[nodiscard]] size_t lowest_free_from(size_t frame) const;
  MM_NOINLINE bool release_run(size_t first, size_t count);
  bool allocate_by(size_t count, size_t alignment, size_t& first, auto take);
  MM_NOINLINE size_t take_run(size_t count, size_t alignment, size_t lowest, size_t end);
  size_t take_frame();
  size_t take_frame(size_t lowest, size_t end);

  detail::BitTree free_;
  size_t frames_ = 0;
  size_t used_ = 0;
  size_t peak_ = 0;
  size_t failures_ = 0;
  kheap_lock lock_{};
};

}  // namespace mm
