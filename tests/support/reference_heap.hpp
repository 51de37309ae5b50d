// The four classic policies as their definitions read, on a plain list of blocks. It shares no
// code with the library. Blocks are named by the address of their tag.
#pragma once

#include <algorithm>
#include <cstdint>
#include <mm/config.hpp>
#include <vector>

namespace test {

class ReferenceHeap {
 public:
  using Address = uintptr_t;  ///< 0 means that a request failed.

  ReferenceHeap(mm::Policy policy, Address first, size_t capacity, size_t granule,
                size_t payload_offset)
      : policy_(policy),
        granule_(granule),
        payload_offset_(payload_offset),
        break_(first),
        limit_(first + capacity),
        rover_(first) {}

  Address allocate(size_t size, size_t alignment) {
    if (alignment <= granule_) return allocate(size);
    if (const Address padded = allocate(size + alignment - granule_)) {
      return trim(padded, aligned(padded, alignment), size);
    }
    Address start = break_;
    if (aligned(break_, alignment) + size > limit_) {
      const auto hole = std::ranges::find_if(blocks_, [&](const Block& block) {
        return block.free && aligned(block.at, alignment) + size <= block.end();
      });
      if (hole == blocks_.end()) return 0;
      start = hole->at;
    }
    occupy(start, aligned(start, alignment) + size);
    return trim(start, aligned(start, alignment), size);
  }

  void deallocate(Address at) {
    const auto block = find(at);
    block->free = true;
    const Address begin = run_begin(block);
    if (block->end() == break_) {
      blocks_.erase(find(begin), blocks_.end());
      break_ = begin;
      rover_ = std::min(rover_, begin);
    } else {
      const Address end = run_end(block);
      replace(begin, end, true);
      if (rover_ >= begin && rover_ < end) rover_ = begin;
    }
  }

  Address resize(Address at, size_t size, size_t alignment) {
    const auto block = find(at);
    const Address old_end = block->end();
    if (aligned(at, alignment) == at && at + size <= run_end(block)) {
      if (at + size > old_end) occupy(at, at + size);
      return trim(at, at, size);
    }
    if (const Address moved = allocate(size, alignment)) {
      deallocate(at);
      return moved;
    }
    const Address begin = run_begin(block);
    // It slides only so far down that it still covers its old self, if alignment allows.
    Address slid = aligned(std::max(begin + size, old_end) - size, alignment);
    if (slid + size > run_end(block)) slid -= alignment;
    if (slid < begin || slid + size > run_end(block)) return 0;
    occupy(begin, std::max(old_end, slid + size));
    return trim(begin, slid, size);
  }

 private:
  struct Block {
    Address at;
    size_t size;
    bool free;

    [[nodiscard]] Address end() const { return at + size; }
  };
  using Iterator = std::vector<Block>::iterator;

  Address allocate(size_t size) {
    const Block* chosen = nullptr;
    for (const Block& block : blocks_) {
      if (block.free && block.size >= size && (chosen == nullptr || beats(block, *chosen)))
        chosen = &block;
    }
    if (chosen == nullptr && size > limit_ - break_) return 0;
    const Address at = chosen != nullptr ? chosen->at : break_;
    if (chosen != nullptr) rover_ = at + size;
    replace(at, at + size, false);
    return at;
  }

  /// Whether a fitting hole is a better choice than a lower one.
  [[nodiscard]] bool beats(const Block& hole, const Block& lower) const {
    switch (policy_) {
      case mm::Policy::next_fit: return lower.at < rover_ && hole.at >= rover_;
      case mm::Policy::best_fit: return hole.size < lower.size;
      case mm::Policy::worst_fit: return hole.size > lower.size;
      default: return false;
    }
  }

  [[nodiscard]] Address aligned(Address at, size_t alignment) const {
    return (at + payload_offset_ + alignment - 1) / alignment * alignment - payload_offset_;
  }

  Iterator find(Address at) { return std::ranges::lower_bound(blocks_, at, {}, &Block::at); }

  Address run_begin(Iterator block) {
    return block != blocks_.begin() && block[-1].free ? block[-1].at : block->at;
  }

  [[nodiscard]] Address run_end(Iterator block) const {
    if (block->end() == break_) return limit_;
    return block[1].free ? block[1].end() : block->end();
  }

  /// Makes one block from `begin` to `end`. What is left of a block cut by `end` stays as it was.
  void replace(Address begin, Address end, bool free) {
    auto last = find(end);
    if (last != blocks_.begin() && last[-1].end() > end) {
      last = blocks_.insert(last, {end, last[-1].end() - end, last[-1].free});
    }
    blocks_.insert(blocks_.erase(find(begin), last), {begin, end - begin, free});
    break_ = std::max(break_, end);
  }

  void occupy(Address begin, Address end) {
    replace(begin, end, false);
    if (rover_ >= begin && rover_ < end) rover_ = begin;
  }

  /// Frees all of the used block `at` but `size` bytes from `kept` on.
  Address trim(Address at, Address kept, size_t size) {
    const Address end = find(at)->end();
    if (kept > at) {
      replace(at, kept, false);
      deallocate(at);
    }
    if (kept + size < end) {
      replace(kept, kept + size, false);
      deallocate(kept + size);
    }
    return kept;
  }

  mm::Policy policy_;
  size_t granule_;
  size_t payload_offset_;
  std::vector<Block> blocks_;
  Address break_;
  Address limit_;
  Address rover_;
};

}  // namespace test
