// A fault is an error that was found under a lock. It is kept until the lock has been released,
// because the error handler may call the heap.
#pragma once

#include <mm/types.h>

namespace mm {

using ErrorHandler = void (*)(kmalloc_error error, const void* address);

namespace detail {

struct Fault {
  kmalloc_error error{};
  const void* address = nullptr;

  explicit operator bool() const { return error != kmalloc_error{}; }

  void report_to(ErrorHandler handler) const {
    if (*this && handler != nullptr) handler(error, address);
  }
};

}  // namespace detail
}  // namespace mm
