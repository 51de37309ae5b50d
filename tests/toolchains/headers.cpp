// Uses the C++ headers under every policy and level of checks. A template that nothing uses would
// hide its errors and warnings from the compiler.
#include <array>
#include <mm/allocator.hpp>
#include <mm/event.hpp>
#include <mm/frames.hpp>
#include <mm/memory_resource.hpp>
#include <mm/pages.hpp>
#include <mm/slab.hpp>
#include <mm/smp_heap.hpp>
#include <vector>

namespace {

std::array<char, 65536> memory;

template <class Heap>
bool serves_containers(Heap& heap) {
  if (!heap.init(memory.data(), memory.size())) return false;
  mm::MemoryResource<Heap> resource(heap);
  const std::pmr::vector<int> ones(100, 1, &resource);
  std::vector<int, mm::Allocator<int, Heap>> numbers{mm::Allocator<int, Heap>(heap)};
  for (const int one : ones) numbers.push_back(one);
  return heap.check() && heap.stats().used >= 200 * sizeof(int);
}

template <mm::Policy P, mm::Checks C, class Lock = mm::RuntimeLock>
bool works() {
  mm::Heap<P, C, mm::default_alignment, Lock> heap;
  if constexpr (requires { heap.set_lock({}); }) heap.set_lock({});
  if (!serves_containers(heap)) return false;
  void* block = heap.reallocate(heap.allocate_zeroed(3, 10), 500);
  const bool is_grown = heap.usable_size(block) >= 500;
  heap.deallocate_sensitive(block);
  return is_grown && heap.stats().used == 0;
}

bool default_heap_works() {
  if (!mm::default_heap.init(memory.data(), memory.size())) return false;
  const std::vector<int, mm::Allocator<int>> numbers(100);
  return mm::default_heap.owns(numbers.data());
}

}  // namespace

int main() {
  using mm::Checks;
  using mm::Policy;
  const bool all_work = works<Policy::first_fit, Checks::none, mm::NoLock>() &&
                        works<Policy::best_fit, Checks::pointers>() &&
                        works<Policy::worst_fit, Checks::full>() &&
                        works<Policy::segregated_fit, Checks::pointers>() && default_heap_works();
  return all_work ? 0 : 1;
}
