// Blocks that each have a mapping to themselves. So they start as untouched zeros, grow without a
// copy, and go back to the system as soon as they are freed or shrunk.
#pragma once

#include <array>
#include <atomic>

#include "block_table.hpp"

namespace preload {

class LargeBlocks {
 public:
  struct Totals {
    size_t blocks, bytes;
  };

  static constexpr size_t max_threshold = size_t{8} << 20;

  /// Requests of this size or more belong here. As in glibc, it rises above each size that is
  /// freed, so a program that keeps asking for that size does not pay for a mapping each time.
  [[nodiscard]] size_t threshold() const { return threshold_.load(std::memory_order_relaxed); }
  void fix_threshold(size_t bytes);

  void* allocate(size_t alignment, size_t bytes);
  void* resize(void* block, size_t bytes);
  void deallocate(void* block);

  /// 0, after a complaint, for a bad pointer.
  size_t usable_size(const void* block);

  Totals totals();

 private:
  void note_freed(const void* block) { lately_freed_[frees_++ % lately_freed_.size()] = block; }
  void refuse(const void* block) const;

  std::array<const void*, 256>
      lately_freed_{};  ///< Their mappings are gone, so nothing else tells.
  size_t frees_ = 0;
  BlockTable table_;
  Totals totals_{};
  std::atomic<size_t> threshold_ = size_t{128} << 10;
  bool threshold_is_fixed_ = false;
};

}  // namespace preload
