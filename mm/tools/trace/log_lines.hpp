// The one way in which every log is read. A log is whatever a terminal has saved, so its records
// stand among prompts and other output, and some of them are torn.
#pragma once

#include "lines.hpp"

namespace tools {

/// A record runs from its format's marker up to the next marker, or else to the end of the line.
struct Record {
  std::string_view text;
  std::string_view before;  ///< This is what precedes it on its line.
  uint32_t line;

  /// No newline follows it, so its last field may have lost some characters.
  bool may_be_cut;
};

/// Returns where the first marker in the text starts, or npos.
using FindMarker = size_t (*)(std::string_view text);

/// Gives a log's lines without colour codes and noise. A copy goes on by itself.
class LogLines {
 public:
  explicit LogLines(std::string_view text) : rest_(text) {}

  /// Moves to the next line, and returns false if there is none.
  bool next() {
    if (rest_.empty()) return false;
    const size_t bytes = rest_.size();
    line_ = take_line(rest_);
    has_end_ = line_.size() != bytes;
    ++number_;
    is_cleaned_ = line_.find('\x1B') != npos || line_.find('\0') != npos;
    if (is_cleaned_) cleaned_ = without_escapes(line_);
    return true;
  }

  /// This lasts until the next line.
  [[nodiscard]] std::string_view line() const {
    std::string_view line = is_cleaned_ ? cleaned_ : line_;
    while (!line.empty() && is_noise(line.back())) line.remove_suffix(1);
    return line;
  }

  [[nodiscard]] uint32_t number() const { return number_; }
  [[nodiscard]] bool has_end() const { return has_end_; }

  /// Shows `visit` each record of this line.
  void each_record(FindMarker find, auto visit) const {
    const std::string_view all = line();
    for (size_t start = find(all); start != npos;) {
      const size_t length = find(all.substr(start + 1));
      const size_t end = length != npos ? start + 1 + length : npos;
      visit(Record{all.substr(start, end - start), all.substr(0, start), number_,
                   end != npos || !has_end_});
      start = end;
    }
  }

 private:
  static bool is_noise(char c) {
    const auto code = static_cast<unsigned char>(c);
    return code <= ' ' || code == '?' || code >= 0x7F;
  }

  static std::string without_escapes(std::string_view text) {
    std::string plain;
    for (size_t at = 0; at < text.size(); ++at) {
      if (text.substr(at).starts_with("\x1B[")) {
        for (at += 2; at < text.size() && text[at] < '@';) ++at;
      } else if (text[at] != '\0') {
        plain += text[at];
      }
    }
    return plain;
  }

  std::string_view rest_;
  std::string_view line_;
  std::string cleaned_;
  uint32_t number_ = 0;
  bool is_cleaned_ = false;
  bool has_end_ = false;
};

void each_record(std::string_view text, FindMarker find, auto visit) {
  for (LogLines lines(text); lines.next();) lines.each_record(find, visit);
}

bool has_record(std::string_view text, FindMarker find, auto is_sound) {
  bool found = false;
  for (LogLines lines(text); !found && lines.next();)
    lines.each_record(find, [&](const Record& record) { found = found || is_sound(record); });
  return found;
}

/// Returns the whole seconds of the last time in the text, such as "55.328168", if it has one.
inline std::optional<uint64_t> seconds_in(std::string_view text) {
  const size_t point = text.rfind('.');
  if (point == npos) return std::nullopt;
  const size_t start = text.substr(0, point).find_last_not_of("0123456789") + 1;
  return to_number(text.substr(start, point - start));
}

}  // namespace tools
