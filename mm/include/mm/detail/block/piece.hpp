// What a walk of an arena's tags meets, and what it gathers for comparing with the index.
#pragma once

#include <mm/detail/block/place.hpp>

namespace mm::detail {

struct Piece {
  enum Kind { damaged, live, cached, hole, open };

  Kind kind = damaged;
  Run run{};

  [[nodiscard]] bool is_free_run() const { return kind == hole || kind == open; }
};

/// Enough about a set of blocks to tell it from a damaged record of the same set.
struct Census {
  Size count = 0;
  Place sum = 0;

  void add(Place at) {
    ++count;
    sum += at;
  }
  bool operator==(const Census&) const = default;
};

}  // namespace mm::detail
