// The log of glibc's mtrace. It opens with "= Start". After "@ CALLER", a line is "+ RESULT BYTES",
// "- BLOCK", "! BLOCK BYTES" for a resize that failed, or "< BLOCK" and then "> RESULT BYTES" for one
// that did not.
#include <utility>

#include "formats.hpp"

namespace tools {
namespace {

constexpr std::string_view opening = "= Start";

bool is_sign(std::string_view word) {
  return word.size() == 1 && std::string_view("+-<>!").find(word) != npos;
}

size_t find_marker(std::string_view text) { return text.find("@ "); }

/// A call whose caller is not known has none, and so no marker.
bool starts_with_sign(std::string_view line) {
  if (!is_sign(take_word(line))) return false;
  const std::string_view pointer = take_word(line);
  return pointer.starts_with("0x") || pointer == "(nil)";
}

/// When a program forks, both write the same buffer, which mostly starts within a line.
bool is_torn_tail(std::string_view line) {
  return line.find(']') != npos && starts_with_sign(line.substr(line.rfind(']') + 1));
}

struct Event {
  char sign;
  uint64_t address;
  uint64_t bytes;
};

std::optional<Event> event_in(const Record& record) {
  // A caller's path may have spaces, but it ends with an address in brackets.
  std::string_view text = record.text.substr(record.text.rfind(']') + 1);
  if (!starts_with_sign(text)) return std::nullopt;
  const char sign = take_word(text)[0];
  std::string_view pointer = take_word(text);
  const auto address = take_number(pointer, 16);
  const auto bytes = sign == '-' || sign == '<' ? 0 : to_number(take_word(text), 16);
  if (!address || !bytes || !pointer.empty() || !take_word(text).empty()) return std::nullopt;
  return Event{sign, *address, *bytes};
}

/// From "@ FILE:(SYMBOL)[ADDRESS]", of which only the address is always there.
uint32_t caller_in(std::string_view text, CallLog& log) {
  const size_t bracket = text.rfind('[');
  if (!text.starts_with("@ ") || bracket == npos) return 0;
  std::string_view address = text.substr(bracket + 1);
  const std::string_view file = text.substr(2, bracket - 2);
  return log.caller(take_number(address, 16).value_or(0), file.substr(0, file.rfind(':')));
}

bool is_mtrace(std::string_view text) {
  for (LogLines lines(text); lines.next();) {
    if (lines.line() == opening) return true;
  }
  return has_record(text, find_marker, event_in);
}

void read_mtrace(std::string_view text, CallLog& log) {
  uint64_t resized = 0;
  const auto read = [&](const Record& record) {
    const std::optional<Event> event = event_in(record);
    const uint64_t block = std::exchange(resized, 0);
    if (!event || record.may_be_cut) return log.note_garbled(record.line);
    const auto [sign, address, bytes] = *event;
    if (block != 0 && sign != '>') log.note_lost(record.line, 1);
    if (sign == '<') resized = address;
    if (sign == '>' || sign == '+')
      log.add_request(
          {sign == '>' ? block : 0, bytes, address, record.line, 1, caller_in(record.text, log)});
    if (sign == '-') log.add({address, 0, 0, record.line});
    if (sign == '!') log.add({address, std::max<uint64_t>(bytes, 1), 0, record.line});
  };
  for (LogLines lines(text); lines.next();) {
    const std::string_view line = lines.line();
    if (find_marker(line) != npos) {
      lines.each_record(find_marker, read);
    } else if (starts_with_sign(line)) {
      read({line, {}, lines.number(), !lines.has_end()});
    } else if (is_torn_tail(line)) {
      log.note_garbled(lines.number());
    }
    if (line.ends_with(opening)) log.restart(lines.number());
  }
}

}  // namespace

const LogFormat mtrace_format{opening, is_mtrace, read_mtrace};

}  // namespace tools
