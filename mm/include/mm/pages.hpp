// mm::PageAllocator: a buddy allocator. <mm/kpages.h> gives each call's contract and cost.
#pragma once

#include <mm/detail/fault.hpp>
#include <mm/detail/usage.hpp>

namespace mm {

namespace detail {
class Zone;
}

class PageAllocator {
 public:
  constexpr PageAllocator() = default;
  PageAllocator(const PageAllocator&) = delete;
  PageAllocator& operator=(const PageAllocator&) = delete;

  /// Forgets all ranges and sets the page size, which is 4096 until then.
  [[nodiscard]] bool init(size_t page_bytes);
  void set_lock(const kheap_lock& lock) { lock_ = lock; }
  void on_error(ErrorHandler handler) { on_error_ = handler; }

  [[nodiscard]] bool add(void* memory, size_t bytes);
  [[nodiscard]] void* allocate(unsigned order);
  void deallocate(void* block);

  [[nodiscard]] kpages_stats stats() const;
  [[nodiscard]] size_t page_bytes() const { return size_t{1} << page_shift_; }

  /// Returns the lowest order whose blocks hold `bytes`.
  [[nodiscard]] unsigned order_for(size_t bytes) const;

  [[nodiscard]] kslab_backing slab_backing();

 private:
  void* take(detail::Zone& zone, unsigned order, unsigned from);
  void release(detail::Zone& zone, uintptr_t page, unsigned order);

  detail::Zone* zones_ = nullptr;
  unsigned page_shift_ = 12;
  detail::Usage usage_;
  size_t failures_ = 0;
  kheap_lock lock_{};
  ErrorHandler on_error_ = nullptr;
};

}  // namespace mm
