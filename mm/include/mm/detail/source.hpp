// The heap's side of an sbrk-style source: how much it holds, and asking for more or less.
#pragma once

#include <mm/types.h>

#include <mm/detail/base.hpp>

namespace mm::detail {

class Source {
 public:
  Source() = default;

  /// Holds nothing yet. Unusable unless `begin` is then not null.
  explicit Source(const kheap_source& source) : source_(source) {
    if (source.sbrk != nullptr && is_power_of_two(source.step)) begin_ = sbrk(0);
  }

  [[nodiscard]] Byte* begin() const { return begin_; }
  [[nodiscard]] size_t held() const { return held_; }

  /// Makes sure that at least `bytes` are held.
  bool hold(size_t bytes) {
    if (bytes <= held_) return true;
    if (bytes > source_.max_bytes) return false;
    const size_t more = min(round_up(bytes, source_.step), source_.max_bytes) - held_;
    if (more > size_t{PTRDIFF_MAX} || !ends_with_us()) return false;
    if (sbrk(static_cast<ptrdiff_t>(more)) == nullptr) return false;
    held_ += more;
    return true;
  }

  /// Whether more than a step could go back. The slack keeps one block from making the end swing.
  [[nodiscard]] bool has_surplus_over(size_t bytes) const {
    return held_ - bytes > source_.step && held_ - round_up(bytes, source_.step) > source_.step;
  }

  /// Gives back whole steps above `bytes`, if the source takes them.
  void keep(size_t bytes) {
    const size_t kept = max(round_up(bytes, source_.step), held_ - min<size_t>(held_, PTRDIFF_MAX));
    if (kept >= held_ || !ends_with_us()) return;
    if (sbrk(-static_cast<ptrdiff_t>(held_ - kept)) != nullptr) held_ = kept;
  }

 private:
  [[nodiscard]] Byte* sbrk(ptrdiff_t bytes) const {
    void* end = source_.sbrk(source_.context, bytes);
    return address_of(end) == UINTPTR_MAX ? nullptr : static_cast<Byte*>(end);
  }

  /// Another user of the source may have moved its end.
  [[nodiscard]] bool ends_with_us() const {
    return address_of(sbrk(0)) == address_of(begin_) + held_;
  }

  kheap_source source_{};
  Byte* begin_ = nullptr;
  size_t held_ = 0;
};

}  // namespace mm::detail
