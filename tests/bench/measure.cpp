// Counts the instructions of kmalloc, kfree and krealloc on each trace, with no lock or hook.
//
// A trace that names no heap size is timed in three times its peak, and its smallest heap is
// found too. Each prints `result NAME HEAP MEAN-TIMES-100 WORST PEAK SMALLEST`.
#include "kernel/cpu.hpp"
#include "kernel/replay.hpp"

namespace kernel {
namespace {

struct Cost {
  uint64_t total = 0;
  uint32_t worst = 0;  ///< Of one kmalloc or kfree; a krealloc's copy has no bound.
};

/// Under QEMU's -icount this advances by a fixed amount per instruction.
[[gnu::always_inline, gnu::no_instrument_function]] inline uint32_t now() {
  uint32_t time = 0;
  asm volatile("rdtsc" : "=a"(time) : : "edx", "memory");
  return time;
}

uint32_t time_per_instruction() {
  const uint32_t start = now();
  asm volatile(".rept 1000; nop; .endr");
  return (now() - start) / 1000;
}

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
      uint32_t spent = 0;
      if (wanted == 0) {
        spent = now();
        kfree(old);
        spent = now() - spent;
      } else if (old == nullptr) {
        spent = now();
        block = kmalloc(wanted);
        spent = now() - spent;
      } else {
        spent = now();
        block = krealloc(old, wanted);
        spent = now() - spent;
      }
      if (block == nullptr && wanted != 0) return false;
      cost.total += spent;
      if ((old == nullptr || wanted == 0) && spent > cost.worst) cost.worst = spent;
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

void measure(const boot::PackedTrace& trace, uint32_t unit) {
  const bool sized = trace.heap_bytes != 0;
  const size_t roomy = 3 * trace.peak_bytes > heap_bytes ? 3 * trace.peak_bytes : heap_bytes;
  const size_t bytes = sized ? trace.heap_bytes : roomy;
  Bench bench(trace, bytes);
  Cost cost;
  if (!bench.replay(bytes, cost)) return log("misfit %s %zu", trace.name, bytes);
  require(kmalloc_check(), "the heap is inconsistent");
  const size_t smallest = sized ? 0 : bench.smallest_heap(bytes) + heap_state_bytes;
  log("result %s %zu %llu %zu %zu %zu", trace.name, bytes,
      100 * cost.total / unit / trace.operations, size_t{cost.worst / unit},
      size_t{trace.peak_bytes}, smallest);
}

void run(const Launch& launch) {
  const InterruptsOff undisturbed;
  kheap_set_lock(kmalloc_heap(), nullptr);
  const uint32_t unit = time_per_instruction();
  for (uint32_t i = 0; i < launch.boot.module_count(); ++i)
    measure(trace_in(launch.boot.module(i)), unit);
  init_heap();
}

const Scenario scenario("measure", run);

}  // namespace
}  // namespace kernel
