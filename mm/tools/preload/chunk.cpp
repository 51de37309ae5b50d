#include "chunk.hpp"

#include <sys/resource.h>

#include <charconv>
#include <mm/heap.hpp>

#include "../policies.hpp"
#include "system.hpp"

namespace preload {
namespace {

using mm::detail::address_of;
using mm::detail::At;
using mm::detail::Byte;

/// Room for the Chunk object at the start of its mapping, and a whole number of pages anywhere.
constexpr size_t header_bytes = 65536;

/// Reserved addresses that become memory, and stop being it, as the heap's end moves.
struct Reservation {
  Byte* end;

  static void* sbrk(void* context, ptrdiff_t bytes) {
    Byte*& end = static_cast<Reservation*>(context)->end;
    Byte* const before = end;
    if (bytes > 0 && mprotect(end, static_cast<size_t>(bytes), PROT_READ | PROT_WRITE) != 0)
      return nullptr;
    if (bytes < 0 && mmap(end + bytes, static_cast<size_t>(-bytes), PROT_NONE,
                          MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) == MAP_FAILED)
      return nullptr;
    end += bytes;
    return before;
  }
};

template <mm::Policy P>
class HeapChunk final : public Chunk {
 public:
  HeapChunk(Byte* memory, size_t bytes) : Chunk({address_of(memory), bytes}), reservation_{memory} {
    heap_.on_error(complain_of);
  }

  bool start(bool growing) {
    constexpr size_t step = size_t{256} * 1024;
    if (growing) return heap_.init({Reservation::sbrk, &reservation_, memory_.bytes, step, true});
    return heap_.init(reservation_.end, memory_.bytes);
  }

  void* allocate(size_t alignment, size_t bytes) override {
    return heap_.allocate_aligned(alignment, bytes);
  }
  void* resize(void* block, size_t bytes) override { return heap_.reallocate(block, bytes); }
  size_t usable_size(const void* block) override { return heap_.usable_size(block); }
  bool deallocate(void* block) override {
    heap_.deallocate(block);
    return true;
  }

 private:
  mm::Heap<P, mm::Checks::pointers, 16> heap_;
  Reservation reservation_;
};

Chunk* make_heap(mm::Policy policy, size_t bytes, bool growing) {
  auto* mapping = static_cast<Byte*>(map_memory(header_bytes + bytes, PROT_NONE));
  if (mapping == nullptr) return nullptr;
  Chunk* made = nullptr;
  if (mprotect(mapping, header_bytes + (growing ? 0 : bytes), PROT_READ | PROT_WRITE) == 0) {
    made = tools::with_policy(policy, [&]<mm::Policy P>() -> Chunk* {
      auto* chunk = new (At{mapping}) HeapChunk<P>(mapping + header_bytes, bytes);
      return chunk->start(growing) ? chunk : nullptr;
    });
  }
  if (made == nullptr) munmap(mapping, header_bytes + bytes);
  return made;
}

class LoneBlock final : public Chunk {
 public:
  LoneBlock(Byte* block, size_t bytes, size_t mapped)
      : Chunk({address_of(block), bytes}), mapped_(mapped) {}

  void* allocate(size_t /*alignment*/, size_t /*bytes*/) override {
    const bool was_taken = taken_;
    taken_ = true;
    return was_taken ? nullptr : mm::detail::pointer_to(memory_.begin);
  }

  void* resize(void* block, size_t bytes) override {
    return bytes <= memory_.bytes && bytes > memory_.bytes / 2 ? block : nullptr;
  }

  size_t usable_size(const void* block) override {
    if (address_of(block) == memory_.begin) return memory_.bytes;
    complain_of(KMALLOC_INTERIOR_POINTER, block);
    return 0;
  }

  bool deallocate(void* block) override {
    return usable_size(block) == 0 || munmap(this, mapped_) != 0;
  }

 private:
  size_t mapped_;
  bool taken_ = false;
};

}  // namespace

Chunk* Chunk::fixed_heap(mm::Policy policy, size_t bytes) {
  return make_heap(policy, bytes, false);
}

Chunk* Chunk::growing_heap(mm::Policy policy) {
  // Under `ulimit -v` a reservation counts, so a small one leaves the program room.
  rlimit addresses{};
  const bool limited = getrlimit(RLIMIT_AS, &addresses) == 0 && addresses.rlim_cur != RLIM_INFINITY;
  return make_heap(policy, limited ? size_t{16} << 20 : mm::max_arena_bytes, true);
}

Chunk* Chunk::lone_block(size_t alignment, size_t bytes) {
  size_t mapped = 0;
  if (__builtin_add_overflow(bytes, header_bytes + alignment, &mapped)) return nullptr;
  auto* mapping = static_cast<Byte*>(map_memory(mapped));
  if (mapping == nullptr) return nullptr;
  Byte* block =
      mapping + header_bytes + mm::detail::padding(address_of(mapping) + header_bytes, alignment);
  return new (At{mapping}) LoneBlock(block, bytes, mapped);
}

void complain_of(kmalloc_error error, const void* address) {
  char digits[16];
  const char* end = std::to_chars(digits, digits + sizeof(digits), address_of(address), 16).ptr;
  complain({kmalloc_error_name(error), " at 0x", {digits, end}, "; the call is refused"});
}

}  // namespace preload
