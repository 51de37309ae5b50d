// Drives a heap and holds every call to the contract: alignment, no overlap, contents kept, null
// only when nothing fits, and where there is a reference model, the very address that it gives.
// A breach throws, so unit tests, properties and fuzzers can all use it.
#pragma once

#include <map>
#include <optional>

#include "any_heap.hpp"
#include "memory.hpp"
#include "reference_heap.hpp"

namespace test {

/// One step of a generated workload. Any values are valid.
struct Step {
  uint8_t action;
  uint8_t scale;
  uint16_t amount;
  uint16_t victim;
};

std::ostream& operator<<(std::ostream& out, const Step& step);

class Audit {
 public:
  /// The heap must be fresh.
  Audit(AnyHeap& heap, const Setup& setup);

  /// For a heap of one fixed arena.
  void compare_with_reference();

  void* allocate(size_t bytes, size_t alignment = 1);
  void* resize(void* block, size_t bytes, size_t alignment = 1);
  void deallocate(void* block);
  void free_all();

  /// Passes a pointer that is not a live block to each call that takes one.
  void misuse(void* pointer);

  /// `largest` bounds the sizes.
  void run(Step step, size_t largest);

  /// The heap's own check, and its statistics and walk against what was done.
  void verify();

  [[nodiscard]] size_t failures() const { return failures_; }

 private:
  struct Live {
    size_t bytes;
    Byte stamp;
  };

  void adopt(void* block, size_t bytes, size_t alignment);
  void settle(void* result, ReferenceHeap::Address expected);
  void require_no_room(size_t bytes, size_t alignment, const void* owned);
  void* pick(size_t number);
  [[nodiscard]] ReferenceHeap::Address tag_of(const void* block) const;

  AnyHeap& heap_;
  Setup setup_;
  std::optional<ReferenceHeap> reference_;
  std::map<void*, Live> live_;
  void* last_freed_ = nullptr;
  Byte stamp_ = 0;
  size_t used_ = 0;
  size_t peak_ = 0;
  size_t failures_ = 0;
};

}  // namespace test
