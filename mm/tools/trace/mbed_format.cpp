// The lines of Mbed's mbed_mem_trace_default_callback:
//
//   #m:RESULT;CALLER-BYTES          #r:RESULT;CALLER-BLOCK;BYTES
//   #c:RESULT;CALLER-COUNT;BYTES    #f:RESULT;CALLER-BLOCK
#include "formats.hpp"

namespace tools {
namespace {

struct Event {
  LoggedCall call;
  uint64_t caller;
};

size_t find_marker(std::string_view text) {
  for (size_t at = 0; (at = text.find('#', at)) != npos; ++at) {
    if (at + 2 < text.size() && text[at + 2] == ':' &&
        std::string_view("mcrf").find(text[at + 1]) != npos)
      return at;
  }
  return npos;
}

std::optional<Event> event_in(const Record& record) {
  const char kind = record.text[1];
  std::string_view text = record.text.substr(2);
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
  const uint64_t block = kind == 'r' || kind == 'f' ? first : 0;
  return Event{{block, bytes, kind == 'f' ? 0 : result, record.line}, caller};
}

bool is_mbed(std::string_view text) { return has_record(text, find_marker, event_in); }

void read_mbed(std::string_view text, CallLog& log) {
  each_record(text, find_marker, [&](const Record& record) {
    std::optional<Event> event = event_in(record);
    if (!event || record.may_be_cut) return log.note_garbled(record.line);
    event->call.caller = log.caller(event->caller);
    log.add_request(event->call);
  });
}

}  // namespace

const LogFormat mbed_format{"#m:", is_mbed, read_mbed};

}  // namespace tools
