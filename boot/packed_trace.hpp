// A trace as a Multiboot module: a header, its operations, and a byte for each with log2 of its
// alignment. It passes only between parts of one build, so it is no stored format.
#pragma once

#include <stdint.h>

namespace boot {

struct PackedTrace {
  static constexpr uint32_t expected_magic = 0x4B545243;

  /// Resizes a slot's block. An empty slot allocates, and 0 bytes frees.
  struct Operation {
    uint32_t slot;
    uint32_t bytes;
  };

  uint32_t magic;
  uint32_t heap_bytes;  ///< 0 leaves the size to the scenario.
  uint32_t peak_bytes;
  uint32_t slots;
  uint32_t operations;
  char name[44];

  [[nodiscard]] const Operation* begin() const {
    return reinterpret_cast<const Operation*>(this + 1);
  }
  [[nodiscard]] const Operation* end() const { return begin() + operations; }

  [[nodiscard]] uint32_t alignment_of(uint32_t operation) const {
    return uint32_t{1} << reinterpret_cast<const uint8_t*>(end())[operation] % 32;
  }
};

}  // namespace boot
