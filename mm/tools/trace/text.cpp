#include "text.hpp"

#include <fmt/core.h>

#include <cstdint>

namespace tools {
namespace {

using namespace std::string_view_literals;

constexpr char32_t replacement = 0xFFFD;
constexpr char32_t no_break_space = 0xA0;

/// Removes one character from the front of `text`.
char32_t take_utf8(std::string_view& text) {
  const auto lead = static_cast<uint8_t>(text[0]);
  text.remove_prefix(1);
  if (lead < 0x80) return lead;
  const size_t extra = lead >= 0xF0 ? 3 : lead >= 0xE0 ? 2 : 1;
  if (lead < 0xC2 || lead > 0xF4 || text.size() < extra) return replacement;
  char32_t code = lead & (0x3FU >> extra);
  for (size_t i = 0; i < extra; ++i) {
    if ((text[i] & 0xC0) != 0x80) return replacement;
    code = code << 6 | (static_cast<uint8_t>(text[i]) & 0x3FU);
  }
  text.remove_prefix(extra);
  constexpr char32_t least[] = {0, 0x80, 0x800, 0x10000};
  const bool surrogate = code >= 0xD800 && code <= 0xDFFF;
  return code < least[extra] || code > 0x10FFFF || surrogate ? replacement : code;
}

struct Encoding {
  size_t unit_bytes;
  bool big_endian;
};

/// With no byte-order mark, the zeros in the first character tell.
Encoding detect(std::string_view text) {
  if (text.size() < 2) return {1, false};
  if (text.starts_with("\0\0"sv)) return {4, true};
  if (text.starts_with("\xFE\xFF") || text[0] == '\0') return {2, true};
  if (!text.starts_with("\xFF\xFE") && text[1] != '\0') return {1, false};
  return {text.substr(2).starts_with("\0\0"sv) ? 4U : 2U, false};
}

char32_t take_unit(std::string_view& text, Encoding encoding) {
  const std::string_view unit = text.substr(0, encoding.unit_bytes);
  text.remove_prefix(unit.size());
  if (unit.size() < encoding.unit_bytes) return replacement;
  char32_t code = 0;
  for (size_t i = 0; i < unit.size(); ++i) {
    code = code << 8 | static_cast<uint8_t>(unit[encoding.big_endian ? i : unit.size() - 1 - i]);
  }
  return code;
}

void append_utf8(std::string& text, char32_t code) {
  if (code > 0x10FFFF) code = replacement;
  constexpr unsigned leads[] = {0, 0xC0, 0xE0, 0xF0};
  unsigned extra = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  text += static_cast<char>(leads[extra] | code >> 6 * extra);
  while (extra-- != 0) text += static_cast<char>(0x80 | (code >> 6 * extra & 0x3F));
}

std::string to_utf8(std::string_view text, Encoding encoding) {
  std::string narrow;
  while (!text.empty()) {
    char32_t code = take_unit(text, encoding);
    std::string_view after_pair = text;
    const char32_t low = code >> 10 == 0xD800 >> 10 ? take_unit(after_pair, encoding) : 0;
    if (low >> 10 == 0xDC00 >> 10) {
      code = 0x10000 + ((code & 0x3FF) << 10) + (low & 0x3FF);
      text = after_pair;
    }
    append_utf8(narrow, code);
  }
  return narrow;
}

/// `escape` returns what stands for a character, or "" to keep it.
template <class Escape>
std::string escaped(std::string_view text, Escape escape) {
  std::string result;
  while (!text.empty()) {
    const char* start = text.data();
    const char32_t code = take_utf8(text);
    const std::string substitute = code == replacement ? "\xEF\xBF\xBD" : escape(code);
    result += substitute.empty() ? std::string(start, text.data()) : substitute;
  }
  return result;
}

}  // namespace

std::string to_plain_text(std::string contents, bool is_narrow) {
  const Encoding encoding = is_narrow ? Encoding{1, false} : detect(contents);
  if (encoding.unit_bytes != 1) contents = to_utf8(contents, encoding);
  if (contents.ends_with('\x1A')) contents.pop_back();  // That was DOS's end of file.

  // In place: the output never overtakes the input.
  size_t length = 0;
  for (std::string_view rest = contents; !rest.empty();) {
    const char first = rest[0];
    size_t taken = 1;
    if (first == '\r') {
      const size_t returns = std::min(rest.find_first_not_of('\r'), rest.size());
      const bool ends_one_line = rest.substr(returns).starts_with('\n');
      taken = returns;
      for (size_t i = 0; i < returns && !ends_one_line; ++i) contents[length++] = '\n';
    } else if (first == '\xEF' && rest.starts_with("\xEF\xBB\xBF")) {
      taken = 3;
    } else if (first == '\xC2' && rest.starts_with("\xC2\xA0")) {
      taken = 2;
      contents[length++] = ' ';
    } else {
      contents[length++] = first;
    }
    rest.remove_prefix(taken);
  }
  contents.resize(length);
  return contents;
}

std::string json_string(std::string_view text) {
  const auto escape = [](char32_t code) {
    const bool special = code < ' ' || code == '"' || code == '\\';
    return special ? fmt::format("\\u{:04x}", static_cast<unsigned>(code)) : "";
  };
  return '"' + escaped(text, escape) + '"';
}

std::string xml_text(std::string_view text) {
  return escaped(text, [](char32_t code) -> std::string {
    if (code < ' ' || code == 0xFFFE || code == 0xFFFF) return "?";
    return code == '<' ? "&lt;" : code == '>' ? "&gt;" : code == '&' ? "&amp;" : "";
  });
}

std::string printable(std::string_view text) {
  return escaped(text, [](char32_t code) -> std::string {
    return code < ' ' || (code >= 0x7F && code < no_break_space) ? "?" : "";
  });
}

}  // namespace tools
