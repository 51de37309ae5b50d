// One mapping that serves blocks: a heap, or a single block too large for any heap.
#pragma once

#include <mm/types.h>

#include <mm/config.hpp>
#include <mm/detail/base.hpp>

namespace preload {

class Chunk {
 public:
  /// Each returns null if the system has no memory, or `bytes` is too few for a heap.
  static Chunk* fixed_heap(mm::Policy policy, size_t bytes);
  static Chunk* growing_heap(mm::Policy policy);
  static Chunk* lone_block(size_t alignment, size_t bytes);

  [[nodiscard]] bool contains(const void* block) const {
    return memory_.contains(mm::detail::address_of(block));
  }

  virtual void* allocate(size_t alignment, size_t bytes) = 0;

  /// Null if the block would have to leave the chunk.
  virtual void* resize(void* block, size_t bytes) = 0;

  /// False if that was the end of the chunk.
  virtual bool deallocate(void* block) = 0;

  /// 0, after a complaint, for a bad pointer.
  virtual size_t usable_size(const void* block) = 0;

  Chunk* next = nullptr;

 protected:
  explicit Chunk(mm::detail::Range memory) : memory_(memory) {}
  ~Chunk() = default;

  mm::detail::Range memory_;
};

void complain_of(kmalloc_error error, const void* address);

}  // namespace preload
