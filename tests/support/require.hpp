// How a test that a fuzzer can also run says that a heap has broken a promise.
#pragma once

#include <stdexcept>
#include <string>

namespace test {

inline void require(bool holds, const char* promise) {
  if (!holds) throw std::logic_error(std::string("broken promise: ") + promise);
}

}  // namespace test
