// Zeroes a live block under the lock, a little at a time. If another call frees it meanwhile, the
// rest is no longer the caller's, and is left alone.
#pragma once

#include <mm/detail/heap/core.hpp>

namespace mm::detail {

template <class Core>
void wipe_in_steps(Core& heap, void* payload, size_t bytes) {
  constexpr size_t bytes_per_step = 512;
  const Place at = Core::Format::place_of(payload);
  const Size size = heap.arena_of(at).live_size(at);
  for (Byte* rest = static_cast<Byte*>(payload);; rest += bytes_per_step, bytes -= bytes_per_step) {
    __builtin_memset(rest, 0, min(bytes, bytes_per_step));
    __asm__ volatile("" : : "r"(rest) : "memory");  // Even though nothing will read it.
    if (bytes <= bytes_per_step) return;
    heap.pause();
    // A damaged tag is repaired by the free, which then refuses the block.
    if (heap.arena_of(at).live_size(at) != size) return;
  }
}

}  // namespace mm::detail
