// Sizes as people write them: 131072, 0x20000, 128K, 128KB or 128KiB. K is always 1024.
// Allocates nothing, because the preload library uses it too.
#pragma once

#include <charconv>
#include <cstdint>
#include <mm/config.hpp>
#include <optional>
#include <string_view>

namespace tools {

inline constexpr const char* heap_size_rule =
    "a heap size is a whole number of bytes up to 2G, such as 131072, 0x20000, 128K, 128KB or "
    "128KiB";

inline std::optional<size_t> parse_heap_size(std::string_view text) {
  const auto accept = [&](char letter) {
    const bool found = !text.empty() && (text[0] == letter || text[0] == letter - 'a' + 'A');
    if (found) text.remove_prefix(1);
    return found;
  };
  const bool hex = text.size() >= 2 && text[0] == '0' && (text[1] == 'x' || text[1] == 'X');
  uint64_t number = 0;
  const char* end = text.data() + text.size();
  const auto [rest, error] =
      std::from_chars(text.data() + (hex ? 2 : 0), end, number, hex ? 16 : 10);
  text = {rest, end};
  if (text.starts_with(' ')) text.remove_prefix(1);
  const int shift = accept('k') ? 10 : accept('m') ? 20 : accept('g') ? 30 : 0;
  const bool binary = shift != 0 && accept('i');
  const bool complete = (accept('b') || !binary) && text.empty();
  if (error != std::errc{} || !complete || number == 0 || number > mm::max_arena_bytes >> shift)
    return std::nullopt;
  return number << shift;
}

}  // namespace tools
