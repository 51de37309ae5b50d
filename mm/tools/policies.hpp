// Choosing a policy at run time.
#pragma once

#include <mm/config.hpp>

namespace tools {

inline constexpr mm::Policy all_policies[] = {mm::Policy::next_fit, mm::Policy::first_fit,
                                              mm::Policy::best_fit, mm::Policy::worst_fit,
                                              mm::Policy::segregated_fit};

/// Calls `use.template operator()<policy>()`.
template <class Use>
auto with_policy(mm::Policy policy, Use use) {
  using enum mm::Policy;
  switch (policy) {
    case first_fit: return use.template operator()<first_fit>();
    case best_fit: return use.template operator()<best_fit>();
    case worst_fit: return use.template operator()<worst_fit>();
    case segregated_fit: return use.template operator()<segregated_fit>();
    case next_fit: break;
  }
  return use.template operator()<next_fit>();
}

}  // namespace tools
