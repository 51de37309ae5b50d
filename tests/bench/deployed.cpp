// Counts the instructions per call on each trace, in each way that a heap is deployed.
//
// Each prints `deployed WAY TRACE MEAN-TIMES-100 WORST`. For `hold`, the worst is the longest that
// the lock was held.
#include <mm/ksmp.h>

#include "clock.hpp"
#include "kernel/cpu.hpp"
#include "kernel/replay.hpp"

namespace kernel {
namespace {

uint32_t held_since = 0;
uint32_t longest_hold = 0;
const kheap_lock timing_lock{[](void* /*context*/) -> uintptr_t { return held_since = now(); },
                             [](void* /*context*/, uintptr_t /*saved*/) {
                               const uint32_t held = now() - held_since;
                               if (held > longest_hold) longest_hold = held;
                             },
                             nullptr};

ksmp smp_heap;
ksmp_processor processor;

struct Way {
  const char* name;
  const kheap_lock* lock = nullptr;
  size_t regions = 1;
  size_t percent_of_peak = 300;  ///< The heap's size. Below 300, requests may fail.
  bool aligns = false;           ///< One request in 8 asks for 64 bytes, and one in 64 for a page.
  bool is_smp = false;
};

const Way ways[] = {{"plain"},
                    {"locked", &interrupt_lock},
                    {"regions-4", nullptr, 4},
                    {"regions-16", nullptr, 16},
                    {"regions-1000", nullptr, 1000},
                    {"aligned", nullptr, 1, 300, true},
                    {"aligned-full", nullptr, 1, 100, true},
                    {"hold", &timing_lock, 1, 100, true},
                    {"smp", &interrupt_lock, 1, 300, false, true}};

bool start(const Way& way, uint8_t* memory, size_t bytes) {
  const kheap_lock locks[] = {interrupt_lock, interrupt_lock};
  if (way.is_smp) return ksmp_init(&smp_heap, memory, bytes, &processor, 1, locks);
  const size_t each = bytes / way.regions;
  bool started = kmalloc_init(memory, each - 64);
  for (size_t i = 1; i < way.regions; ++i)
    started = started && kheap_add_region(kmalloc_heap(), memory + i * each, each - 64);
  lock_heap(kmalloc_heap(), way.lock);
  longest_hold = 0;
  return started;
}

void* call(const Way& way, Cost& cost, void* block, size_t bytes) {
  const size_t alignment = !way.aligns || cost.calls % 8 != 0 ? 0
                           : cost.calls % 64 != 0             ? 64
                                                              : 4096;
  void* result = nullptr;
  if (way.is_smp) {
    if (bytes == 0) {
      cost.count([&] { ksmp_free(&smp_heap, 0, block); });
    } else if (block == nullptr) {
      cost.count([&] { result = ksmp_alloc(&smp_heap, 0, bytes); });
    } else {
      cost.count([&] { result = ksmp_realloc(&smp_heap, 0, block, bytes); }, true);
    }
  } else if (bytes == 0) {
    cost.count([&] { kfree(block); });
  } else if (block != nullptr) {
    cost.count([&] { result = krealloc(block, bytes); }, true);
  } else if (alignment != 0) {
    cost.count([&] { result = kmalloc_aligned(alignment, bytes); });
  } else {
    cost.count([&] { result = kmalloc(bytes); });
  }
  return result;
}

void measure(const boot::PackedTrace& trace, const Way& way) {
  const size_t wanted = trace.peak_bytes * (way.percent_of_peak / 100);
  const size_t bytes = wanted > heap_bytes || way.percent_of_peak < 300 ? wanted : heap_bytes;
  const PageArray<uint8_t> memory(bytes);
  const PageArray<void*> blocks(trace.slots);
  __builtin_memset(blocks.data(), 0, trace.slots * sizeof(void*));
  bool fits = start(way, memory.data(), bytes);
  Cost cost;
  for (const auto [slot, asked] : trace) {
    if (!fits) break;
    void* result = call(way, cost, blocks[slot], asked);
    if (result != nullptr || asked == 0) blocks[slot] = result;
    fits = result != nullptr || asked == 0 || way.aligns;
    if (way.lock == &timing_lock && cost.calls % 4096 == 0) kmalloc_get_stats();
  }
  log("deployed %s %s %llu %zu", way.name, trace.name, fits ? cost.mean_times_100() : 0,
      size_t{way.lock == &timing_lock ? longest_hold : cost.worst});
  require(way.is_smp ? ksmp_check(&smp_heap) : kmalloc_check(), "the heap is inconsistent");
  init_heap();
}

void run(const Launch& launch) {
  const InterruptsOff undisturbed;
  for (uint32_t i = 0; i < launch.boot.module_count(); ++i) {
    for (const Way& way : ways) measure(trace_in(launch.boot.module(i)), way);
  }
}

const Scenario scenario("deployed", run);

}  // namespace
}  // namespace kernel
