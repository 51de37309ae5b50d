// The log of glibc's mtrace. After "@ CALLER", a line is "+ RESULT BYTES", "- BLOCK", "! BLOCK
// BYTES" for a resize that failed, or "< BLOCK" and then "> RESULT BYTES" for one that did not.
#include "call_log.hpp"
#include "formats.hpp"

namespace tools {
namespace {

struct Record {
  char sign;
  uint64_t address;
  uint64_t bytes;
};

std::optional<Record> record_in(std::string_view line) {
  // A caller's path may have spaces, but it ends with an address in brackets.
  if (line.starts_with("@ ")) line.remove_prefix(line.rfind(']') + 1);
  const std::string_view sign = take_word(line);
  const std::string_view pointer = take_word(line);
  if (sign.size() != 1 || std::string_view("+-<>!").find(sign) == std::string_view::npos)
    return std::nullopt;
  const auto address = pointer == "(nil)" ? 0 : to_number(pointer, 16);
  const auto bytes = sign == "-" || sign == "<" ? 0 : to_number(take_word(line), 16);
  if (!address || !bytes || !take_word(line).empty()) return std::nullopt;
  return Record{sign[0], *address, *bytes};
}

/// From "@ FILE:(SYMBOL)[ADDRESS]", of which only the address is always there.
uint32_t caller_in(std::string_view line, CallLog& log) {
  const size_t bracket = line.rfind('[');
  if (!line.starts_with("@ ") || bracket == std::string_view::npos) return 0;
  std::string_view address = line.substr(bracket + 1);
  const std::string_view file = line.substr(2, bracket - 2);
  return log.caller(take_number(address, 16).value_or(0), file.substr(0, file.rfind(':')));
}

}  // namespace

bool is_mtrace(std::string_view text) {
  const std::string_view first = take_line(text);
  return first.starts_with("= Start") || (first.starts_with("@ ") && record_in(first));
}

Trace parse_mtrace(const std::string& name, std::string_view text) {
  CallLog log(name);
  uint64_t resized = 0;
  for (uint32_t number = 1; !text.empty(); ++number) {
    const bool is_whole = text.find('\n') != std::string_view::npos;
    const std::string_view line = take_line(text);
    if (std::ranges::all_of(line, is_space) || line.starts_with('=')) continue;
    if (!is_whole) {
      log.warn({1, number}, "line has no end and may be cut short, so it is left out", "");
      break;
    }
    const std::optional<Record> record = record_in(line);
    if (!record)
      throw std::runtime_error(
          message_at(name, number, quoted(line) + " is not a line of an mtrace log"));
    const auto [sign, address, bytes] = *record;
    const uint64_t at_least_one = std::max<uint64_t>(bytes, 1);
    const uint32_t caller = caller_in(line, log);
    if (sign == '<') resized = address;
    if (sign == '>') log.add({std::exchange(resized, 0), at_least_one, address, number, 1, caller});
    if (sign == '+') log.add({0, at_least_one, address, number, 1, caller});
    if (sign == '-') log.add({address, 0, 0, number});
    if (sign == '!') log.add({address, at_least_one, 0, number});
  }
  return std::move(log).finish();
}

}  // namespace tools
