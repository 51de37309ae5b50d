// Next-fit: take the first hole that fits, starting at the rover and wrapping once. The rover
// rests just past the block that the last successful search placed.
//
// While the rover is at a hole, that hole is in the tree's focus, so cutting from it is free.
#pragma once

#include <mm/detail/policy/hole_tree.hpp>

namespace mm::detail {

template <Size Granule, bool UsedAreMarked>
class NextFit : public HoleTree<Granule, UsedAreMarked> {
  using Tree = HoleTree<Granule, UsedAreMarked>;
  using Block = detail::Block<Granule>;

 public:
  constexpr NextFit() = default;
  NextFit(Byte* index, Marks<Granule> marks, Span blocks)
      : Tree(index, marks, blocks), rover_(blocks.begin) {}

  MM_INLINE Span take_quickly(Size size) {
    const Block rover(known_non_null(rover_));
    if (!rover.is_hole_of_at_least(size)) return {};
    rover_ += size;
    return rover.hole();
  }

  MM_INLINE Span take(Size size) {
    const Span hole = Tree::find_from(search_start(), size);
    if (hole) rover_ = hole.begin + size;
    return hole;
  }

  MM_INLINE void merged_hole(Span hole) {
    if (!hole.contains(rover_)) return;
    rover_ = hole.begin;
    Tree::focus_on(Block::footer_of(hole));
  }

  MM_INLINE void merged_used(Span block) {
    if (block.contains(rover_)) rover_ = block.begin;
  }

  MM_INLINE void break_lowered(Byte* to) { rover_ = min(rover_, to); }

  template <class Survey>
  [[nodiscard]] Fault check(const Survey& survey) const {
    const bool in_place = survey.is_boundary(rover_) &&
                          (!Block(rover_).is_free() || Tree::is_in_focus(search_start()));
    return in_place ? Tree::check(survey) : Fault{KMALLOC_DAMAGED_INDEX, &rover_};
  }

 private:
  [[nodiscard]] MM_INLINE Byte* search_start() const {
    const Block rover(rover_);
    return rover.is_free() ? Block::footer_of(rover.hole()) : rover_;
  }

  Byte* rover_ = nullptr;
};

}  // namespace mm::detail
