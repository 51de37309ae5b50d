// A set of physical addresses below 4 GiB, as sorted ranges that do not touch. When it runs out
// of slots it forgets memory; it never invents any.
#pragma once

#include <stddef.h>
#include <stdint.h>

namespace boot {

class MemoryMap {
 public:
  struct Range {
    uint64_t begin;
    uint64_t end;
  };

  static constexpr size_t max_ranges = 64;

  /// What the entries call available and none calls anything else. Firmware may list them in any
  /// order, overlapping. Reading stops at an entry that is cut short.
  static MemoryMap from_multiboot(const uint8_t* entries, size_t bytes);

  void add(uint64_t begin, uint64_t bytes);
  void remove(uint64_t begin, uint64_t bytes);

  [[nodiscard]] bool contains(uint64_t begin, uint64_t bytes) const;
  [[nodiscard]] const Range* begin() const { return ranges_; }
  [[nodiscard]] const Range* end() const { return ranges_ + count_; }

 private:
  void append(Range range);

  Range ranges_[max_ranges] = {};
  size_t count_ = 0;
};

}  // namespace boot
