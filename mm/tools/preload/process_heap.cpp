#include "process_heap.hpp"

#include <unistd.h>

#include <algorithm>
#include <cstring>

#include "../byte_size.hpp"
#include "../policies.hpp"
#include "system.hpp"

namespace preload {
namespace {

[[noreturn]] void refuse(std::string_view name, std::string_view why) {
  complain({name, " is '", setting(name), "', but ", why});
  _exit(126);
}

}  // namespace

void ProcessHeap::start() {
  if (const std::string_view name = setting("KHEAP_POLICY"); !name.empty()) {
    const auto* found = std::ranges::find(tools::all_policies, name,
                                          [](mm::Policy policy) { return mm::name_of(policy); });
    if (found == std::end(tools::all_policies))
      refuse("KHEAP_POLICY", "must be next_fit, first_fit, best_fit, worst_fit or segregated_fit");
    policy_ = *found;
  }
  may_grow_ = setting("KHEAP_HEAP").empty();
  if (may_grow_) {
    chunks_ = Chunk::growing_heap(policy_);
    return;
  }
  const std::optional<size_t> bytes = tools::parse_heap_size(setting("KHEAP_HEAP"));
  if (!bytes) refuse("KHEAP_HEAP", tools::heap_size_rule);
  chunks_ = Chunk::fixed_heap(policy_, *bytes);
  if (chunks_ == nullptr)
    refuse("KHEAP_HEAP", "that is too small for a heap, or the system has not that much");
}

void* ProcessHeap::allocate(size_t alignment, size_t bytes) {
  Chunk** end = &chunks_;
  for (; *end != nullptr; end = &(*end)->next) {
    if (void* block = (*end)->allocate(alignment, bytes)) return block;
  }
  if (!may_grow_) return nullptr;
  const bool is_small = std::max(bytes, alignment) <= size_t{4} << 20;
  *end = is_small ? Chunk::growing_heap(policy_) : Chunk::lone_block(alignment, bytes);
  return *end != nullptr ? (*end)->allocate(alignment, bytes) : nullptr;
}

void* ProcessHeap::resize(void* block, size_t bytes) {
  Chunk* chunk = *find(block);
  const size_t usable = chunk != nullptr ? chunk->usable_size(block) : 0;
  if (usable == 0) return nullptr;
  if (void* resized = chunk->resize(block, bytes)) return resized;
  void* moved = allocate(mm::default_alignment, bytes);
  if (moved == nullptr) return bytes <= usable ? block : nullptr;
  std::memcpy(moved, block, std::min(usable, bytes));
  deallocate(block);
  return moved;
}

void ProcessHeap::deallocate(void* block) {
  Chunk** link = find(block);
  if (*link == nullptr) return;
  Chunk* next = (*link)->next;
  if (!(*link)->deallocate(block)) *link = next;
}

size_t ProcessHeap::usable_size(const void* block) {
  Chunk* chunk = *find(block);
  return chunk != nullptr ? chunk->usable_size(block) : 0;
}

/// The link to the block's chunk, or, after a complaint, the null link at the end.
Chunk** ProcessHeap::find(const void* block) {
  Chunk** link = &chunks_;
  while (*link != nullptr && !(*link)->contains(block)) link = &(*link)->next;
  if (*link == nullptr) complain_of(KMALLOC_FOREIGN_POINTER, block);
  return link;
}

}  // namespace preload
