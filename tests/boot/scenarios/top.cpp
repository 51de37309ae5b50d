// Heaps, pages and slabs at the very top of the 32-bit address space, where an end pointer is 0.
// Paging puts RAM there.
#include <mm/heap.hpp>
#include <mm/slab.hpp>

#include "kernel/physical.hpp"
#include "kernel/random.hpp"
#include "kernel/scenario.hpp"
#include "kernel/stamped.hpp"

namespace kernel {
namespace {

constexpr size_t arena_bytes = 32768;
uint8_t* arena = nullptr;

/// The compiler takes a constant address for a mistake.
uint8_t* at(uintptr_t address) {
  asm("" : "+r"(address));
  return reinterpret_cast<uint8_t*>(address);
}

void map_the_top() {
  alignas(4096) static uint32_t directory[1024];
  constexpr uint32_t large_writable_page = 0x83;
  for (uint32_t i = 0; i < 32; ++i) directory[i] = i << 22 | large_writable_page;
  directory[1023] = reinterpret_cast<uint32_t>(physical_pages.allocate(10)) | large_writable_page;
  asm volatile(
      "mov %0, %%cr3; mov %%cr4, %%eax; or $0x10, %%eax; mov %%eax, %%cr4\n"
      "mov %%cr0, %%eax; or $0x80000000, %%eax; mov %%eax, %%cr0"
      :
      : "r"(directory)
      : "eax", "memory");
  arena = at(0 - arena_bytes);
}

unsigned errors = 0;

template <class Heap>
void churn(Heap& heap) {
  const kmalloc_stats pristine = heap.stats();
  heap.on_error([](kmalloc_error /*error*/, const void* /*address*/) { ++errors; });
  errors = 0;
  Stamped slots[64];
  Random random(1);
  for (int i = 0; i < 4000; ++i) {
    Stamped& block = slots[random.below(64)];
    const size_t bytes =
        i % 50 == 0 ? heap.stats().largest_free + 1 - random.below(2) : random.size(8);
    if (bytes != 0)
      block.resized(heap.reallocate_aligned(block.data, size_t{1} << random.below(8), bytes),
                    bytes);
    if (i % 200 == 0) require(heap.check(), "the heap is inconsistent");
  }
  require(heap.allocate_aligned(size_t{1} << 31, 8) == nullptr, "an alignment wrapped around");
  for (const Stamped& block : slots) heap.deallocate(block.data);
  heap.deallocate(nullptr);
  require(errors == 0, "a good call was reported");
  heap.deallocate(at(8));
  heap.deallocate(at(UINTPTR_MAX - 7));
  require(errors == 2, "a bad pointer was missed");
  require(heap.check() && heap.stats().largest_free == pristine.largest_free &&
              heap.stats().failures > 1,
          "the heap is not pristine");
}

template <mm::Policy P, mm::Checks C = mm::Checks::pointers>
void try_heap() {
  mm::Heap<P, C> heap;
  require(!heap.init(arena, arena_bytes + 1), "an arena that wraps was accepted");
  require(heap.init(arena, arena_bytes), "the arena was refused");
  churn(heap);
  require(heap.init(arena - 512, 512) && heap.add_region(arena, arena_bytes),
          "the region was refused");
  churn(heap);
  require(heap.remove_region(arena), "the region could not be removed");
  log("%s, checks %s", mm::name_of(P), mm::name_of(C));
}

/// When this source has given all, its end is address 0.
void try_source() {
  static size_t held;
  const auto sbrk = [](void* /*context*/, ptrdiff_t bytes) -> void* {
    const size_t before = held;
    held += static_cast<size_t>(bytes);
    return at(0 - arena_bytes + before);
  };
  mm::Heap<> heap;
  require(heap.init({sbrk, nullptr, arena_bytes, 4096, false}), "the source was refused");
  for (int round = 0; round < 2; ++round) {
    void* block = heap.allocate(arena_bytes * 9 / 10);
    require(block != nullptr && held == arena_bytes, "the source's last page was not used");
    heap.deallocate(block);
    require(held == 4096 && heap.check(), "the source did not get its pages back");
  }
}

void try_pages() {
  mm::PageAllocator pages;
  mm::SlabCache cache;
  require(pages.add(arena, arena_bytes) && cache.init(1000, 8, pages.slab_backing()),
          "the pages were refused");
  void* objects[28];
  for (void*& object : objects) object = Stamped::over(cache.allocate(), 1000, 1).data;
  require(cache.stats().used == 28 && pages.stats().free == 0, "the last page was not used");
  for (void* object : objects) cache.deallocate(object);
  require(pages.stats().largest_free == 4, "the pages did not merge");
}

void run(const Launch& /*launch*/) {
  map_the_top();
  try_heap<mm::Policy::next_fit>();
  try_heap<mm::Policy::first_fit>();
  try_heap<mm::Policy::best_fit, mm::Checks::full>();
  try_heap<mm::Policy::worst_fit>();
  try_heap<mm::Policy::segregated_fit>();
  try_source();
  try_pages();
}

const Scenario scenario("top", run);

}  // namespace
}  // namespace kernel
