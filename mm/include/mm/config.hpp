// The compile-time choices behind a heap.
#pragma once

#include <stddef.h>

namespace mm {

/// Which free block serves a request. The break rises only when the policy finds none.
enum class Policy {
  next_fit,        ///< The first that fits, counting from the rover.
  first_fit,       ///< The lowest that fits.
  best_fit,        ///< The smallest that fits; among equals, the lowest.
  worst_fit,       ///< The largest; among equals, the lowest.
  segregated_fit,  ///< A close fit from size-class lists, in constant time.
};

enum class Checks {
  none,      ///< Trust the caller.
  pointers,  ///< Refuse every pointer that is not a live block.
  full,      ///< Also guard bytes, poison, and a record of each block's caller.
};

inline constexpr size_t default_alignment = 2 * sizeof(void*);

/// A larger arena is refused; add the rest as further regions.
inline constexpr size_t max_arena_bytes = size_t{1} << 31;

}  // namespace mm
