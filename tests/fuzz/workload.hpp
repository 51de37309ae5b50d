// Turns a fuzzer's bytes into a heap and calls on it.
#pragma once

#include <fuzzer/FuzzedDataProvider.h>

#include "support/audit.hpp"

namespace test {

inline const Setup& choose_setup(FuzzedDataProvider& input) {
  static const std::vector<Setup> all = setups();
  return all[input.ConsumeIntegralInRange<size_t>(0, all.size() - 1)];
}

inline Step choose_step(FuzzedDataProvider& input) {
  Step step{};
  input.ConsumeData(&step, sizeof(step));
  return step;
}

}  // namespace test
