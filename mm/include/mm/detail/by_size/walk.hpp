// Searching an ArenaBySize in address order, block by block. It is slow, but unlike the order of
// the index, this one outlasts what other calls do between two steps.
#pragma once

#include <mm/detail/by_size/arena.hpp>

namespace mm::detail {

/// Finds the lowest free run that fits. The cursor rests at a used block.
template <class F, class Index>
Result ArenaBySize<F, Index>::walk(Search& search) {
  Size blocks_left = 20;
  Place at = min(search.cursor, limit_);
  if constexpr (has_marks) {
    // If that block has gone, back up to one that is there.
    search.cursor = at = marks_.toward_previous(at, first_);
    if (at != first_ && !marks_.test(at)) return Result::unfinished;
  } else {
    // Without marks there is no telling, so start over; with longer steps, so that it ends.
    if (search.changes != changes_ && at != 0) at = 0, ++search.walks;
    search.changes = changes_;
    blocks_left <<= min<uint32_t>(search.walks / 4U, 24);
    at = max(at, first_);
  }

  for (;;) {
    const Run run{at, MM_TRY(look_above(at))};
    if (search.fits(run)) return search.ends_with(run);
    if (run.to == limit_) return Result::no_room;
    search.cursor = run.to;
    if (--blocks_left == 0) return Result::unfinished;
    const Size size = Tags::read(run.to) / size_unit;
    if (Format::checked && !is_believed(run.to, size, limit_)) return Tags::damaged(run.to);
    at = run.to + size;
  }
}

}  // namespace mm::detail
