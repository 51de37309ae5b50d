// Counts the instructions of kmalloc, kfree and krealloc on each trace, with no lock or hook.
//
// A trace that names no heap size is timed in three times its peak, and its smallest heap is
// found too. Each prints `result NAME HEAP MEAN-TIMES-100 WORST PEAK SMALLEST`.
#include "clock.hpp"
#include "kernel/cpu.hpp"
#include "kernel/replay.hpp"

namespace kernel {
namespace {

class Bench {
 public:
  Bench(const boot::PackedTrace& trace, size_t most_bytes)
      : trace_(trace), arena_(most_bytes), blocks_(trace.slots) {}

  /// False if the trace does not fit.
  bool replay(size_t bytes, Cost& cost) {
    __builtin_memset(blocks_.data(), 0, trace_.slots * sizeof(void*));
    if (!kmalloc_init(arena_.data(), bytes)) return false;
    for (const auto [slot, wanted] : trace_) {
      void* old = blocks_[slot];
      void* block = nullptr;
      const size_t asked = wanted;
      if (asked == 0) {
        cost.count([&] { kfree(old); });
      } else if (old == nullptr) {
        cost.count([&] { block = kmalloc(asked); });
      } else {
        cost.count([&] { block = krealloc(old, asked); }, true);
      }
      if (block == nullptr && asked != 0) return false;
      blocks_[slot] = block;
    }
    return true;
  }

  /// To within a thousandth.
  size_t smallest_heap(size_t works) {
    Cost ignored;
    for (size_t fails = trace_.peak_bytes; works - fails > 16 + works / 1024;) {
      const size_t middle = (fails + (works - fails) / 2) & ~size_t{7};
      (replay(middle, ignored) ? works : fails) = middle;
    }
    return works;
  }

 private:
  const boot::PackedTrace& trace_;
  PageArray<uint8_t> arena_;
  PageArray<void*> blocks_;
};

void measure(const boot::PackedTrace& trace) {
  const bool sized = trace.heap_bytes != 0;
  const size_t roomy = 3 * trace.peak_bytes > heap_bytes ? 3 * trace.peak_bytes : heap_bytes;
  const size_t bytes = sized ? trace.heap_bytes : roomy;
  Bench bench(trace, bytes);
  Cost cost;
  if (!bench.replay(bytes, cost)) return log("misfit %s %zu", trace.name, bytes);
  require(kmalloc_check(), "the heap is inconsistent");
  const size_t smallest = sized ? 0 : bench.smallest_heap(bytes) + heap_state_bytes;
  log("result %s %zu %llu %zu %zu %zu", trace.name, bytes, cost.mean_times_100(),
      size_t{cost.worst}, size_t{trace.peak_bytes}, smallest);
}

void run(const Launch& launch) {
  const InterruptsOff undisturbed;
  lock_heap(kmalloc_heap(), nullptr);
  for (uint32_t i = 0; i < launch.boot.module_count(); ++i)
    measure(trace_in(launch.boot.module(i)));
  init_heap();
}

const Scenario scenario("measure", run);

}  // namespace
}  // namespace kernel
