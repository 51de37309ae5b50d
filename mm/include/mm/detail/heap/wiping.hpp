// Frees a block that has held a secret. It is zeroed under the lock, a little at a time. If another
// call frees the block during a pause, the rest is no longer the caller's, and is left alone.
#pragma once

#include <mm/detail/heap/inspection.hpp>

namespace mm::detail {

template <class Core>
void wipe_in_steps(Core& heap, void* payload, size_t bytes) {
  constexpr size_t bytes_per_step = 512;
  const Place at = Core::Format::place_of(payload);
  const Size size = heap.arena_of(at).live_size(at);
  for (Byte* rest = static_cast<Byte*>(payload);; rest += bytes_per_step, bytes -= bytes_per_step) {
    __builtin_memset(rest, 0, min(bytes, bytes_per_step));
    __asm__ volatile("" : : "r"(rest) : "memory");  // Nothing reads the zeros, yet they must stay.
    if (bytes <= bytes_per_step) return;
    heap.pause();
    if (heap.arena_of(at).live_size(at) != size) return;
  }
}

/// Makes the whole call, with the lock and any observer. Returns whether the block was freed.
template <class Core>
bool wipe_and_deallocate(Core& heap, void* block, const void* caller) {
  heap.lock.acquire();
  Result result = block != nullptr ? Result::refused : Result::no_room;
  if (const size_t bytes = Inspection<Core>::usable_size(heap, block)) {
    wipe_in_steps(heap, block, bytes);
    result = heap.deallocate(block);
  }
  if (heap.lock.is_observed()) {
    heap.layers.observer->finish(heap, result, KHEAP_FREE, block, 0, Core::Format::granule, caller);
  } else {
    heap.lock.release();
  }
  return succeeded(result);
}

}  // namespace mm::detail
