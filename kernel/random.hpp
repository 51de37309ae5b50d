// Repeatable pseudo-random numbers for scenarios.
#pragma once

#include <stdint.h>

namespace kernel {

class Random {
 public:
  constexpr explicit Random(uint32_t seed = 0) : state_(seed * 0x9E3779B9U) {}

  /// The high bits of a linear congruential generator, scaled to [0, bound).
  uint32_t below(uint32_t bound) {
    state_ = state_ * 1664525U + 1013904223U;
    return static_cast<uint32_t>(uint64_t{state_} * bound >> 32);
  }

  /// From 1 to `16 << doublings`, with small sizes far likelier than large ones.
  uint32_t size(uint32_t doublings) { return 1 + below(16U << below(doublings + 1)); }

 private:
  uint32_t state_;
};

}  // namespace kernel
