// A zone is one range of pages, run as a buddy system. Its records lie outside the pages.
//
// A block of order N is 2^N pages, aligned to its size. Its buddy is the other half of the block of
// order N + 1 that holds it, and two free buddies merge.
//
// Each possible block has a number: first come all those of order 0, then those of order 1, and
// so on. A BitTree holds the free blocks that cannot merge, so its next member from the start of
// an order is the lowest of that order. A byte per page gives the order of the taken block that
// starts there.
//
// The first block that an order gains stays out of the tree, as its spare. A split leaves just one
// at each order that it passes, so it writes no tree, and nor does the merge that undoes it.
#pragma once

#include <mm/detail/bit_tree.hpp>

namespace mm::detail {

class Zone {
 public:
  static constexpr uint32_t max_pages = uint32_t{1} << 28;
  static constexpr uint32_t no_order = 32;

  /// Returns the room for this object and for the records that follow it.
  static constexpr size_t bytes_for(size_t pages) {
    return sizeof(Zone) + round_up<size_t>(pages, 4) +
           BitTree::bytes_for(2 * size_t{span_for(pages)});
  }

  /// `first` is a page number: an address divided by the page size.
  Zone(Range memory, uintptr_t first, uint32_t pages)
      : memory_(memory),
        first_(first),
        pages_(pages),
        taken_zero_(address_of(this + 1) - first),
        span_(span_for(pages)),
        base_(first & ~uintptr_t{span_ / 2 - 1}),
        free_(static_cast<Byte*>(__builtin_memset(static_cast<void*>(this + 1), 0, pages)) +
                  round_up<uint32_t>(pages, 4),
              2 * size_t{span_}) {
    for (uintptr_t page = first; page != first + pages;) {
      const uint32_t order = min(highest_bit(static_cast<uint32_t>(first + pages - page)),
                                 lowest_bit(static_cast<uint32_t>(page) | max_pages));
      release(page, order);
      page += uintptr_t{1} << order;
    }
  }

  Zone* next = nullptr;

  [[nodiscard]] Range memory() const { return memory_; }
  [[nodiscard]] uint32_t pages() const { return pages_; }
  [[nodiscard]] bool has_page(uintptr_t page) const { return page - first_ < pages_; }

  /// Bit N is set if there is a free block of exactly order N.
  [[nodiscard]] uint32_t free_orders() const { return free_orders_; }

  /// Takes a block of `order` from the start of the lowest free block of order `from`. There is no
  /// free block of an order between them.
  uintptr_t take(uint32_t order, uint32_t from) {
    uint32_t page = take_lowest(from);
    taken(base_ + page) = Taken(order + 1);
    free_orders_ |= (uint32_t{1} << from) - (uint32_t{1} << order);
    for (; order != from; ++order) orders_[order].spare = page + (uint32_t{1} << order);
    return base_ + page;
  }

  /// Returns the order of the taken block that starts at this page, or else more than any order.
  [[nodiscard]] uint32_t order_taken_at(uintptr_t page) const {
    return static_cast<uint32_t>(taken(page)) - 1;
  }

  [[nodiscard]] bool is_inside_taken_block(uintptr_t page) const {
    for (uint32_t order = 1; order < no_order && has_page(page >> order << order); ++order) {
      if (order_taken_at(page >> order << order) == order) return true;
    }
    return false;
  }

  void release(uintptr_t page, uint32_t order) {
    taken(page) = Taken{0};
    const auto start = static_cast<uint32_t>(page - base_);
    merge_upward(start, order);
  }

 private:
  static constexpr uint32_t no_page = ~uint32_t{0};

  /// Pages count from `base_` here.
  struct Order {
    uint32_t spare = no_page;
    uint32_t in_tree = 0;
  };

  enum class Taken : Byte {};  ///< This is a taken block's order plus one, or else 0.

  /// Returns a power of two that covers the zone, from a page aligned for any of its blocks.
  static constexpr uint32_t span_for(size_t pages) {
    return uint32_t{4} << highest_bit(static_cast<uint32_t>(pages) | 1);
  }

  /// Returns a block's number. `page` is aligned for the order.
  [[nodiscard]] size_t block_at(uint32_t page, uint32_t order) const {
    return 2 * span_ - ((2 * span_ - page) >> order);
  }

  /// If the block's buddy is free, this removes that from the free blocks and returns true.
  /// Otherwise it adds the block to them.
  bool take_buddy_or_add(uint32_t page, uint32_t order) {
    Order& free = orders_[order];
    const uint32_t pages = uint32_t{1} << order;
    if ((free_orders_ & pages) == 0) {
      free.spare = page;
      free_orders_ |= pages;
      return false;
    }
    if (free.spare == (page ^ pages)) {
      free.spare = no_page;
    } else if (const size_t block = block_at(page, order); free_.contains(block ^ 1)) {
      free_.erase(block ^ 1);
      --free.in_tree;
    } else {
      ++free.in_tree;
      free_.insert(block);
      return false;
    }
    if (free.spare == no_page && free.in_tree == 0) free_orders_ ^= pages;
    return true;
  }

  void merge_upward(uint32_t page, uint32_t order) {
    for (; take_buddy_or_add(page, order); ++order) page &= ~(uint32_t{1} << order);
  }

  uint32_t take_lowest(uint32_t order) {
    Order& free = orders_[order];
    uint32_t page = free.spare;
    if (free.in_tree != 0) {
      const size_t block = order == 0 ? free_.lowest() : free_.lowest_from(block_at(0, order));
      const auto lowest = static_cast<uint32_t>(block << order) & (span_ - 1);
      if (lowest < page) {
        order == 0 ? free_.erase_lowest(block) : free_.erase(block);
        if (--free.in_tree == 0 && page == no_page) free_orders_ ^= uint32_t{1} << order;
        return lowest;
      }
    } else {
      free_orders_ ^= uint32_t{1} << order;
    }
    free.spare = no_page;
    return page;
  }

  [[nodiscard]] Taken& taken(uintptr_t page) const { return object_at<Taken>(taken_zero_ + page); }

  Range memory_;
  uintptr_t first_;
  uint32_t pages_;
  uintptr_t taken_zero_;  ///< The byte of page 0 would be here.
  uint32_t span_;
  uintptr_t base_;
  BitTree free_;
  uint32_t free_orders_ = 0;
  Order orders_[29];
};

}  // namespace mm::detail
