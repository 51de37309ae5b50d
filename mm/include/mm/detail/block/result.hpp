// How an operation on a heap went. A kernel has no exceptions, so a failure comes back as a value.
// An operation that fails leaves every used block as it was.
#pragma once

#include <mm/detail/base.hpp>

namespace mm::detail {

/// A result is one word, so that it comes back in a register. A positive one is a success, and may
/// carry a place or a size. One below `refused` is damage, and says which word was overwritten.
enum class Result : intptr_t {
  done = 1,
  no_room = 0,
  unfinished = -1,  ///< The operation has made progress, and is to be called again.
  refused = -2,     ///< The pointer is not that of a live block.
};

/// The value must be a place, or a size that is not 0.
inline Result success(uintptr_t value) {
  assume(static_cast<intptr_t>(value) > 0);
  return static_cast<Result>(value);
}
inline bool succeeded(Result result) { return result > Result::no_room; }
inline uintptr_t value_of(Result result) { return static_cast<uintptr_t>(result); }

/// Gives the value of an operation that succeeds. Any other result is returned at once from the
/// enclosing function, as with Rust's `?`.
#define MM_TRY(operation)               \
  __extension__({                       \
    const Result tried = (operation);   \
    if (!succeeded(tried)) [[unlikely]] \
      return tried;                     \
    value_of(tried);                    \
  })

/// Says that a tag or a link has been overwritten. A word's number is its address over 4. The arena
/// must be repaired before anything else is asked of it.
inline Result damage_in_word(uintptr_t number) {
  assume(static_cast<intptr_t>(number) > 1);
  return static_cast<Result>(~number);
}
inline Result damage_at(const void* word) { return damage_in_word(address_of(word) / 4); }
inline bool is_damage(Result result) { return result < Result::refused; }
inline const Byte* damaged_word(Result damage) { return pointer_to(~value_of(damage) * 4); }

}  // namespace mm::detail
