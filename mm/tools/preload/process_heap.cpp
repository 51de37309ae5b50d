#include "process_heap.hpp"

#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <mm/detail/base.hpp>
#include <mutex>

#include "../byte_size.hpp"
#include "../policies.hpp"
#include "system.hpp"
#include "threads.hpp"

namespace preload {
namespace {

[[noreturn]] void refuse(std::string_view name, std::string_view why) {
  complain({name, " is '", setting(name), "', but ", why});
  _exit(126);
}

/// This is put together by the compiler, since there is no heap for it at run time.
constexpr auto policy_rule = []() {
  std::array<char, 32 * mm::policy_count> rule{};
  char* end = rule.data();
  const auto append = [&](std::string_view text) { end = std::ranges::copy(text, end).out; };
  for (size_t number = 0; number < mm::policy_count; ++number) {
    append(number == 0 ? "must be " : number + 1 < mm::policy_count ? ", " : " or ");
    append(mm::policy_names[number]);
  }
  return rule;
}();

/// Such a request looks at every hole of a segment before it fails there.
bool is_strict(size_t alignment) { return alignment > malloc_alignment; }

}  // namespace

constinit ProcessHeap heap;

void ProcessHeap::start() {
  if (const std::string_view name = setting("KHEAP_POLICY"); !name.empty()) {
    const auto* found = std::ranges::find(tools::all_policies, name,
                                          [](mm::Policy policy) { return mm::name_of(policy); });
    if (found == tools::all_policies.end()) refuse("KHEAP_POLICY", policy_rule.data());
    policy_ = *found;
  }
  if (setting("KHEAP_HEAP").empty()) return;
  const std::optional<size_t> bytes = tools::parse_heap_size(setting("KHEAP_HEAP"));
  if (!bytes) refuse("KHEAP_HEAP", tools::heap_size_rule);
  segments_ = fixed_ = Segment::make_fixed(policy_, *bytes);
  if (fixed_ == nullptr)
    refuse("KHEAP_HEAP", "that is too small for a heap, or the system has not that much");
}

void* ProcessHeap::allocate_aligned(size_t alignment, size_t bytes) {
  const KeepErrno kept;
  if (fixed_ != nullptr) return fixed_->allocate_aligned(0, alignment, bytes);
  if (std::max(alignment, bytes) >= large.threshold()) {
    void* block = large.allocate(alignment, bytes);
    return block != nullptr || bytes >= Segment::standard_bytes
               ? block
               : allocate_in_segments(alignment, bytes, 0);
  }
  if (!thread_.has_processor) {
    thread_.has_processor = true;
    thread_.processor = choose_processor();
  }
  void* block = thread_.segment != nullptr
                    ? thread_.segment->allocate_aligned(thread_.processor, alignment, bytes)
                    : nullptr;
  if (block != nullptr) return block;
  thread_.segment = nullptr;
  // A nearly full segment would send the thread on again at once, so it is the last resort.
  block = allocate_in_segments(alignment, bytes, Segment::standard_bytes / 8);
  if (block == nullptr) block = allocate_in_new_segment(alignment, bytes);
  if (block == nullptr && is_strict(alignment)) block = large.allocate(alignment, bytes);
  if (block == nullptr) block = allocate_in_segments(alignment, bytes, 0);
  return block != nullptr || is_strict(alignment) ? block : large.allocate(alignment, bytes);
}

void* ProcessHeap::allocate_in_segments(size_t alignment, size_t bytes, size_t least_free) {
  for (Segment* segment = segments_; segment != nullptr; segment = segment->next) {
    const size_t free = segment->free_bytes();
    const size_t of_no_use = is_strict(alignment) ? segment->free_but_unaligned.load() : 0;
    if (least_free != 0 && (free < least_free || free <= of_no_use)) continue;
    void* block = segment->allocate_aligned(thread_.processor, alignment, bytes);
    if (is_strict(alignment)) segment->free_but_unaligned = block == nullptr ? free : 0;
    if (block == nullptr) continue;
    thread_.segment = segment;
    return block;
  }
  return nullptr;
}

void* ProcessHeap::allocate_in_new_segment(size_t alignment, size_t bytes) {
  const std::lock_guard held(locks.segments);
  // Another thread may have just added one.
  if (void* block = allocate_in_segments(alignment, bytes, Segment::standard_bytes / 2))
    return block;
  Segment* segment = Segment::make_standard(policy_);
  if (segment == nullptr) return nullptr;
  __atomic_store_n(&is_segment_[slot_of(segment)], true, __ATOMIC_RELAXED);
  segment->next = segments_.load();
  segments_ = thread_.segment = segment;
  return segment->allocate_aligned(thread_.processor, alignment, bytes);
}

void* ProcessHeap::resize(void* block, size_t bytes) {
  Segment* segment = segment_of(block);
  const bool is_large = fixed_ == nullptr && bytes >= large.threshold();
  size_t usable = 0;
  if (segment != nullptr && !is_large) {
    void* resized = segment->resize(thread_.processor, block, bytes, usable);
    if (resized != nullptr || segment == fixed_) return resized;
  } else {
    usable = usable_size(block);
  }
  if (usable == 0) return nullptr;
  if (segment == nullptr && bytes >= page_bytes()) {
    if (void* resized = large.resize(block, bytes)) return resized;
  }
  void* moved = allocate(bytes);
  if (moved == nullptr) return bytes <= usable ? block : nullptr;
  std::memcpy(moved, block, std::min(usable, bytes));
  deallocate(block);
  return moved;
}

size_t ProcessHeap::usable_size(const void* block) {
  Segment* segment = segment_of(block);
  return segment != nullptr ? segment->usable_size(thread_.processor, block)
                            : large.usable_size(block);
}

void ProcessHeap::zero(void* block, size_t bytes) const {
  if (segment_of(block) == nullptr) return;
  auto* begin = static_cast<char*>(block);
  if (bytes >= size_t{1} << 20) {
    // Dropped pages come back as zeros, and cost nothing until then.
    const KeepErrno kept;
    const size_t lead = mm::detail::padding(mm::detail::address_of(begin), page_bytes());
    const size_t dropped = (bytes - lead) / page_bytes() * page_bytes();
    if (madvise(begin + lead, dropped, MADV_DONTNEED) == 0) {
      std::memset(begin + lead + dropped, 0, bytes - lead - dropped);
      bytes = lead;
    }
  }
  std::memset(begin, 0, bytes);
}

}  // namespace preload
