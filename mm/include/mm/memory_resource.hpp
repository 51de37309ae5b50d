// mm::MemoryResource: an mm::Heap for the std::pmr containers. Hosted systems only.
#pragma once

#include <memory_resource>
#include <mm/default_heap.hpp>
#include <mm/out_of_memory.hpp>

namespace mm {

template <class Heap = DefaultHeap>
class MemoryResource final : public std::pmr::memory_resource {
 public:
  explicit MemoryResource(Heap& heap) : heap_(heap) {}

 private:
  void* do_allocate(size_t bytes, size_t alignment) override {
    return detail::or_fail(heap_.allocate_aligned(alignment, detail::max<size_t>(bytes, 1)), bytes);
  }

  void do_deallocate(void* block, size_t /*bytes*/, size_t /*alignment*/) override {
    heap_.deallocate(block);
  }

  [[nodiscard]] bool do_is_equal(const memory_resource& other) const noexcept override {
    return this == &other;
  }

  Heap& heap_;
};

}  // namespace mm
