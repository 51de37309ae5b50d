// Memory for tests to hand to an allocator.
#pragma once

#include <mm/types.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstring>
#include <mm/detail/sanitizer.hpp>
#include <stdexcept>

namespace test {

using mm::detail::address_of;
using mm::detail::Byte;

/// Reads and writes that AddressSanitizer does not see, for tests that damage a heap on purpose.
inline Byte peek(const void* base, ptrdiff_t offset = 0) {
  return mm::detail::load_byte(static_cast<const Byte*>(base) + offset);
}
inline void poke(const void* base, ptrdiff_t offset, Byte value) {
  mm::detail::store_byte(static_cast<Byte*>(const_cast<void*>(base)) + offset, value);
}
inline void flip(const void* base, ptrdiff_t offset, Byte bits = 0xFF) {
  poke(base, offset, peek(base, offset) ^ bits);
}

/// Starts on a 2 MiB boundary, so that placements repeat from run to run, or else at the page `at`.
/// The pages on both sides cannot be touched, and small sizes start out as garbage.
class Memory {
 public:
  explicit Memory(size_t bytes, uintptr_t at = 0)
      : bytes_(bytes), fence_(at != 0 ? 4096 : boundary) {
    void* const wanted = at != 0 ? mm::detail::pointer_to(at - fence_) : nullptr;
    mapping_ = mmap(wanted, bytes + 2 * fence_, PROT_NONE,
                    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (mapping_ == MAP_FAILED) throw std::bad_alloc();
    begin_ = static_cast<Byte*>(mapping_) + (fence_ - address_of(mapping_) % fence_);
    mprotect(begin_, bytes, PROT_READ | PROT_WRITE);
    std::memset(begin_, 0xA7, std::min(bytes, boundary));
  }
  ~Memory() {
    if (bytes_ <= 64 * boundary) mm::detail::expose(begin_, bytes_);
    munmap(mapping_, bytes_ + 2 * fence_);
  }
  Memory(const Memory&) = delete;
  Memory& operator=(const Memory&) = delete;

  [[nodiscard]] Byte* data() const { return begin_; }
  [[nodiscard]] size_t size() const { return bytes_; }
  [[nodiscard]] bool contains(const void* at) const {
    return address_of(at) - address_of(begin_) < bytes_;
  }

 private:
  static constexpr size_t boundary = size_t{2} << 20;

  size_t bytes_;
  size_t fence_;
  void* mapping_;
  Byte* begin_;
};

/// An sbrk that can be told to refuse. What it has not given out is hidden from the sanitizer.
class FakeSource {
 public:
  FakeSource(size_t bytes, size_t step) : memory_(bytes), step_(step) {
    mm::detail::hide(memory_.data(), bytes);
  }

  size_t held = 0;
  size_t calls = 0;
  size_t refused_call = SIZE_MAX;
  size_t ceiling = SIZE_MAX;

  [[nodiscard]] const Memory& memory() const { return memory_; }

  kheap_source description() {
    return {[](void* self, ptrdiff_t bytes) { return static_cast<FakeSource*>(self)->sbrk(bytes); },
            this, memory_.size(), step_, false};
  }

  void* sbrk(ptrdiff_t bytes) {
    const size_t wanted = held + static_cast<size_t>(bytes);
    if (wanted > memory_.size()) throw std::logic_error("sbrk beyond the source's bounds");
    if (calls++ == refused_call) return MAP_FAILED;
    if (bytes > 0 && wanted > ceiling) return nullptr;
    Byte* end = memory_.data() + held;
    const size_t moved = std::max(wanted, held) - std::min(wanted, held);
    if (bytes > 0) mm::detail::expose(end, moved);
    std::memset(memory_.data() + std::min(wanted, held), 0x5C, moved);
    if (bytes < 0) mm::detail::hide(end - moved, moved);
    held = wanted;
    return end;
  }

 private:
  Memory memory_;
  size_t step_;
};

}  // namespace test
