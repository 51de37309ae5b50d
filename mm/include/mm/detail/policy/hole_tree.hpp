// Holes in address order, for next-fit, first-fit and worst-fit.
//
// A hole belongs to the segment that holds its footer, so neither cutting from its front nor
// merging into its front moves it. The marks find the holes within a segment, and a BoundTree of
// each segment's largest hole finds the segment.
#pragma once

#include <mm/detail/marks.hpp>
#include <mm/detail/policy/bound_tree.hpp>
#include <mm/detail/policy/placement.hpp>

namespace mm::detail {

template <Size Granule, bool UsedAreMarked>
class HoleTree : public Placement {
  using Block = detail::Block<Granule>;
  using Marks = detail::Marks<Granule>;
  using Segment = BoundTree::Leaf;

 public:
  static constexpr Size min_block = Granule;
  static constexpr bool marks_footers = true;

  static constexpr Size index_bytes(Size capacity) {
    return BoundTree::bytes_for(Marks::segments_for(capacity));
  }

  constexpr HoleTree() = default;
  HoleTree(Byte* index, Marks marks, Span blocks)
      : marks_(marks),
        bounds_(index, Marks::segment_of(blocks.begin), Marks::segments_for(blocks.size)) {}

  [[nodiscard]] bool may_hold(Size size) const { return bounds_.highest() >= size; }

  MM_INLINE void insert(Span hole) { bounds_.raise(segment_of(hole), hole.size); }

  MM_INLINE void erase(Span hole) {
    const Segment segment = segment_of(hole);
    if (bounds_.at(segment) == hole.size && segment != bounds_.focus()) lower(segment);
  }

  /// What is left keeps the footer, where `erase` finds it when it looks at the segment again.
  MM_INLINE void cut(Span hole, Size /*size*/) { erase(hole); }

  /// The hole keeps its footer, and the insert that follows raises its bound.
  static void absorb(Span /*hole*/) {}

  /// Raising first lets the lowering stop where the two paths meet.
  MM_INLINE void grow(Span hole, Span grown) {
    insert(grown);
    erase(hole);
  }

  Size largest() {
    advance(Block::size_limit);
    return bounds_.highest();
  }

  template <class Survey>
  [[nodiscard]] Fault check(const Survey& survey) const {
    const void* damage = bounds_.find_damage(Marks::segments_for(survey.capacity()),
                                             [this](Segment leaf) { return largest_in(leaf); });
    return damage != nullptr ? Fault{KMALLOC_DAMAGED_INDEX, damage} : Fault{};
  }

  [[nodiscard]] uintptr_t fingerprint() const {
    return marks_.fingerprint() + bounds_.fingerprint();
  }

 protected:
  /// The first hole of `size` bytes or more that ends above `from`, wrapping once, if any.
  /// It is left in focus, ready to be cut.
  MM_INLINE Span find_from(const Byte* from, Size size) {
    focus_on(from);
    Byte* footer = find_in_segment(Marks::row_of(from), ~uint32_t{0} << Marks::bit_of(from), size);
    if (footer == nullptr) {
      if (!advance(size)) return {};
      footer = find_in_segment(2 * bounds_.focus(), ~uint32_t{0}, size);
    }
    return Block::hole_with_footer(footer);
  }

  [[nodiscard]] bool is_in_focus(const Byte* at) const {
    return Marks::segment_of(at) == bounds_.focus();
  }
  MM_INLINE void focus_on(const Byte* at) {
    if (!is_in_focus(at)) refocus(Marks::segment_of(at));
  }

 private:
  static Segment segment_of(Span hole) { return Marks::segment_of(Block::footer_of(hole)); }

  /// The marks that may be footers. A used block follows every hole, so a footer's mark has
  /// another right above it; of used blocks, only those of one granule look the same.
  [[nodiscard]] uint32_t footers_in(uintptr_t row) const {
    const uint32_t marks = marks_.row(row);
    return UsedAreMarked ? marks & static_cast<uint32_t>(static_cast<int32_t>(marks) >> 1) : marks;
  }

  [[nodiscard]] MM_INLINE Byte* find_in_segment(uintptr_t row, uint32_t among, Size size) const {
    Byte* footer = find_in_row(row, among, size);
    return footer != nullptr || row % 2 != 0 ? footer : find_in_row(row + 1, ~uint32_t{0}, size);
  }

  [[nodiscard]] MM_INLINE Byte* find_in_row(uintptr_t row, uint32_t among, Size size) const {
    for (uint32_t bits = footers_in(row) & among; bits != 0; bits &= bits - 1) {
      const Block footer = lowest_of(row, bits);
      if (footer.is_hole_of_at_least(size)) return known_non_null(footer.at());
    }
    return nullptr;
  }

  MM_INLINE static Block lowest_of(uintptr_t row, uint32_t bits) {
    return Block(Marks::start_of(row) + size_t{lowest_bit(bits)} * Granule);
  }

  [[nodiscard]] MM_INLINE Size largest_in(Segment segment) const {
    typename Block::LargestHole largest;
#pragma GCC unroll 2
    for (Size half = 0; half < 2; ++half) {
      const uintptr_t row = 2 * segment + half;
      for (uint32_t bits = footers_in(row); bits != 0; bits &= bits - 1) {
        largest.consider(lowest_of(row, bits));
      }
    }
    return largest.size();
  }

  MM_INLINE bool advance(Size size) { return bounds_.advance(size, largest_in(bounds_.focus())); }
  MM_OUT_OF_LINE void lower(Segment segment) { bounds_.lower(segment, largest_in(segment)); }
  MM_OUT_OF_LINE void refocus(Segment segment) {
    bounds_.refocus(segment, largest_in(bounds_.focus()));
  }

  Marks marks_;
  BoundTree bounds_;
};

}  // namespace mm::detail
