// The formats that a trace is read from (docs/tools.md). Each reader takes text whose lines end in
// '\n', and throws std::runtime_error with `name:line: cause`.
#pragma once

#include "trace.hpp"

namespace tools {

/// Whether any line is shaped like an operation, so that an error is one of this format.
bool resembles_rep(std::string_view text);
Trace parse_rep(const std::string& name, std::string_view text);

/// Whether any line holds an event of kheap_format_event.
bool is_capture(std::string_view text);
Trace parse_capture(const std::string& name, std::string_view text);

bool is_mtrace(std::string_view text);
Trace parse_mtrace(const std::string& name, std::string_view text);

// Each of these is found in any line, as a capture is.

bool is_mbed(std::string_view text);
Trace parse_mbed(const std::string& name, std::string_view text);

bool is_esp(std::string_view text);
Trace parse_esp(const std::string& name, std::string_view text);

bool is_valgrind(std::string_view text);
Trace parse_valgrind(const std::string& name, std::string_view text);

}  // namespace tools
