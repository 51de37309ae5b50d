#include "smp_heaps.hpp"

#include <mm/smp_heap.hpp>

#include "support/heap_adapter.hpp"

namespace test {
namespace {

/// The calls come from two processors, in runs of three.
template <class Heap>
class SmpAdapter final : public AnyAllocator {
 public:
  SmpAdapter(std::span<unsigned char> memory, kheap_lock lock) {
    const kheap_lock locks[] = {lock, lock, lock};
    if (!heap_.init(memory.data(), memory.size(), processors_, 2, locks)) throw std::bad_alloc();
  }

  void on_error(mm::ErrorHandler handler) override { heap_.on_error(handler); }
  void* allocate_aligned(size_t alignment, size_t bytes) override {
    return heap_.allocate_aligned(processor(), alignment, bytes);
  }
  /// It has no aligned resize, and no wiping.
  void* reallocate_aligned(void* block, size_t /*alignment*/, size_t bytes) override {
    return heap_.reallocate(processor(), block, bytes);
  }
  void deallocate_sensitive(void* block) override { deallocate(block); }
  void deallocate(void* block) override { heap_.deallocate(processor(), block); }
  size_t usable_size(const void* block) override { return heap_.usable_size(processor(), block); }
  kmalloc_stats stats() override { return heap_.stats(); }
  bool check() override { return heap_.check(); }
  std::vector<kheap_block> blocks() override { return blocks_of(heap_); }

 private:
  size_t processor() { return calls_++ / 3 % 2; }

  typename Heap::Processor processors_[2];
  Heap heap_;
  size_t calls_ = 0;
};

void for_each_smp_heap(auto visit) {
  using enum mm::Policy;
  using enum mm::Checks;
  visit.template operator()<next_fit, pointers, 8>();
  visit.template operator()<first_fit, pointers, 8>();
  visit.template operator()<best_fit, pointers, 8>();
  visit.template operator()<worst_fit, pointers, 8>();
  visit.template operator()<segregated_fit, pointers, 8>();
  visit.template operator()<segregated_fit, none, 16>();
  visit.template operator()<next_fit, full, 16>();
  visit.template operator()<segregated_fit, full, 8>();
}

}  // namespace

const std::vector<Setup>& smp_setups() {
  static const std::vector<Setup> all = [] {
    std::vector<Setup> found;
    for_each_smp_heap([&]<mm::Policy P, mm::Checks C, size_t Alignment>() {
      found.push_back({P, C, Alignment, nullptr});
    });
    return found;
  }();
  return all;
}

std::unique_ptr<AnyAllocator> make_smp_heap(const Setup& setup, std::span<unsigned char> memory,
                                            kheap_lock lock) {
  std::unique_ptr<AnyAllocator> heap;
  for_each_smp_heap([&]<mm::Policy P, mm::Checks C, size_t Alignment>() {
    if (setup.policy == P && setup.checks == C && setup.alignment == Alignment)
      heap = std::make_unique<SmpAdapter<mm::SmpHeap<P, C, Alignment>>>(memory, lock);
  });
  return heap;
}

}  // namespace test
