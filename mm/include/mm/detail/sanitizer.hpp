// Under AddressSanitizer, everything in an arena but the bytes a caller asked for is hidden, so
// that touching it is reported. The allocator reaches hidden memory through `load` and `store`.
#pragma once

#include <mm/detail/base.hpp>

#if defined(__SANITIZE_ADDRESS__)
#define MM_ADDRESS_SANITIZER
#elif defined(__has_feature)
#if __has_feature(address_sanitizer)
#define MM_ADDRESS_SANITIZER
#endif
#endif

#ifdef MM_ADDRESS_SANITIZER
#include <sanitizer/asan_interface.h>
#if __has_attribute(noipa)  // Without it, GCC may move a load out to a checked caller.
#define MM_UNSANITIZED [[gnu::no_sanitize_address, gnu::noipa]] inline
#else
#define MM_UNSANITIZED [[gnu::no_sanitize_address, gnu::noinline]] inline
#endif
#else
#define MM_UNSANITIZED inline
#endif

namespace mm::detail {

#ifdef MM_ADDRESS_SANITIZER
inline constexpr bool sanitized = true;
inline void hide(const void* at, size_t bytes) { __asan_poison_memory_region(at, bytes); }
inline void expose(const void* at, size_t bytes) { __asan_unpoison_memory_region(at, bytes); }
#else
inline constexpr bool sanitized = false;
inline void hide(const void* /*at*/, size_t /*bytes*/) {}
inline void expose(const void* /*at*/, size_t /*bytes*/) {}
#endif

/// A type of its own tells the compiler that writing a tag changes no counter of the heap.
enum class Word : uint32_t {};

MM_UNSANITIZED uint32_t load(const Byte* at) {
  return static_cast<uint32_t>(*static_cast<const Word*>(static_cast<const void*>(at)));
}
MM_UNSANITIZED void store(Byte* at, uint32_t value) {
  *static_cast<Word*>(static_cast<void*>(at)) = Word{value};
}
MM_UNSANITIZED Byte load_byte(const Byte* at) { return *at; }
MM_UNSANITIZED void store_byte(Byte* at, Byte value) { *at = value; }

}  // namespace mm::detail
