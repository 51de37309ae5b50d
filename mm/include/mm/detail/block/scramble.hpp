// Tags, and some links, are stored times an odd constant, plus a salt that says where they stand. A
// stray write, or a sound word copied from elsewhere, then reads back as a random number. So each
// has a checksum that costs no bytes.
#pragma once

#include <mm/detail/base.hpp>

namespace mm::detail {

// With these, a change to any one byte of a word moves its value by eight million or more.
inline constexpr uint32_t scramble_factor = 0x144CBC89;
static_assert(scramble_factor * golden_ratio == 1);

inline uint32_t scramble(uintptr_t value, uintptr_t salt) {
  return static_cast<uint32_t>(value) * scramble_factor + static_cast<uint32_t>(salt);
}

inline uint32_t unscramble(uint32_t word, uintptr_t salt) {
  return (word - static_cast<uint32_t>(salt)) * golden_ratio;
}

}  // namespace mm::detail
