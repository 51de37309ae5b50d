// The heap's side of an sbrk function: it knows how much the heap holds, and asks for more or less.
// There is a gap when sbrk gives memory that does not start where the heap's ends.
#pragma once

#include <mm/detail/base.hpp>
#include <mm/detail/fault.hpp>

namespace mm::detail {

class Sbrk {
 public:
  Sbrk() = default;

  /// It holds nothing yet. If `begin` is then null, the source is unusable.
  explicit Sbrk(const kheap_source& source)
      : function_(source.sbrk), context_(source.context), step_(source.step) {
    if (function_ != nullptr && is_power_of_two(step_)) begin_ = call(0);
  }

  [[nodiscard]] Byte* begin() const { return begin_; }
  [[nodiscard]] size_t held() const { return held_; }
  [[nodiscard]] uintptr_t end() const { return address_of(begin_) + held_; }

  // A kheap_source must give memory in one piece.

  /// Makes sure that at least `bytes` are held, and at most `most`. Memory that leaves a gap or
  /// falls short is given back and becomes the fault, and no more is ever asked for.
  bool grow_to(size_t bytes, size_t most, Fault& fault) {
    if (bytes <= held_) return true;
    if (bytes > most || has_gap_) return false;
    const size_t more = min(in_whole_steps(bytes), most) - held_;
    if (more > size_t{PTRDIFF_MAX} || address_of(call(0)) != end()) return false;
    const Byte* given = call(static_cast<ptrdiff_t>(more));
    if (given == nullptr) return false;
    const Byte* now = call(0);
    const size_t grown = now != nullptr ? address_of(now) - address_of(given) : more;
    if (address_of(given) == end() && grown >= more) {
      held_ += more;
      has_refused_to_shrink_ = false;
      return true;
    }
    if (grown <= more) static_cast<void>(call(-static_cast<ptrdiff_t>(grown)));
    has_gap_ = true;
    fault = {KMALLOC_FOREIGN_POINTER, given};
    return false;
  }

  [[nodiscard]] size_t in_whole_steps(size_t bytes) const { return round_up(bytes, step_); }

  /// It takes more than one spare step, or else one block coming and going would move the end.
  [[nodiscard]] bool should_shrink_to(size_t bytes) const {
    return held_ > bytes && held_ - bytes > step_ && held_ - in_whole_steps(bytes) > step_ &&
           !has_refused_to_shrink_ && address_of(call(0)) == end();
  }

  /// Gives back the whole steps above `bytes`, unless another user has moved the end.
  void shrink_to(size_t bytes) {
    const size_t kept = max<size_t>(in_whole_steps(bytes), held_ - min<size_t>(held_, PTRDIFF_MAX));
    if (kept >= held_ || address_of(call(0)) != end()) return;
    // At the top of the address space the old end is null, as a refusal is. So it asks again.
    static_cast<void>(call(-static_cast<ptrdiff_t>(held_ - kept)));
    has_refused_to_shrink_ = address_of(call(0)) == end();
    if (!has_refused_to_shrink_) held_ = kept;
  }

  // A C library's sbrk may leave gaps. Only the memory above the last one counts as held.

  void set_function(decltype(kheap_source::sbrk) function, void* context) {
    function_ = function;
    context_ = context;
  }
  [[nodiscard]] const void* context() const { return context_; }

  [[nodiscard]] bool has_gap() const { return has_gap_; }
  void accept_gap() { has_gap_ = false; }

  /// Returns null if sbrk refuses.
  const Byte* take_anywhere(size_t bytes) {
    Byte* given = call(static_cast<ptrdiff_t>(bytes));
    if (given == nullptr) return nullptr;
    if (address_of(given) != end()) {
      begin_ = given;
      held_ = 0;
      has_gap_ = true;
    }
    held_ += bytes;
    return given;
  }

  /// Learns whether another user has moved the end.
  bool find_end() { return take_anywhere(0) != nullptr; }

 private:
  [[nodiscard]] Byte* call(ptrdiff_t bytes) const {
    void* end = function_(context_, bytes);
    return address_of(end) == UINTPTR_MAX ? nullptr : static_cast<Byte*>(end);
  }

  decltype(kheap_source::sbrk) function_ = nullptr;
  void* context_ = nullptr;
  size_t step_ = 0;
  Byte* begin_ = nullptr;
  size_t held_ = 0;
  bool has_gap_ = false;
  bool has_refused_to_shrink_ = false;  ///< It is then not asked again until it has given more.
};

}  // namespace mm::detail
