// Text on its way in and out.
#pragma once

#include <string>
#include <string_view>

namespace tools {

/// Undoes what editors and terminals do to text: UTF-16 and UTF-32, byte-order marks, no-break
/// spaces, and CR alone or before LF. Lines then end in '\n', and all other bytes stay as they were.
/// `is_narrow` rules out UTF-16 and UTF-32.
std::string to_plain_text(std::string contents, bool is_narrow = false);

/// With the quotes. Here and in XML, bytes that are not UTF-8 become U+FFFD.
std::string json_string(std::string_view text);
std::string xml_text(std::string_view text);

/// For a terminal: control characters become '?'.
std::string printable(std::string_view text);

}  // namespace tools
