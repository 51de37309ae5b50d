// Searches an arena by size for what its policy's quick choice can miss. Each function does one
// step of bounded work, as block/search.hpp describes.
#pragma once

#include <mm/detail/by_size/segregated_fit.hpp>

namespace mm::detail {

/// Finds the lowest free run that fits by walking the blocks. That is slow, but unlike the order of
/// the index, address order outlasts what other calls do meanwhile. The cursor is at a used block.
template <class F, class Index>
Result ArenaBySize<F, Index>::walk(Search& search) {
  Size blocks_left = 20;
  Place at = min(search.cursor, limit_);
  if constexpr (has_marks) {
    // If that block has been freed, the walk backs up to one that is still there.
    search.cursor = at = marks_.scan_down(at, first_);
    if (at != first_ && !marks_.test(at)) return Result::unfinished;
  } else {
    // Without marks there is no telling, so it starts over. Its steps grow, so that it ends.
    if (search.changes != changes_ && at != 0) {
      at = 0;
      ++search.walks;
    }
    search.changes = changes_;
    blocks_left <<= min<uint32_t>(search.walks / 4U, 24);
    at = max(at, first_);
  }

  for (;;) {
    const Run run{at, MM_TRY(end_of_run_above(at))};
    if (search.fits(run)) return search.succeed_with(run);
    if (run.to == limit_) return Result::no_room;
    search.cursor = run.to;
    if (--blocks_left == 0) return Result::unfinished;
    const Size size = Tags::read(run.to) / size_unit;
    if (Format::checked && !is_plausible(run.to, size, limit_)) return Tags::damaged(run.to);
    at = run.to + size;
  }
}

/// Finds the run that `allocate` would cut, if the request were padded to allow for its alignment.
template <class Format>
Result SegregatedFit<Format>::find_closest(Search& search) {
  if (search.want > capacity()) return Result::no_room;
  MM_TRY(evict_after_miss(search.want));
  const Size padded = search.want + search.align - 1;
  const Place from = padded <= capacity() ? closer_hole(padded) : 0;
  if (from == 0) return search.fits(open_) ? succeed_with_open_run(search) : Result::no_room;
  const Run hole{from, MM_TRY(Tags::end_of_hole(from, limit_))};
  return search.fits(hole) ? search.succeed_with(hole) : Tags::damaged(from);
}

/// Flushes the cache, and then tries every hole that may be large enough.
template <class Format>
Result SegregatedFit<Format>::find(Search& search) {
  if (search.want > capacity()) return Result::no_room;
  if (!search.fits(open_)) MM_TRY(flush_cache(search.flushed, &search));
  return search.fits(open_) ? succeed_with_open_run(search) : find_hole(search);
}

/// Each time that it finds a run, it goes on to look for a larger one.
template <class Format>
Result SegregatedFit<Format>::find_largest(Search& search) {
  if (capacity() == 0) return Result::no_room;
  if (search.found == 0) {
    MM_TRY(flush_cache(search.flushed, nullptr));
    search.want = max(search.want, Base::smallest_size_in(this->highest_class()));
  }
  MM_TRY(find(search));
  search.want = search.found + 1;
  return Result::unfinished;
}

/// Merges the cached blocks: all of them, or only until the open run fits what is `wanted`. Each
/// stack in turn is first set aside whole, so that other calls' frees cannot keep this from ending.
/// `flushed` is the stack that it has come to.
template <class Format>
Result SegregatedFit<Format>::flush_cache(uint16_t& flushed, const Search* wanted) {
  for (int merges_left = 3; flushed < Cache::stacks;) {
    if (!cache_.has_block(Cache::flushing)) {
      flushed = static_cast<uint16_t>(cache_.set_aside_next(flushed));
    } else if (merges_left-- == 0 || (wanted != nullptr && wanted->fits(open_))) {
      return Result::unfinished;
    } else {
      MM_TRY(evict(Cache::flushing));
    }
  }
  return Result::done;
}

/// Goes through the lists, with the cursor at the next hole to try. It walks the blocks instead if
/// the lists have changed since the last step, or if a hole too small for any list would do.
template <class Format>
Result SegregatedFit<Format>::find_hole(Search& search) {
  const bool lists_will_do = search.cursor == 0 ? search.want > 1 || this->unlisted_holes_ == 0
                                                : search.changes == changes_;
  if (search.walks == 0 && !lists_will_do) {
    search.walks = 1;
    search.cursor = 0;
  }
  if (search.walks != 0) return this->walk(search);

  search.changes = changes_;
  if (search.cursor == 0) search.cursor = this->first_hole_from(Base::class_of(search.want));
  for (int holes_left = 12; search.cursor != 0; --holes_left) {
    if (holes_left == 0) return Result::unfinished;
    const Run hole{search.cursor, MM_TRY(Tags::end_of_hole(search.cursor, limit_))};
    if (search.fits(hole)) return search.succeed_with(hole);
    search.cursor = MM_TRY(this->hole_after(hole));
  }
  return Result::no_room;
}

template <class Format>
Result SegregatedFit<Format>::succeed_with_open_run(Search& search) const {
  if (!Tags::is_open(open_.from)) return Tags::damaged(open_.from);
  return search.succeed_with(open_);
}

}  // namespace mm::detail
