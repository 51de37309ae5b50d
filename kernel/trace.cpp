// The scenario behind `run-qemu.sh --trace`: replays each module in a heap of its own.
#include "kernel/replay.hpp"
#include "kernel/stamped.hpp"

namespace kernel {
namespace {

void replay(const boot::PackedTrace& trace) {
  const size_t bytes = trace.heap_bytes != 0 ? size_t{trace.heap_bytes} : heap_bytes;
  size_t array_bytes = bytes;  // An array is aligned to its size.
  for (uint32_t i = 0; i < trace.operations; ++i) {
    if (trace.alignment_of(i) > array_bytes) array_bytes = trace.alignment_of(i);
  }
  const PageArray<uint8_t> arena(array_bytes);
  const PageArray<Stamped> slots(trace.slots);
  fill(slots.data(), 0, trace.slots * sizeof(Stamped));
  kheap heap;
  if (!kheap_init(&heap, arena.data(), bytes)) fail("%zu bytes are too few for a heap", bytes);
  kheap_on_error(&heap, panic_on_error);

  size_t done = 0;
  for (const auto [slot, wanted] : trace) {
    Stamped& block = slots[slot];
    block.verify();
    if (block.data == nullptr) block.stamp = static_cast<uint8_t>(done);
    const size_t alignment = trace.alignment_of(done);
    void* resized = kheap_realloc_aligned(&heap, block.data, alignment, wanted);
    require(reinterpret_cast<size_t>(resized) % alignment == 0, "a block is misaligned");
    ++done;
    if (wanted == 0) {
      block = {};
    } else if (resized != nullptr) {
      block.resized(resized, wanted);
    } else {
      const kmalloc_stats stats = kheap_get_stats(&heap);
      fail("out of memory at operation %zu of %s: %zu bytes asked for, %zu free, largest run %zu",
           done, trace.name, size_t{wanted}, stats.free, stats.largest_free);
    }
  }
  require(kheap_check(&heap), "the heap is inconsistent");
  log("%s: %zu operations in a %zu-byte heap, at most %zu bytes used", trace.name, done, bytes,
      kheap_get_stats(&heap).peak);
}

void run(const Launch& launch) {
  require(launch.boot.module_count() > 0, "there is no trace to replay; use run-qemu.sh --trace");
  for (uint32_t i = 0; i < launch.boot.module_count(); ++i) replay(trace_in(launch.boot.module(i)));
}

const Scenario scenario("trace", run);

}  // namespace
}  // namespace kernel
