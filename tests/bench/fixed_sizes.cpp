// Counts the instructions of pages, slabs and frames, as random slots are filled and emptied.
#include <mm/kframes.h>
#include <mm/kpages.h>
#include <mm/kslab.h>

#include "clock.hpp"
#include "kernel/cpu.hpp"
#include "kernel/random.hpp"
#include "kernel/replay.hpp"

namespace kernel {
namespace {

constexpr uint32_t slot_count = 2000;

/// `take` and `give` each fill or empty a slot.
void churn(const char* name, auto take, auto give) {
  static uintptr_t slots[slot_count];
  static bool is_full[slot_count];
  __builtin_memset(is_full, 0, sizeof(is_full));
  Random random(1);
  Cost cost;
  for (uint32_t i = 0; i < 100'000; ++i) {
    const uint32_t at = random.below(slot_count);
    if (is_full[at]) {
      cost.count([&] { give(slots[at]); });
    } else {
      bool served = false;
      const uint32_t order = random.below(8) == 0 ? random.below(4) : 0;
      cost.count([&] { served = take(slots[at], order); });
      require(served, "a request failed");
    }
    is_full[at] = !is_full[at];
  }
  log("| %s | %llu | %zu |", name, (cost.mean_times_100() + 50) / 100, size_t{cost.worst});
}

/// All frames are taken but for one per slot, spread evenly.
void churn_frames(const char* name, size_t count, auto take) {
  static kframes frames;
  const PageArray<uint8_t> map(kframes_map_bytes(count));
  require(kframes_init(&frames, map.data(), count), "no frames");
  for (size_t i = 0; i < slot_count; ++i) kframes_release(&frames, i * (count / slot_count), 1);
  churn(
      name, [=](size_t& frame, uint32_t /*order*/) { return take(&frames, &frame); },
      [](size_t frame) { kframes_release(&frames, frame, 1); });
}

void run(const Launch& /*launch*/) {
  const InterruptsOff undisturbed;
  static kpages pages;
  constexpr size_t bytes = size_t{64} << 20;
  const PageArray<uint8_t> memory(bytes);
  require(kpages_init(&pages, page_bytes) && kpages_add(&pages, memory.data(), bytes), "no pages");
  churn(
      "Pages of orders 0 to 3, in 64 MiB",
      [](uintptr_t& page, uint32_t order) {
        return (page = reinterpret_cast<uintptr_t>(kpages_alloc(&pages, order))) != 0;
      },
      [](uintptr_t page) { kpages_free(&pages, reinterpret_cast<void*>(page)); });

  static kslab cache;
  require(kslab_init(&cache, 64, 8, kpages_slab_backing(&pages)), "no slab cache");
  kslab_keep(&cache, 1);
  churn(
      "Slab objects of 64 bytes",
      [](uintptr_t& object, uint32_t /*order*/) {
        return (object = reinterpret_cast<uintptr_t>(kslab_alloc(&cache))) != 0;
      },
      [](uintptr_t object) { kslab_free(&cache, reinterpret_cast<void*>(object)); });

  const auto any = [](kframes* frames, size_t* frame) {
    return kframes_alloc(frames, 1, 1, frame);
  };
  churn_frames("Single frames of 100,000, nearly all taken", 100'000, any);
  churn_frames("Single frames of 1,000,000, nearly all taken", 1'000'000, any);
  churn_frames("The same, within bounds", 1'000'000, [](kframes* frames, size_t* frame) {
    return kframes_alloc_within(frames, 1, 1, 4096, 900'000, frame);
  });
}

const Scenario scenario("fixed_sizes", run);

}  // namespace
}  // namespace kernel
