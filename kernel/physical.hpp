// The machine's free RAM, as pages.
#pragma once

#include <mm/pages.hpp>

#include "boot/multiboot.hpp"

namespace kernel {

inline constexpr size_t page_bytes = 4096;

extern constinit mm::PageAllocator physical_pages;

void init_physical_pages(const boot::MemoryMap& free_memory);

}  // namespace kernel
