// A trace in memory, and reading one from any of its formats (docs/tools.md).
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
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
  uint32_t alignment = 1;
  uint32_t caller : 31 = 0;   ///< Its place in the trace's list.
  bool is_empty : 1 = false;  ///< The program asked for 0 bytes. They are replayed as 1.

  static constexpr uint32_t max_caller = (1U << 31) - 1;
};

/// As much as a log says of one.
struct Caller {
  uint64_t address = 0;  ///< To which the call returns, or 0.
  std::string place;     ///< The file that the address is in, or else a source line or a symbol.

  bool operator==(const Caller&) const = default;
};

/// These are the return addresses of a caller for which a log gives several, the innermost first.
struct Stack {
  uint32_t caller;
  std::vector<uint64_t> frames;
};

struct Trace {
  std::string name;
  std::vector<Operation> operations;
  uint32_t slots = 0;
  uint64_t peak_bytes = 0;         ///< The most that is asked for at one time.
  uint32_t alignment = 1;          ///< The largest that is asked for.
  std::vector<Caller> callers{1};  ///< The first is the unknown one. Two may be equal.
  std::vector<Stack> stacks;
  size_t last_start = 0;    ///< The first operation after the last reboot.
  size_t failed_calls = 0;  ///< In a log, those that found no room. They are no operations.
  std::vector<std::string> warnings;

  /// `before` is what the slot held until now.
  void append(const Operation& operation, uint64_t before) {
    live_bytes = live_bytes + operation.bytes - before;
    peak_bytes = static_cast<uint64_t>(std::clamp<Wide>(live_bytes, peak_bytes, UINT64_MAX));
    alignment = std::max(alignment, operation.alignment);
    operations.push_back(operation);
  }

  __extension__ using Wide = unsigned __int128;
  Wide live_bytes = 0;  ///< After the last operation.
};

/// Throws std::runtime_error, with `name:line: cause`.
Trace parse_trace(const std::string& name, std::string contents);

/// "-" is standard input. Also prints the warnings.
Trace read_trace(const std::string& path);

}  // namespace tools
