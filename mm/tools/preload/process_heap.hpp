// All the chunks of a process, behind one interface. Not thread-safe.
#pragma once

#include "chunk.hpp"

namespace preload {

class ProcessHeap {
 public:
  /// Reads KHEAP_POLICY and KHEAP_HEAP. Ends the process if they make no sense.
  void start();

  void* allocate(size_t alignment, size_t bytes);
  void* resize(void* block, size_t bytes);
  void deallocate(void* block);
  size_t usable_size(const void* block);

 private:
  Chunk** find(const void* block);

  Chunk* chunks_ = nullptr;
  mm::Policy policy_ = mm::Policy::next_fit;
  bool may_grow_ = false;
};

}  // namespace preload
