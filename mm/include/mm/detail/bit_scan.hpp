// The number of a word's lowest or highest set bit. The word must not be 0.
#pragma once

#include <mm/detail/base.hpp>

namespace mm::detail {

// Most processors have an instruction for this. On the others, such as RISC-V without Zbb and the
// Cortex-M0, the compiler's builtins would call libgcc, which many kernels do not link.
#if defined(__i386__) || defined(__x86_64__) || defined(__ARM_FEATURE_CLZ) || \
    defined(__riscv_zbb) || defined(__powerpc__) || defined(__wasm__) || defined(__XTENSA__)
inline constexpr bool has_bit_scan = true;
#else
inline constexpr bool has_bit_scan = false;
#endif

/// Every run of five bits in a de Bruijn sequence is different. Multiplying it by a power of two
/// shifts one run to the top, and this table says which shift that was.
inline constexpr uint32_t de_bruijn_sequence = 0x077CB531;
inline constexpr struct DeBruijnTable {
  constexpr DeBruijnTable() {
    for (uint8_t shift = 0; shift < 32; ++shift) shifts[de_bruijn_sequence << shift >> 27] = shift;
  }
  uint8_t shifts[32]{};
} de_bruijn_table;

constexpr uint32_t portable_lowest_bit(uint32_t bits) {
  const uint32_t lowest_alone = bits & (0 - bits);
  return de_bruijn_table.shifts[de_bruijn_sequence * lowest_alone >> 27];
}

constexpr uint32_t portable_highest_bit(uint32_t bits) {
  uint32_t number = 0;
  for (uint32_t half = 16; half != 0; half /= 2) {
    if (bits >> (number + half) != 0) number += half;
  }
  return number;
}

MM_INLINE uint32_t lowest_bit(uint32_t bits) {
#ifdef __i386__  // The builtin first clears a register, in the innermost loop of every scan.
  __asm__("bsf {%1, %0|%0, %1}" : "=r"(bits) : "r"(bits) : "cc");
  return bits;
#else
  return has_bit_scan ? static_cast<uint32_t>(__builtin_ctzl(bits)) : portable_lowest_bit(bits);
#endif
}

constexpr uint32_t highest_bit(uint32_t bits) {
  if constexpr (!has_bit_scan) return portable_highest_bit(bits);
  constexpr uint32_t top = 8 * sizeof(long) - 1;
  const auto zeros = static_cast<uint32_t>(__builtin_clzl(bits));
#if defined(__i386__) || defined(__x86_64__)  // The same, in the form that becomes one `bsr`.
  return top ^ zeros;
#else
  return top - zeros;
#endif
}

}  // namespace mm::detail
