// A trial is one random program in one random deployment. Its hooks, its error handler and its
// interrupts all call the heap, and it makes at most one slip. A broken promise throws.
#pragma once

#include "dice.hpp"

namespace test {

/// These show that the trials come upon what they are meant to test.
struct Totals {
  size_t calls = 0;
  size_t nested_calls = 0;
  size_t failures = 0;
  size_t slips = 0;
  size_t reported_slips = 0;
};

void run_trial(Dice& dice, Totals& totals);

}  // namespace test
