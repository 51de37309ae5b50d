// A trace in memory, and reading one from the .rep text format (docs/tools.md).
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "trace_limits.hpp"

namespace tools {

/// Resizes a slot's block. An empty slot allocates, and 0 bytes frees.
struct Operation {
  uint32_t slot;
  uint32_t line;
  uint64_t bytes;  ///< UINT64_MAX stands for that or more.
};

struct Trace {
  std::string name;
  std::vector<Operation> operations;
  uint32_t slots = 0;
  uint64_t peak_bytes = 0;  ///< The most that is asked for at one time.
  std::vector<std::string> warnings;
};

/// Throws std::runtime_error, with `name:line: cause`.
Trace parse_trace(const std::string& name, std::string contents);

/// Also prints the warnings.
Trace read_trace(const std::string& path);

}  // namespace tools
