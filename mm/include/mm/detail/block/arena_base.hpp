// What every kind of arena has: its bounds, its marks and its size table. See layout.hpp.
#pragma once

#include <mm/detail/block/layout.hpp>

namespace mm::detail {

class ArenaBase {
 public:
  [[nodiscard]] Place first() const { return first_; }
  [[nodiscard]] Place limit() const { return limit_; }
  [[nodiscard]] Size capacity() const { return limit_ - first_; }
  [[nodiscard]] bool covers(Place at) const { return at >= first_ && at < limit_; }
  [[nodiscard]] const Marks& marks() const { return marks_; }

 protected:
  void set_layout(const Layout& layout, Size capacity) {
    first_ = layout.first;
    limit_ = first_ + capacity;
    marks_ = {layout.marks, first_};
    table_ = layout.table != layout.marks ? layout.table - first_ / large_size * 4 + 1 : 0;
  }

  void record_size(Place at, Size size) {
    if (size >= large_size && table_ != 0) [[unlikely]]
      entry(at) = static_cast<Entry>(size);
  }

  /// Says whether a used block at `at` can have the size that its tag claims, and end by `top`.
  [[nodiscard]] bool is_plausible(Place at, Size size, Place top) const {
    if (size == 0 || size >= large_size) [[unlikely]] {
      if (static_cast<int32_t>(size) <= 0) return false;
      if (table_ != 0 && entry(at) != static_cast<Entry>(size)) return false;
    }
    return at + size <= top;
  }

  /// An old tag that a stray memcpy has brought back is sound, but may claim memory in which other
  /// blocks have been placed since. To be quick, this looks only at the block's own row of marks.
  [[nodiscard]] bool overlaps_a_mark(Place at, Size size) const {
    const uint32_t above = marks_.row(at) >> at % 32 >> 1;
    return above != 0 && lowest_bit(above) + 1 < size;
  }

  /// A region keeps these fields in its own memory, where a stray write can reach them.
  [[nodiscard]] uintptr_t checksum() const {
    return 3 * first_ + 5 * limit_ + 7 * marks_.checksum() + table_;
  }

  Place first_ = 0;
  Place limit_ = 0;
  Marks marks_;

 private:
  enum class Entry : uint32_t {};

  /// No two large blocks start within `large_size` of each other, so each has an entry to itself.
  [[nodiscard]] Entry& entry(Place at) const {
    return object_at<Entry>(table_ - 1 + at / large_size * 4);
  }

  /// This is the address that the entry of place 0 would have, plus one so that it is never 0. It
  /// is 0 if there is no table.
  uintptr_t table_ = 0;
};

}  // namespace mm::detail
