// What every arena has: its bounds, its marks, and the table that vouches for large blocks.
#pragma once

#include <mm/detail/block/layout.hpp>

namespace mm::detail {

class Blocks {
 public:
  [[nodiscard]] MM_INLINE Place first() const { return first_; }
  [[nodiscard]] MM_INLINE Place limit() const { return limit_; }
  [[nodiscard]] MM_INLINE Size span() const { return limit_ - first_; }
  [[nodiscard]] MM_INLINE bool covers(Place at) const { return at >= first_ && at < limit_; }
  [[nodiscard]] MM_INLINE const Marks& marks() const { return marks_; }

 protected:
  MM_INLINE void lay_out(const Layout& layout, Size span) {
    first_ = layout.first;
    limit_ = first_ + span;
    marks_ = {layout.marks, first_};
    table_ = layout.table != layout.marks ? layout.table - first_ / large_size * 4 + 1 : 0;
  }

  MM_INLINE void note_size(Place at, Size size) {
    if (size >= large_size && table_ != 0) [[unlikely]]
      entry(at) = static_cast<Entry>(size);
  }

  /// Whether a used block at `at`, which lies below `top`, can have the size that its tag claims.
  [[nodiscard]] MM_INLINE bool is_believed(Place at, Size size, Place top) const {
    if (size - 1 >= large_size - 1) [[unlikely]] {
      if (static_cast<int32_t>(size) <= 0) return false;
      if (table_ != 0 && entry(at) != static_cast<Entry>(size)) return false;
    }
    return at + size <= top;
  }

  /// A digest of the fields that never change in an added region.
  [[nodiscard]] uintptr_t digest() const {
    return 3 * first_ + 5 * limit_ + 7 * marks_.fingerprint() + table_;
  }

  Place first_ = 0;
  Place limit_ = 0;
  Marks marks_;

 private:
  enum class Entry : uint32_t {};

  /// No two large blocks start within `large_size`, so each has an entry to itself.
  [[nodiscard]] MM_INLINE Entry& entry(Place at) const {
    return object_at<Entry>(table_ - 1 + at / large_size * 4);
  }

  uintptr_t table_ = 0;  ///< Where the entry of place 0 would be, plus one; 0 without a table.
};

}  // namespace mm::detail
