// The lines of Mbed's mbed_mem_trace_default_callback, amid whatever else a terminal saves:
//
//   #m:RESULT;CALLER-BYTES          #r:RESULT;CALLER-BLOCK;BYTES
//   #c:RESULT;CALLER-COUNT;BYTES    #f:RESULT;CALLER-BLOCK
#include "call_log.hpp"
#include "formats.hpp"

namespace tools {
namespace {

struct Record {
  LoggedCall call;
  uint64_t caller;
};

/// From the kind on. The last marker counts, since an earlier one on its line was cut short.
std::optional<std::string> marked_part(std::string_view line) {
  for (size_t at = line.size();
       at != 0 && (at = line.rfind('#', at - 1)) != std::string_view::npos;) {
    const std::string_view rest = line.substr(at + 1);
    if (rest.size() > 1 && rest[1] == ':' &&
        std::string_view("mcrf").find(rest[0]) != std::string_view::npos)
      return without_escapes(rest);
  }
  return std::nullopt;
}

std::optional<Record> record_in(std::string_view text, uint32_t line) {
  const char kind = text[0];
  text.remove_prefix(1);
  bool is_whole = true;
  const auto field = [&](std::string_view before, int base) {
    const auto value = skip(text, before) ? take_number(text, base) : std::nullopt;
    is_whole &= value.has_value();
    return value.value_or(0);
  };
  const uint64_t result = field(":", 16);
  const uint64_t caller = field(";", 16);
  const uint64_t first = field("-", kind == 'm' || kind == 'c' ? 10 : 16);
  uint64_t bytes = kind == 'm' ? first : kind == 'f' ? 0 : field(";", 10);
  if (kind == 'c') bytes = product(first, bytes);
  if (!is_whole || !(text.empty() || is_space(text[0]))) return std::nullopt;
  return Record{{kind == 'r' || kind == 'f' ? first : 0, bytes, kind == 'f' ? 0 : result, line},
                caller};
}

}  // namespace

bool is_mbed(std::string_view text) {
  while (!text.empty()) {
    const auto part = marked_part(take_line(text));
    if (part && record_in(*part, 0)) return true;
  }
  return false;
}

Trace parse_mbed(const std::string& name, std::string_view text) {
  CallLog log(name);
  for (uint32_t number = 1; !text.empty(); ++number) {
    const bool has_end = text.find('\n') != std::string_view::npos;
    const auto part = marked_part(take_line(text));
    if (!part) continue;
    if (auto record = has_end ? record_in(*part, number) : std::nullopt) {
      record->call.caller = log.caller(record->caller);
      log.add_request(record->call);
    } else {
      log.note_garbled(number);
    }
  }
  return std::move(log).finish();
}

}  // namespace tools
