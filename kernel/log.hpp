// The log, on the serial port and the screen.
#pragma once

#include <stdarg.h>

namespace kernel {

void init_log();

/// Writes one whole line. Outside the main thread it starts with the thread's name.
[[gnu::format(printf, 1, 2)]] void log(const char* pattern, ...);

/// A line that starts with `prefix` instead.
void vlog(const char* prefix, const char* pattern, va_list arguments);

/// The Sink beneath both.
void log_character(char c);

}  // namespace kernel
