// One range of pages, as a binary tree of buddies that is kept outside the pages themselves.
//
// A node at level N stands for an aligned block of 2^N pages. It holds one bit for each order of
// which it contains a free block that cannot merge, or else the `taken` bit. The nodes below a free
// or a taken block still say "all free", so splitting and merging only rewrite ancestors.
#pragma once

#include <mm/detail/base.hpp>

namespace mm::detail {

class Zone {
 public:
  static constexpr Size max_pages = Size{1} << 28;

  /// Enough for this object and the tree that follows it.
  static constexpr size_t bytes_for(size_t pages) {
    return sizeof(Zone) + 4 * (2 * pages + 2 * max_levels);
  }

  /// `first` is a page number: an address divided by the page size.
  Zone(Range memory, uintptr_t first, Size pages)
      : memory_(memory),
        root_(highest_bit(pages) + 2),
        base_(first >> (root_ - 1) << (root_ - 1)),
        first_(static_cast<Size>(first - base_)),
        last_(first_ + pages - 1) {
    Size nodes = 0;
    for (Size level = 0; level <= root_; ++level) {
      level_zero_[level] = nodes - (first_ >> level);
      for (Size i = first_ >> level; i <= last_ >> level; ++i, ++nodes) {
        node(level, i) = level == 0 ? 1 : combined(level, i);
      }
    }
  }

  Zone* next = nullptr;

  [[nodiscard]] Range memory() const { return memory_; }
  [[nodiscard]] Size pages() const { return last_ - first_ + 1; }
  [[nodiscard]] bool has_page(uintptr_t page) const { return page - base_ - first_ < pages(); }

  /// Bit N is set if there is a free block of exactly order N.
  [[nodiscard]] uint32_t free_orders() { return node(root_, 0); }

  /// Takes a block of `order` from the start of the lowest free block of order `from`.
  uintptr_t take(Size order, Size from) {
    Size i = 0;
    for (Size level = root_; level-- > order;) {
      i *= 2;
      if (level >= from && (value(level, i) >> from & 1) == 0) ++i;
    }
    set(order, i, taken);
    return base_ + (uintptr_t{i} << order);
  }

  struct Taken {
    uintptr_t page;
    Size order;
  };

  /// The taken block that holds `page`, if there is one.
  bool find(uintptr_t page, Taken& block) {
    const auto leaf = static_cast<Size>(page - base_);
    for (Size level = 0; level < root_; ++level) {
      if (node(level, leaf >> level) != taken) continue;
      block = {base_ + (leaf >> level << level), level};
      return true;
    }
    return false;
  }

  void release(Taken block) {
    set(block.order, static_cast<Size>(block.page - base_) >> block.order, all_free(block.order));
  }

 private:
  static constexpr Size max_levels = 31;
  static constexpr uint32_t taken = uint32_t{1} << 31;

  static constexpr uint32_t all_free(Size level) { return uint32_t{1} << level; }

  uint32_t& node(Size level, Size i) {
    return reinterpret_cast<uint32_t*>(this + 1)[level_zero_[level] + i];
  }

  /// Nodes wholly outside the range are not stored.
  uint32_t value(Size level, Size i) {
    return i >= first_ >> level && i <= last_ >> level ? node(level, i) : 0;
  }

  uint32_t combined(Size level, Size i) {
    const uint32_t lower = value(level - 1, 2 * i);
    const uint32_t upper = value(level - 1, 2 * i + 1);
    const bool merges = lower == all_free(level - 1) && upper == lower;
    return merges ? all_free(level) : (lower | upper) & ~taken;
  }

  void set(Size level, Size i, uint32_t state) {
    node(level, i) = state;
    while (++level <= root_) {
      i /= 2;
      node(level, i) = combined(level, i);
    }
  }

  Range memory_;
  Size root_;       ///< The level of the single top node.
  uintptr_t base_;  ///< The page number of leaf 0, aligned for the largest possible block.
  Size first_;
  Size last_;
  Size level_zero_[max_levels] = {};  ///< Where node 0 of each level would be stored.
};

}  // namespace mm::detail
