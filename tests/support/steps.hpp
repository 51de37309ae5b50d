// RapidCheck's side of generated workloads. Set RC_PARAMS to choose another seed or more cases.
#pragma once

#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include <cstdlib>

#include "audit.hpp"

namespace test {

inline const int default_parameters = setenv("RC_PARAMS", "seed=1 max_success=25 max_size=200", 0);

/// Each step is made from one number, so that shrinking is quick.
inline std::vector<Step> generate_steps() {
  const auto numbers = *rc::gen::container<std::vector<uint64_t>>(
      rc::gen::resize(rc::kNominalSize, rc::gen::arbitrary<uint64_t>()));
  std::vector<Step> steps(numbers.size());
  for (size_t i = 0; i < steps.size(); ++i) std::memcpy(&steps[i], &numbers[i], sizeof(Step));
  return steps;
}

inline size_t generate_below(size_t bound) {
  return *rc::gen::resize(rc::kNominalSize, rc::gen::inRange<size_t>(0, bound));
}

}  // namespace test
