// mm::SlabCache: equal objects in constant time. <mm/kslab.h> gives each call's contract and cost.
#pragma once

#include <mm/detail/base.hpp>
#include <mm/detail/fault.hpp>

namespace mm {

namespace detail {
class Slab;
}

class SlabCache {
 public:
  constexpr SlabCache() = default;
  SlabCache(const SlabCache&) = delete;
  SlabCache& operator=(const SlabCache&) = delete;

  /// Returns false, and changes nothing, for a bad size or alignment or while any object is live.
  [[nodiscard]] bool init(size_t bytes, size_t alignment, const kslab_backing& backing);
  void set_lock(const kheap_lock& lock) { lock_ = lock; }
  void on_error(ErrorHandler handler) { on_error_ = handler; }

  /// The limit outlasts `init`, which gives the kept slabs back.
  void keep(size_t slabs);

  [[nodiscard]] void* allocate();
  void deallocate(void* object);

  [[nodiscard]] kslab_stats stats() const;

 private:
  void* take_object();
  MM_NOINLINE void* allocate_in_new_slab();
  detail::Fault add_slab(void* memory);
  MM_NOINLINE void* remove_slab(detail::Slab& slab);
  void give_back_beyond(size_t slabs);
  MM_NOINLINE kmalloc_error diagnose(const void* object);

  kslab_backing backing_{};
  size_t alignment_ = 0;
  size_t stride_ = 0;
  size_t slab_bytes_ = 0;
  size_t offset_mask_ = 0;
  unsigned slab_shift_ = 0;
  size_t objects_per_slab_ = 0;

  detail::Slab* index_[8] = {};      ///< This finds every slab by its address.
  detail::Slab* partial_ = nullptr;  ///< This lists the slabs that have a free object.
  size_t slabs_ = 0;
  size_t empty_slabs_ = 0;
  size_t kept_slabs_ = 0;
  size_t used_ = 0;
  size_t peak_ = 0;
  size_t failures_ = 0;
  kheap_lock lock_{};
  ErrorHandler on_error_ = nullptr;
};

/// Lets a SlabCache draw on an mm::Heap.
template <class Heap>
kslab_backing slab_backing(Heap& heap) {
  return {[](void* context, size_t alignment, size_t bytes) {
            return static_cast<Heap*>(context)->allocate_aligned(alignment, bytes);
          },
          [](void* context, void* slab) { static_cast<Heap*>(context)->deallocate(slab); }, &heap,
          detail::max<size_t>(1024, 8 * Heap::alignment), Heap::overhead};
}

}  // namespace mm
