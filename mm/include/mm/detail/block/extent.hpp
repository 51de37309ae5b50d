// An extent is one block or free run, as a walk over an arena's tags meets it.
#pragma once

#include <mm/detail/block/place.hpp>

namespace mm::detail {

struct Extent {
  enum Kind { damaged, live, cached, hole, open };

  Kind kind = damaged;
  Run run{};

  [[nodiscard]] bool is_free_run() const { return kind == hole || kind == open; }
};

/// A walk goes through an arena's extents in address order, and trusts none of its tags.
template <class Arena>
class Walk {
 public:
  explicit Walk(const Arena& arena) : arena_(arena), extent_{Extent::live, {0, arena.first()}} {}

  /// Goes on to the next extent. Returns false at the limit, and at a damaged tag.
  bool next() {
    const Place at = extent_.run.to;
    const bool follows_free_run = extent_.is_free_run();
    extent_ = Arena::Checker::extent_at(arena_, at, extent_.kind);
    const bool is_too_small = extent_.kind == Extent::live && at != arena_.limit() &&
                              extent_.run.size() < Arena::Format::size_for(1);
    if (extent_.kind == Extent::damaged || is_too_small ||
        (follows_free_run && extent_.is_free_run()))
      extent_ = {Extent::damaged, {at, at}};
    return extent_.kind != Extent::damaged && at != arena_.limit();
  }

  [[nodiscard]] const Extent& extent() const { return extent_; }

  /// Once the walk has ended, this returns the place of the damaged tag that ended it, or else 0.
  [[nodiscard]] Place damaged() const {
    return extent_.kind == Extent::damaged ? extent_.run.from : 0;
  }

 private:
  const Arena& arena_;
  Extent extent_;
};

/// A tally sums up a set of blocks. The consistency check makes one from the tags and another from
/// the index, and they must be equal.
struct Tally {
  Size count = 0;
  Place sum = 0;

  void add(Place at) {
    ++count;
    sum += at;
  }
  bool operator==(const Tally&) const = default;
};

}  // namespace mm::detail
