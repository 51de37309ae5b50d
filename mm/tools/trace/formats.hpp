// The formats that a trace is read from (docs/tools.md). Each reader takes text whose lines end in
// '\n', and throws std::runtime_error with `name:line: cause`.
#pragma once

#include "call_log.hpp"

namespace tools {

/// Whether any line is shaped like an operation, so that an error is one of this format.
bool resembles_rep(std::string_view text);
Trace parse_rep(const std::string& name, std::string_view text);

struct LogFormat {
  std::string_view sign;  ///< Shows that a log is in a narrow encoding.
  bool (*is)(std::string_view text);
  void (*read)(std::string_view text, CallLog& log);
};

extern const LogFormat capture_format;
extern const LogFormat esp_format;
extern const LogFormat linux_format;
extern const LogFormat mbed_format;
extern const LogFormat mtrace_format;
extern const LogFormat valgrind_format;

}  // namespace tools
