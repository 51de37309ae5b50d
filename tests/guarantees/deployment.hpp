// A way to deploy a heap, drawn at random: its settings, and how it gets its memory.
#pragma once

#include "dice.hpp"
#include "support/any_heap.hpp"
#include "support/memory.hpp"
#include "support/require.hpp"

namespace test {

/// A span is the addresses from one up to another.
struct Span {
  uintptr_t from = 0;
  uintptr_t to = 0;

  [[nodiscard]] size_t size() const { return to - from; }
  [[nodiscard]] bool contains(uintptr_t at) const { return at >= from && at < to; }
  [[nodiscard]] Byte* data() const { return mm::detail::pointer_to(from); }
  bool operator==(const Span&) const = default;
};

/// The memory is cut into pieces that touch. One is the main piece, and the others are regions.
class Deployment {
 public:
  /// This says what the main piece is. With `array_and_break`, another piece is the first arena.
  enum Kind { fixed, source, program_break, array_and_break, smp, kinds };

  explicit Deployment(Dice& dice);

  /// Only the heap that was started last may be used. `lock` serves for every lock that it needs.
  [[nodiscard]] std::unique_ptr<AnyAllocator> start(kheap_lock lock);

  [[nodiscard]] bool grows() const { return kind != fixed && kind != smp; }
  [[nodiscard]] bool is_huge() const { return memory.size() > size_t{16} << 20; }

  /// Another user of a C library's sbrk takes this much, if there is as much.
  void leave_gap(size_t bytes);
  void require_gaps_untouched() const;

  /// A growing heap must not depend on memory far above its top block. If it has a source, that has
  /// it back. If it has a stack above, this writes there as the stack would.
  void use_idle_memory(uintptr_t top) const;

  const Kind kind;
  const Setup setup;
  const Memory memory;
  std::vector<Span> pieces;  ///< The main one comes first.
  std::vector<Span> gaps;

 private:
  void* sbrk(ptrdiff_t bytes);
  bool give_memory(AnyHeap& heap);

  size_t step_;
  bool has_stack_above_;
  uintptr_t end_ = 0;  ///< The main piece has been given out up to here.
};

std::ostream& operator<<(std::ostream& out, const Deployment& deployment);

}  // namespace test
