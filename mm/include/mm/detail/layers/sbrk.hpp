// The heap's side of an sbrk function: how much it holds, and asking for more or less.
#pragma once

#include <mm/detail/base.hpp>
#include <mm/detail/fault.hpp>

namespace mm::detail {

class Sbrk {
 public:
  Sbrk() = default;

  /// Holds nothing yet. Unusable unless `begin` is then not null.
  explicit Sbrk(const kheap_source& source)
      : function_(source.sbrk), context_(source.context), step_(source.step) {
    if (function_ != nullptr && is_power_of_two(step_)) begin_ = call(0);
  }

  [[nodiscard]] Byte* begin() const { return begin_; }
  [[nodiscard]] size_t held() const { return held_; }

  /// Makes sure that at least `bytes` are held, and at most `most`. Memory that lies elsewhere or
  /// falls short is given back and becomes the fault, and no more is ever asked for.
  bool hold(size_t bytes, size_t most, Fault& fault) {
    if (bytes <= held_) return true;
    if (bytes > most || has_strayed_) return false;
    const size_t more = min(in_whole_steps(bytes), most) - held_;
    if (more > size_t{PTRDIFF_MAX} || address_of(call(0)) != end()) return false;
    const Byte* given = call(static_cast<ptrdiff_t>(more));
    if (given == nullptr) return false;
    const Byte* now = call(0);
    const size_t grown = now != nullptr ? address_of(now) - address_of(given) : more;
    if (address_of(given) == end() && grown >= more) {
      held_ += more;
      has_refused_return_ = false;
      return true;
    }
    if (grown <= more) static_cast<void>(call(-static_cast<ptrdiff_t>(grown)));
    has_strayed_ = true;
    fault = {KMALLOC_FOREIGN_POINTER, given};
    return false;
  }

  [[nodiscard]] size_t in_whole_steps(size_t bytes) const { return round_up(bytes, step_); }

  /// Whether more than a step could go back. The slack keeps one block from making the end swing.
  [[nodiscard]] bool can_give_back_above(size_t bytes) const {
    return held_ > bytes && held_ - bytes > step_ && held_ - in_whole_steps(bytes) > step_ &&
           !has_refused_return_ && address_of(call(0)) == end();
  }

  /// Gives back whole steps above `bytes`, unless another user has moved the end.
  void keep(size_t bytes) {
    const size_t kept = max<size_t>(in_whole_steps(bytes), held_ - min<size_t>(held_, PTRDIFF_MAX));
    if (kept >= held_ || address_of(call(0)) != end()) return;
    has_refused_return_ = call(-static_cast<ptrdiff_t>(held_ - kept)) == nullptr;
    if (!has_refused_return_) held_ = kept;
  }

  // For an owner that takes memory wherever it lies. Only the last piece counts as held.

  void set_function(decltype(kheap_source::sbrk) function) { function_ = function; }

  [[nodiscard]] uintptr_t end() const { return address_of(begin_) + held_; }
  [[nodiscard]] bool has_strayed() const { return has_strayed_; }
  void forgive() { has_strayed_ = false; }

  /// Null if it is refused.
  MM_INLINE const Byte* take(size_t bytes) {
    Byte* given = call(static_cast<ptrdiff_t>(bytes));
    if (given == nullptr) return nullptr;
    if (address_of(given) != end()) begin_ = given, held_ = 0, has_strayed_ = true;
    held_ += bytes;
    return given;
  }

  /// Another user may have moved it.
  MM_APART bool find_end() { return take(0) != nullptr; }

 private:
  [[nodiscard]] MM_INLINE Byte* call(ptrdiff_t bytes) const {
    void* end = function_(context_, bytes);
    return address_of(end) == UINTPTR_MAX ? nullptr : static_cast<Byte*>(end);
  }

  decltype(kheap_source::sbrk) function_ = nullptr;
  void* context_ = nullptr;
  size_t step_ = 0;
  Byte* begin_ = nullptr;
  size_t held_ = 0;
  bool has_strayed_ = false;
  bool has_refused_return_ = false;  ///< It is not asked again until it has given more.
};

}  // namespace mm::detail
