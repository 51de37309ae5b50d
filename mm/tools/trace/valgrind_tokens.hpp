// Splits the output of valgrind --trace-malloc=yes into calls and results:
//
//   --PID-- malloc(10) = 0x4A4B040          --PID-- free(0x4A4B040)
//
// A call and its result are written apart, so anything may come between: another thread's or
// process's calls, or a report. A process writes its prefix only after a newline of its own.
#pragma once

#include <array>

#include "log_lines.hpp"

namespace tools::valgrind {

struct Token {
  enum Kind {
    call,
    torn_call,
    result,
    start,   ///< A program starts in this process.
    in_use,  ///< memcheck says that `value` bytes are in use at the exit.
  };

  Kind kind;
  uint32_t line;
  uint64_t process = 0;  ///< It is 0 unless a prefix stands right before the token.

  uint64_t value = 0;
  bool is_address = false;  ///< The result is no plain number, as a size or an error is.

  std::string name{};
  std::array<uint64_t, 3> arguments{};
  size_t argument_count = 0;
  uint64_t alignment = 0;  ///< Old versions label it, and then it is not among the arguments.
};

/// A copy goes on by itself, so it can look ahead.
class Tokens {
 public:
  explicit Tokens(std::string_view text) : lines_(text) {}

  std::optional<Token> next();

 private:
  std::optional<Token> next_in_line();

  LogLines lines_;
  size_t column_ = npos;  ///< The line has been read up to here.
};

}  // namespace tools::valgrind
