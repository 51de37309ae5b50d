#include "kernel/format.hpp"

#include <stddef.h>
#include <stdint.h>

namespace kernel {
namespace {

class Formatter {
 public:
  Formatter(Sink sink, const char* pattern, va_list arguments) : sink_(sink), next_(pattern) {
    va_copy(arguments_, arguments);
  }
  ~Formatter() { va_end(arguments_); }
  Formatter(const Formatter&) = delete;
  Formatter& operator=(const Formatter&) = delete;

  void run() {
    while (*next_ != '\0') {
      const char* start = next_;
      if (!accept('%')) {
        sink_(*next_++);
      } else if (!convert()) {
        return write(start);
      }
    }
  }

 private:
  bool accept(char c) { return *next_ == c && *next_++ == c; }

  int read_count() {
    if (accept('*')) return va_arg(arguments_, int);
    int count = 0;
    while (*next_ >= '0' && *next_ <= '9') count = count * 10 + (*next_++ - '0');
    return count;
  }

  /// The size of the integer argument.
  size_t read_length() {
    if (accept('z') || accept('t')) return sizeof(size_t);
    if (accept('l')) return accept('l') ? sizeof(uint64_t) : sizeof(long);
    accept('h');
    return sizeof(int);
  }

  bool convert() {
    left_ = accept('-');
    zeros_ = accept('0') && !left_;
    width_ = read_count();
    const int precision = accept('.') ? read_count() : -1;
    const bool wide = read_length() == sizeof(uint64_t);
    switch (const char conversion = *next_++) {
      case 'd':
      case 'i': {
        const int64_t value = wide ? va_arg(arguments_, int64_t) : va_arg(arguments_, int);
        const auto bits = static_cast<uint64_t>(value);
        return number(value < 0 ? "-" : "", value < 0 ? 0 - bits : bits, 10, 'a');
      }
      case 'u':
      case 'x':
      case 'X': {
        const uint64_t value = wide ? va_arg(arguments_, uint64_t) : va_arg(arguments_, unsigned);
        return number("", value, conversion == 'u' ? 10 : 16, conversion == 'X' ? 'A' : 'a');
      }
      case 'p':
        return number("0x", reinterpret_cast<uintptr_t>(va_arg(arguments_, void*)), 16, 'a');
      case 's': return string(va_arg(arguments_, const char*), precision);
      case 'c':
      case '%': {
        const char c = conversion == '%' ? '%' : static_cast<char>(va_arg(arguments_, int));
        return field("", &c, 1);
      }
      default: return false;
    }
  }

  bool number(const char* prefix, uint64_t value, unsigned base, char ten) {
    char digits[20];
    int length = 0;
    do {
      const auto digit = static_cast<int>(value % base);
      digits[19 - length++] = static_cast<char>(digit < 10 ? '0' + digit : ten + digit - 10);
      value /= base;
    } while (value != 0);
    return field(prefix, digits + 20 - length, length);
  }

  bool string(const char* text, int precision) {
    if (text == nullptr) text = "(null)";
    int length = 0;
    while (length != precision && text[length] != '\0') ++length;
    return field("", text, length);
  }

  bool field(const char* prefix, const char* text, int length) {
    int padding = width_ - length;
    for (const char* c = prefix; *c != '\0'; ++c) --padding;
    if (!left_ && !zeros_) repeat(' ', padding);
    write(prefix);
    if (zeros_) repeat('0', padding);
    for (int i = 0; i < length; ++i) sink_(text[i]);
    if (left_) repeat(' ', padding);
    return true;
  }

  void write(const char* text) {
    while (*text != '\0') sink_(*text++);
  }

  void repeat(char c, int count) {
    for (; count > 0; --count) sink_(c);
  }

  Sink sink_;
  const char* next_;
  va_list arguments_;
  bool left_ = false;
  bool zeros_ = false;
  int width_ = 0;
};

}  // namespace

void vformat(Sink sink, const char* pattern, va_list arguments) {
  Formatter(sink, pattern, arguments).run();
}

void format(Sink sink, const char* pattern, ...) {
  va_list arguments;
  va_start(arguments, pattern);
  vformat(sink, pattern, arguments);
  va_end(arguments);
}

}  // namespace kernel
