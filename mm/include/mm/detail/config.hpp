// What follows from a heap's three settings.
#pragma once

#include <mm/config.hpp>
#include <mm/detail/policy/best_fit.hpp>
#include <mm/detail/policy/first_fit.hpp>
#include <mm/detail/policy/next_fit.hpp>
#include <mm/detail/policy/segregated_fit.hpp>

namespace mm::detail {

template <Policy P, Checks C, size_t Alignment>
struct Config {
  static_assert(is_power_of_two(Alignment) && Alignment >= 8 && Alignment <= (size_t{1} << 20),
                "a heap's alignment is a power of two from 8 bytes to 1 MiB");

  static constexpr Size granule = Alignment;
  static constexpr bool checks_pointers = C != Checks::none;
  static constexpr bool checks_contents = C == Checks::full;

  // clang-format off
  using Placement =
      Choose<P == Policy::next_fit,  NextFit<granule, checks_pointers>,
      Choose<P == Policy::first_fit, FirstFit<granule, checks_pointers>,
      Choose<P == Policy::worst_fit, WorstFit<granule, checks_pointers>,
      Choose<P == Policy::best_fit,  BestFit<granule>,
                                     SegregatedFit<granule>>>>>;
  // clang-format on

  static constexpr bool has_marks = checks_pointers || Placement::marks_footers;

  /// A cached block would escape the poison.
  static constexpr bool has_cache = Placement::allows_cache && !checks_contents;

  /// From a block's tag to what the caller is given. Full checks keep a record in between.
  static constexpr Size payload_offset = tag_bytes + (checks_contents ? max<Size>(granule, 16) : 0);
};

/// Stands in for a member that a configuration does without.
struct Absent {
  constexpr Absent() = default;
  constexpr explicit Absent(Size /*ignored*/) {}
};

}  // namespace mm::detail
