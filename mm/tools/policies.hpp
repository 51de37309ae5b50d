// Choosing a policy at run time. All of it follows from the list in <mm/config.hpp>.
#pragma once

#include <array>
#include <mm/config.hpp>

namespace tools {

inline constexpr auto all_policies = []() {
  std::array<mm::Policy, mm::policy_count> all{};
  for (size_t number = 0; number < all.size(); ++number)
    all[number] = static_cast<mm::Policy>(number);
  return all;
}();

/// Calls `use.template operator()<policy>()`.
template <size_t Number = 0>
auto with_policy(mm::Policy policy, auto use) {
  if constexpr (Number + 1 < mm::policy_count) {
    if (policy != all_policies[Number]) return with_policy<Number + 1>(policy, use);
  }
  return use.template operator()<all_policies[Number]>();
}

}  // namespace tools
