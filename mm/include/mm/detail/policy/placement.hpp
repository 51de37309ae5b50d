// What an Arena asks of a placement policy. A policy keeps track of the holes and chooses among
// them; it writes no tags. Each one has:
//
//   min_block                   the smallest block it hands out; it may ignore smaller holes
//   index_bytes(capacity)       the zeroed memory it wants below the first block
//   take(size)                  chooses a hole, if any; it or `after_take` books the cut
//   insert(hole), erase(hole)   a hole has appeared or is going
//   cut(hole, size)             the front of a hole has been taken without a search
//   absorb(hole)                a hole is merging into a lower one, whose insert or grow follows
//   grow(hole, grown)           a hole has grown at its end
//   largest()                   the size of the largest hole
//   check(survey)               compares its records with a walk of the tags
//   fingerprint()               a digest of the fields that never change
//
// This base class supplies the parts that most policies leave alone.
#pragma once

#include <mm/detail/block.hpp>
#include <mm/detail/fault.hpp>

namespace mm::detail {

/// Enough about a set of blocks to tell it from a damaged record of the same set.
struct Census {
  Size count = 0;
  uintptr_t address_sum = 0;

  void add(const Byte* block) {
    ++count;
    address_sum += address_of(block);
  }
  bool operator==(const Census&) const = default;
};

struct Placement {
  static constexpr bool marks_footers = false;

  /// Whether `take` finds a hole whenever one fits. If not, there is a `promote_fit` to help it.
  static constexpr bool take_is_exact = true;

  /// Whether small freed blocks may wait, unmerged, in a BlockCache.
  static constexpr bool allows_cache = false;

  static constexpr bool cuts_far_end(Size /*size*/) { return false; }

  /// False proves that no hole has `size` bytes.
  static constexpr bool may_hold(Size /*size*/) { return true; }

  /// A `take` for the commonest case alone, small enough to inline into the caller.
  static Span take_quickly(Size /*size*/) { return {}; }

  /// The cut that `take` chose has been made.
  static void after_take(Span /*hole*/, Size /*size*/) {}

  /// The boundaries inside a span are gone: it is one hole, or one used block.
  static void merged_hole(Span /*hole*/) {}
  static void merged_used(Span /*block*/) {}
  static void break_lowered(Byte* /*to*/) {}
};

}  // namespace mm::detail
