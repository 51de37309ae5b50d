// mm::Allocator: an mm::Heap for the standard containers.
#pragma once

#include <mm/default_heap.hpp>
#include <mm/out_of_memory.hpp>

namespace mm {

template <class T, class Heap = DefaultHeap>
class Allocator {
 public:
  using value_type = T;

  /// Uses the heap behind kmalloc.
  Allocator() noexcept requires(detail::is_same<Heap, DefaultHeap>) : heap_(&default_heap) {}

  // NOLINTBEGIN(google-explicit-constructor): containers convert allocators implicitly.
  Allocator(Heap& heap) noexcept : heap_(&heap) {}
  template <class Other>
  Allocator(const Allocator<Other, Heap>& other) noexcept : heap_(&other.heap()) {}
  // NOLINTEND(google-explicit-constructor)

  [[nodiscard]] T* allocate(size_t count) {
    size_t bytes = 0;
    if (__builtin_mul_overflow(count, sizeof(T), &bytes)) bytes = SIZE_MAX;
    return static_cast<T*>(
        detail::or_fail(heap_->allocate_aligned(alignof(T), detail::max<size_t>(bytes, 1)), bytes));
  }

  void deallocate(T* block, size_t /*count*/) noexcept {
    heap_->deallocate(const_cast<void*>(static_cast<const void*>(block)));
  }

  [[nodiscard]] Heap& heap() const noexcept { return *heap_; }

  template <class Other>
  bool operator==(const Allocator<Other, Heap>& other) const noexcept {
    return heap_ == &other.heap();
  }

 private:
  Heap* heap_;
};

}  // namespace mm
