#include "kernel/physical.hpp"

#include "kernel/heap.hpp"

namespace kernel {

constinit mm::PageAllocator physical_pages;

void init_physical_pages(const boot::MemoryMap& free_memory) {
  physical_pages.set_lock(interrupt_lock);
  physical_pages.on_error(panic_on_error);
  for (const auto& [begin, end] : free_memory) {
    // A sliver with no page to spare is refused, which loses nothing.
    static_cast<void>(
        physical_pages.add(reinterpret_cast<void*>(begin), static_cast<size_t>(end - begin)));
  }
}

}  // namespace kernel
