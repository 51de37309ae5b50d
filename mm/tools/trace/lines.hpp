// Lines of text, and the words and numbers in them.
#pragma once

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <cstdint>
#include <optional>
#include <string>

#include "text.hpp"

namespace tools {

inline constexpr size_t npos = std::string_view::npos;

inline bool is_space(char c) { return c == ' ' || c == '\t' || c == '\f' || c == '\v'; }

/// Removes a line from the front of `text`, and returns it without its end.
inline std::string_view take_line(std::string_view& text) {
  const std::string_view line = text.substr(0, text.find('\n'));
  text.remove_prefix(std::min(line.size() + 1, text.size()));
  return line;
}

/// The same for a word, which is empty at the end of the line.
inline std::string_view take_word(std::string_view& line) {
  while (!line.empty() && is_space(line[0])) line.remove_prefix(1);
  const std::string_view word(line.begin(), std::ranges::find_if(line, is_space));
  line.remove_prefix(word.size());
  return word;
}

inline std::optional<uint64_t> to_number(std::string_view word, int base = 10) {
  if (base == 16 && (word.starts_with("0x") || word.starts_with("0X"))) word.remove_prefix(2);
  uint64_t value = 0;
  const auto [end, error] = std::from_chars(word.begin(), word.end(), value, base);
  return error == std::errc{} && end == word.end() ? std::optional(value) : std::nullopt;
}

/// Removes `prefix` from the front of `text`, if it is there.
inline bool skip(std::string_view& text, std::string_view prefix) {
  const bool is_there = text.starts_with(prefix);
  if (is_there) text.remove_prefix(prefix.size());
  return is_there;
}

/// The same for a number, up to the first character that is no letter or digit. A null pointer may
/// be "(nil)".
inline std::optional<uint64_t> take_number(std::string_view& text, int base = 10) {
  if (base == 16 && skip(text, "(nil)")) return 0;
  const auto is_part = [](char c) { return std::isalnum(static_cast<unsigned char>(c)) != 0; };
  const std::string_view word(text.begin(), std::ranges::find_if_not(text, is_part));
  text.remove_prefix(word.size());
  return to_number(word, base);
}

inline std::string message_at(const std::string& name, uint32_t line, const std::string& message) {
  return fmt::format("{}:{}: {}", printable(name), line, message);
}

inline std::string quoted(std::string_view word) {
  return fmt::format("'{}{}'", printable(word.substr(0, 30)), word.size() > 30 ? "..." : "");
}

}  // namespace tools
