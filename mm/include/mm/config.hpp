// The compile-time choices behind a heap.
#pragma once

// A missing file stops the compiler at once, where #error would be followed by many more.
// Clang 13 is not tested, but has all that is needed. GCC 10 gives C++20 a provisional number.
#if defined(__clang__) ? __clang_major__ < 13 : __GNUC__ < 10
#include <kheap needs GCC 10 or clang 14, or a newer one>
#elif __cplusplus <= 201703L
#include <kheap needs C++20, so compile it with -std=c++20>
#elif __SIZEOF_INT__ < 4 || __SIZEOF_POINTER__ < 4
#include <kheap needs a 32-bit or 64-bit target, and this one is 16-bit>
#endif

#include <stddef.h>

namespace mm {

/// Which free block serves a request. docs/tour.md shows how to add a policy.
enum class Policy {
  next_fit,        ///< The first that fits, counting from where the last search ended.
  first_fit,       ///< The lowest that fits.
  best_fit,        ///< The smallest that fits; among equals, the lowest.
  worst_fit,       ///< The largest; among equals, the lowest.
  segregated_fit,  ///< A close fit from size-class lists, in constant time.
};

/// These are in the same order. CMake and run-qemu.sh read them here too.
inline constexpr const char* policy_names[] = {
    "next_fit", "first_fit", "best_fit", "worst_fit", "segregated_fit",
};
inline constexpr size_t policy_count = sizeof(policy_names) / sizeof(*policy_names);

enum class Checks {
  none,      ///< Trust the caller.
  pointers,  ///< Refuse every pointer that is not a live block.
  full,      ///< Also guard bytes, poison, and a record of each block's caller.
};

/// The spelling of the MM_POLICY setting.
constexpr const char* name_of(Policy policy) { return policy_names[static_cast<int>(policy)]; }

/// The spelling of the MM_CHECKS setting.
constexpr const char* name_of(Checks checks) {
  constexpr const char* names[] = {"none", "pointers", "full"};
  return names[static_cast<int>(checks)];
}

inline constexpr size_t default_alignment = 2 * sizeof(void*);

/// A larger arena is refused; add the rest as further regions.
inline constexpr size_t max_arena_bytes = size_t{1} << 31;

}  // namespace mm
