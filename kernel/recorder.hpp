// Writes the kernel heap's calls to QEMU's debug console, for run-qemu.sh to turn into a trace.
// A line is `sequence block bytes result alignment`, the last 0 if kmalloc gives as much. Threads
// may write out of order, hence the sequence.
#pragma once

#include "kernel/format.hpp"
#include "kernel/heap.hpp"
#include "kernel/machine/cpu.hpp"

namespace kernel {

inline void record_call(void* /*context*/, const kheap_event* event) {
  const bool changed = event->result != nullptr || (event->block != nullptr && event->bytes == 0);
  if (event->refused || !changed) return;
  const Sink debug_console = [](char c) { out8(0xE9, static_cast<uint8_t>(c)); };
  const InterruptsOff whole_line;
  format(debug_console, "%zu %zx %zu %zx %zu\n", event->sequence,
         reinterpret_cast<size_t>(event->block), event->bytes,
         reinterpret_cast<size_t>(event->result),
         event->alignment > mm::default_alignment ? event->alignment : 0);
}

inline void start_recording() { kheap_on_call(kmalloc_heap(), record_call, nullptr); }

}  // namespace kernel
