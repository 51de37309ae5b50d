// The kernel's memory-map reader gives sorted ranges below 4 GiB, and only available memory.
#include "boot/memory_map.hpp"

#include <cstdlib>
#include <cstring>
#include <initializer_list>

namespace {

template <class T>
T field(const uint8_t* at) {
  T value;
  std::memcpy(&value, at, sizeof(value));
  return value;
}

bool is_available(uint64_t address, const uint8_t* data, size_t size) {
  bool available = false;
  for (size_t at = 0; size - at >= 24;) {
    const size_t length = field<uint32_t>(data + at) + size_t{4};
    if (length < 24 || length > size - at) break;
    const auto base = field<uint64_t>(data + at + 4);
    if (address >= base && address - base < field<uint64_t>(data + at + 12)) {
      if (field<uint32_t>(data + at + 20) != 1) return false;
      available = true;
    }
    at += length;
  }
  return available;
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  uint64_t lowest = 0;
  for (const auto& [begin, end] : boot::MemoryMap::from_multiboot(data, size)) {
    if (begin < lowest || begin >= end || end > uint64_t{1} << 32) std::abort();
    for (const uint64_t address : {begin, begin + (end - begin) / 2, end - 1}) {
      if (!is_available(address, data, size)) std::abort();
    }
    lowest = end + 1;
  }
  return 0;
}
