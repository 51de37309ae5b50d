#include "boot/multiboot.hpp"

extern "C" const uint8_t kernel_begin[], kernel_end[];

namespace boot {
namespace {

void reserve(MemoryMap& map, const void* begin, size_t bytes) {
  map.remove(reinterpret_cast<uintptr_t>(begin), bytes);
}

void reserve_string(MemoryMap& map, const char* text) {
  if (text == nullptr) return;
  size_t bytes = 1;
  while (text[bytes - 1] != '\0') ++bytes;
  reserve(map, text, bytes);
}

}  // namespace

MemoryMap Information::free_memory() const {
  MemoryMap map;
  if (has(6)) {
    map = MemoryMap::from_multiboot(map_, map_bytes_);
    reserve(map, map_, map_bytes_);
  } else if (has(0)) {
    map.add(0, uint64_t{lower_kib_} << 10);
    map.add(1 << 20, uint64_t{upper_kib_} << 10);
  }
  map.remove(0, 4096);  // The BIOS's data, and the null pointer.
  reserve(map, kernel_begin, static_cast<size_t>(kernel_end - kernel_begin));
  reserve(map, this, sizeof(*this));
  reserve_string(map, command_line());
  for (uint32_t i = 0; i < module_count(); ++i) {
    reserve(map, &module(i), sizeof(Module));
    reserve(map, module(i).begin, static_cast<size_t>(module(i).end - module(i).begin));
    reserve_string(map, module(i).name);
  }
  return map;
}

}  // namespace boot
