// What the library needs of the system, in ways that never call malloc.
#pragma once

#include <sys/mman.h>

#include <initializer_list>
#include <string_view>

namespace preload {

/// Null on failure. The pages read as zero, and cost nothing until they are touched.
inline void* map_memory(size_t bytes, int protection = PROT_READ | PROT_WRITE) {
  void* memory = mmap(nullptr, bytes, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return memory != MAP_FAILED ? memory : nullptr;
}

/// Writes "kheap: ", the parts and a newline to standard error.
void complain(std::initializer_list<std::string_view> parts);

/// The value of an environment variable, or "". Works before libc has been initialised.
std::string_view setting(std::string_view name);

}  // namespace preload
