// A port (mm/ports) starts the heap behind kmalloc when that is first needed. The call that needs
// it may be one of the heap's own, so the heap must be able to wake the port.
#pragma once

#include <mm/detail/port_hooks.h>

// The ports are for ELF targets. These stand in a header since a Heap needs no library.
#ifdef __ELF__
// NOLINTBEGIN(misc-definitions-in-headers)
[[gnu::weak]] void kheap_port_wake_libc(const void* /*heap*/) {}
[[gnu::weak]] void kheap_port_wake_rtos(const void* /*heap*/) {}
// NOLINTEND(misc-definitions-in-headers)
#endif

namespace mm::detail {

inline void wake_ports([[maybe_unused]] const void* heap) {
#ifdef __ELF__
  kheap_port_wake_libc(heap);
  kheap_port_wake_rtos(heap);
#endif
}

}  // namespace mm::detail
