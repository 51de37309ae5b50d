// One workload under each placement policy, with the heap maps side by side.
#include <mm/kmalloc.h>

#include <mm/heap.hpp>

#include "kernel/heap_map.hpp"
#include "kernel/random.hpp"
#include "kernel/scenario.hpp"
#include "kernel/stamped.hpp"

namespace kernel {
namespace {

constexpr size_t rounds = 3000;
constexpr size_t arena_bytes = 64 * 1024;

Stamped slots[100];

template <mm::Policy Policy>
void show(void* arena, uint32_t seed) {
  mm::Heap<Policy> heap;
  require(heap.init(arena, arena_bytes), "the arena was refused");
  heap.on_error(panic_on_error);
  const auto release = [&](Stamped& block) {
    block.verify();
    heap.deallocate(block.data);
    block = {};
  };

  Random random(seed);
  for (size_t round = 0; round < rounds; ++round) {
    Stamped& block = slots[random.below(sizeof(slots) / sizeof(*slots))];
    release(block);
    const size_t bytes = random.size(7);
    block = Stamped::over(heap.allocate(bytes), bytes, round);
  }

  const kmalloc_stats stats = heap.stats();
  HeapMap<40> map(stats.used + stats.free);
  heap.walk([&](const kheap_block& block) { map.add(block); });
  log("%-14s |%s| %6zu %7zu %7zu", mm::name_of(Policy), map.text(), stats.used, stats.largest_free,
      stats.failures);

  for (Stamped& block : slots) release(block);
  require(heap.check() && heap.stats().used == 0, "a heap is not consistent and empty at the end");
}

template <size_t Number = 0>
void show_each(void* arena, uint32_t seed) {
  show<static_cast<mm::Policy>(Number)>(arena, seed);
  if constexpr (Number + 1 < mm::policy_count) show_each<Number + 1>(arena, seed);
}

void run(const Launch& launch) {
  log("%zu blocks of random sizes and lifetimes, in %zu bytes", rounds, arena_bytes);
  log("%-14s  %-40s  %6s %7s %7s", "", "# used   . free   + both", "used", "largest", "refused");
  void* arena = kmalloc_aligned(16, arena_bytes);
  show_each(arena, launch.seed);
  log("largest: the largest request that would fit now");
  log("refused: requests that found no room, so the policy may hold less at the end");
  kfree(arena);
}

const Scenario scenario("policies", run);

}  // namespace
}  // namespace kernel
