// Implements AnyHeap for one configuration.
#pragma once

#include <mm/detail/layers/program_break.hpp>

#include "any_heap.hpp"

namespace test {

std::vector<kheap_block> blocks_of(auto& heap) {
  std::vector<kheap_block> blocks;
  heap.walk([&](const kheap_block& block) { blocks.push_back(block); });
  return blocks;
}

template <class Heap>
class HeapAdapter final : public AnyHeap {
 public:
  bool init(void* memory, size_t bytes) override { return heap_.init(memory, bytes); }
  bool init(const kheap_source& source) override { return heap_.init(source); }
  void use_program_break(void* (*sbrk)(void*, ptrdiff_t), void* stack) override {
    ProgramBreak::template open<true>(mm::detail::core_of(heap_), sbrk, stack);
  }
  bool replace_program_break(void* memory, size_t bytes) override {
    return ProgramBreak::replace_with_region(mm::detail::core_of(heap_), memory, bytes);
  }
  void reset() override { heap_.reset(); }
  void set_lock(const kheap_lock& lock) override { heap_.set_lock(lock); }
  void on_error(mm::ErrorHandler handler) override { heap_.on_error(handler); }
  void on_out_of_memory(mm::OutOfMemoryHook hook, void* context) override {
    heap_.on_out_of_memory(hook, context);
  }
  void on_call(mm::TraceHook hook, void* context) override { heap_.on_call(hook, context); }

  void* allocate(size_t bytes) override { return heap_.allocate(bytes); }
  void deallocate(void* block) override { heap_.deallocate(block); }
  void* reallocate(void* block, size_t bytes) override { return heap_.reallocate(block, bytes); }
  void* allocate_zeroed(size_t count, size_t bytes) override {
    return heap_.allocate_zeroed(count, bytes);
  }
  void* allocate_aligned(size_t alignment, size_t bytes) override {
    return heap_.allocate_aligned(alignment, bytes);
  }
  void* reallocate_aligned(void* block, size_t alignment, size_t bytes) override {
    return heap_.reallocate_aligned(block, alignment, bytes);
  }
  void deallocate_sensitive(void* block) override { heap_.deallocate_sensitive(block); }
  size_t usable_size(const void* block) override { return heap_.usable_size(block); }

  bool add_region(void* memory, size_t bytes) override { return heap_.add_region(memory, bytes); }
  bool remove_region(const void* memory) override { return heap_.remove_region(memory); }
  kmalloc_stats stats() override { return heap_.stats(); }
  bool owns(const void* address) override { return heap_.owns(address); }
  size_t free_bytes() override { return heap_.free_bytes(); }
  void reset_peak() override { heap_.reset_peak(); }
  bool check() override { return heap_.check(); }
  std::vector<kheap_block> blocks() override { return blocks_of(heap_); }

 private:
  using Core = std::remove_reference_t<decltype(mm::detail::core_of(std::declval<Heap&>()))>;
  using ProgramBreak = mm::detail::ProgramBreak<Core>;

  Heap heap_;
};

template <mm::Policy P, mm::Checks C, size_t Alignment>
Setup setup_of() {
  return {P, C, Alignment, []() -> std::unique_ptr<AnyHeap> {
            return std::make_unique<HeapAdapter<mm::Heap<P, C, Alignment>>>();
          }};
}

template <mm::Checks C, size_t Alignment>
void add_every_policy(std::vector<Setup>& setups) {
  using enum mm::Policy;
  setups.insert(setups.end(),
                {setup_of<next_fit, C, Alignment>(), setup_of<first_fit, C, Alignment>(),
                 setup_of<best_fit, C, Alignment>(), setup_of<worst_fit, C, Alignment>(),
                 setup_of<segregated_fit, C, Alignment>()});
}

}  // namespace test
