// The trials of guarantees/trial.hpp, with the fuzzer making their choices.
#include <numeric>

#include "guarantees/trial.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  test::Dice dice(std::accumulate(data, data + size, uint64_t{0}), {data, size});
  test::Totals totals;
  test::run_trial(dice, totals);
  return 0;
}
