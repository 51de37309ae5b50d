// The source of every choice in a trial.
#pragma once

#include <cstdint>
#include <random>
#include <span>

namespace test {

/// A fuzzer's bytes make the choices for as long as they last, and then the seed does.
class Dice {
 public:
  explicit Dice(uint64_t seed, std::span<const uint8_t> script = {})
      : random_(seed), script_(script) {}

  size_t below(size_t bound) {
    if (script_.empty()) return random_() % bound;
    size_t number = 0;
    for (size_t range = 1; range < bound && !script_.empty(); range *= 256) {
      number = number * 256 + script_.front();
      script_ = script_.subspan(1);
    }
    return number % bound;
  }

  bool one_in(size_t odds) { return below(odds) == odds - 1; }

  auto& pick(auto& range) { return range[below(std::size(range))]; }

  /// A fuzzer cannot steer this, or it would learn to forge a tag.
  uint8_t noise() { return static_cast<uint8_t>(random_()); }

 private:
  std::mt19937_64 random_;
  std::span<const uint8_t> script_;
};

}  // namespace test
