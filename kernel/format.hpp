// printf-style formatting, without floating point: the conversions d i u x X p c s and %, the
// flags - and 0, a width, a precision for strings, and the lengths h, l, ll, z and t.
#pragma once

#include <stdarg.h>

namespace kernel {

using Sink = void (*)(char c);

/// Any other conversion ends the formatting: the rest of `pattern` is written as it stands.
void vformat(Sink sink, const char* pattern, va_list arguments);
[[gnu::format(printf, 2, 3)]] void format(Sink sink, const char* pattern, ...);

}  // namespace kernel
