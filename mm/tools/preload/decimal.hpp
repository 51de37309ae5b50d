// Writes a number in a fraction of std::to_chars's time, which would be most of a recording's.
#pragma once

#include <bit>
#include <charconv>
#include <cstdint>
#include <cstring>

namespace preload {

/// Returns the end of the digits. `out` must have room for 20, and may get zeros after them.
inline char* put_decimal(char* out, uint64_t number) {
  if (number >= 100'000'000) return std::to_chars(out, out + 20, number).ptr;

  // Halved three times, all parts at once, into a digit per byte. The multiplications divide.
  const uint64_t fours = number / 10'000 | number % 10'000 << 32;
  const uint64_t hundreds = fours * 10'486 >> 20 & 0x7F'0000007F;
  const uint64_t twos = hundreds | (fours - 100 * hundreds) << 16;
  const uint64_t tens = twos * 103 >> 10 & 0x000F'000F'000F'000F;
  const uint64_t digits = tens | (twos - 10 * tens) << 8;

  const int leading_zeros = std::countr_zero(digits | uint64_t{1} << 56) / 8;
  const uint64_t text = (digits + 0x3030'3030'3030'3030) >> 8 * leading_zeros;
  std::memcpy(out, &text, sizeof(text));
  return out + 8 - leading_zeros;
}

}  // namespace preload
