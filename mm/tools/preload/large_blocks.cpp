#include "large_blocks.hpp"

#include <algorithm>
#include <mm/detail/base.hpp>
#include <mutex>

#include "segment.hpp"
#include "threads.hpp"

namespace preload {

void LargeBlocks::fix_threshold(size_t bytes) {
  const std::lock_guard held(locks.large_blocks);
  threshold_ = std::min(bytes, max_threshold);
  threshold_is_fixed_ = true;
}

void* LargeBlocks::allocate(size_t alignment, size_t bytes) {
  if (bytes > PTRDIFF_MAX) return nullptr;
  bytes = mm::detail::round_up(bytes, page_bytes());
  void* block = map_aligned(alignment, bytes);
  if (block == nullptr) return nullptr;
  const std::lock_guard held(locks.large_blocks);
  if (!table_.insert({block, 0, bytes})) {
    munmap(block, bytes);
    return nullptr;
  }
  totals_ = {totals_.blocks + 1, totals_.bytes + bytes};
  return block;
}

void* LargeBlocks::resize(void* block, size_t bytes) {
  if (bytes > PTRDIFF_MAX) return nullptr;
  bytes = mm::detail::round_up(bytes, page_bytes());
  const KeepErrno kept;
  const std::lock_guard held(locks.large_blocks);
  const size_t before = table_.find(block).bytes;
  if (before == bytes) return block;
  void* moved = before != 0 ? mremap(block, before, bytes, MREMAP_MAYMOVE) : MAP_FAILED;
  if (moved == MAP_FAILED) return nullptr;
  table_.take(block);
  note_freed(block);
  table_.insert({moved, 0, bytes});  // There is room, since one was just taken.
  totals_.bytes += bytes - before;
  return moved;
}

void LargeBlocks::deallocate(void* block) {
  size_t bytes = 0;
  {
    const std::lock_guard held(locks.large_blocks);
    bytes = table_.take(block).bytes;
    if (bytes == 0) return refuse(block);
    note_freed(block);
    totals_ = {totals_.blocks - 1, totals_.bytes - bytes};
    if (!threshold_is_fixed_ && bytes >= threshold() && bytes < max_threshold)
      threshold_ = bytes + 1;
  }
  const KeepErrno kept;
  munmap(block, bytes);
}

size_t LargeBlocks::usable_size(const void* block) {
  const std::lock_guard held(locks.large_blocks);
  const size_t bytes = table_.find(block).bytes;
  if (bytes == 0) refuse(block);
  return bytes;
}

void LargeBlocks::refuse(const void* block) const {
  const bool was_freed = std::ranges::find(lately_freed_, block) != lately_freed_.end();
  complain_of(was_freed ? KMALLOC_DOUBLE_FREE : KMALLOC_FOREIGN_POINTER, block);
}

LargeBlocks::Totals LargeBlocks::totals() {
  const std::lock_guard held(locks.large_blocks);
  return totals_;
}

}  // namespace preload
