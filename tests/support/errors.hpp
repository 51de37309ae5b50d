// An error handler that keeps what it hears.
#pragma once

#include <mm/types.h>

#include <ostream>
#include <utility>
#include <vector>

namespace test {

struct Error {
  kmalloc_error kind;
  const void* address;

  bool operator==(const Error&) const = default;
};

inline std::ostream& operator<<(std::ostream& out, const Error& error) {
  return out << kmalloc_error_name(error.kind) << " at " << error.address;
}

using Errors = std::vector<Error>;

inline Errors heard_errors;

inline void record_error(kmalloc_error kind, const void* address) {
  heard_errors.push_back({kind, address});
}

inline Errors take_errors() { return std::exchange(heard_errors, {}); }

inline Errors just(kmalloc_error kind, const void* address) { return {{kind, address}}; }

}  // namespace test
