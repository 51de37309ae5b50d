// The heap events that ESP-IDF's sysviewtrace_proc.py prints, among its other output:
//
//   [TIME] HEAP: Allocated BYTES bytes @ RESULT from TASK on core N by: CALLER:CALLER...
//   [TIME] HEAP: Freed bytes @ BLOCK from TASK on core N by: CALLER:CALLER...
//
// Given an ELF file, it prints the callers as source lines below instead. A resize comes as a free
// and an allocation. The report at the end repeats the events of the blocks that are left.
#include "formats.hpp"
#include "frames.hpp"

namespace tools {
namespace {

constexpr std::string_view marker = "HEAP: ";

size_t find_marker(std::string_view text) {
  return std::min(text.find("HEAP: Allocated "), text.find("HEAP: Freed "));
}

/// Shows `visit` each event outside the report, and the lines at it.
void each_event(std::string_view text, auto visit) {
  bool is_in_report = false;
  for (LogLines lines(text); lines.next();) {
    const std::string_view line = lines.line();
    if (line.find("HEAP TRACE REPORT") != npos) is_in_report = true;
    if (line.find(" leaked bytes in ") != npos || line.find("Heap errors") != npos)
      is_in_report = false;
    if (!is_in_report)
      lines.each_record(find_marker, [&](const Record& record) { visit(record, lines); });
  }
}

std::optional<LoggedCall> call_in(const Record& record) {
  std::string_view event = record.text.substr(marker.size());
  const bool allocates = take_word(event) == "Allocated";
  const auto bytes = allocates ? to_number(take_word(event)) : 0;
  if (!take_word(event).starts_with("byte") || take_word(event) != "@") return std::nullopt;
  const auto address = to_number(take_word(event), 16);
  if (!bytes || !address || take_word(event) != "from") return std::nullopt;
  return allocates ? LoggedCall{0, *bytes, *address, record.line}
                   : LoggedCall{*address, 0, 0, record.line};
}

/// Returns the "FILE:LINE" of each frame below an event, or "" where that is not known.
std::vector<std::string> places_below(LogLines lines) {
  std::vector<std::string> places;
  while (lines.next() && lines.has_end()) {
    std::string_view place = lines.line().substr(0, lines.line().find(" (discriminator"));
    if (place.starts_with('[') && place.find(']') != npos) place.remove_prefix(place.find(']') + 1);
    while (!place.empty() && is_space(place[0])) place.remove_prefix(1);
    const size_t colon = place.rfind(':');
    if (colon == npos || place.find(": ") != npos) break;
    const bool is_known = to_number(place.substr(colon + 1)).value_or(0) != 0;
    places.emplace_back(is_known ? place : "");
  }
  return places;
}

uint32_t caller_of(const Record& record, const LogLines& lines, CallLog& log) {
  const size_t at = record.text.rfind(" by:");
  if (at == npos || log.only_counts()) return 0;
  std::string_view rest = record.text.substr(at + 4);
  std::string_view addresses = take_word(rest);
  if (addresses.empty()) {
    const std::vector<std::string> places = places_below(lines);
    const std::optional<size_t> frame = programs_frame(places);
    return frame && !record.may_be_cut ? log.caller(0, places[*frame]) : 0;
  }
  std::vector<uint64_t> frames;
  for (bool has_more = true; has_more;) {
    const uint64_t address = take_number(addresses, 16).value_or(0);
    has_more = skip(addresses, ":");
    if (address != 0 && (has_more || !record.may_be_cut)) frames.push_back(address);
  }
  return log.caller(frames);
}

bool is_esp(std::string_view text) {
  bool found = false;
  if (text.find(marker) != npos) {
    each_event(text, [&](const Record& record, const LogLines& /*lines*/) {
      found = found || call_in(record);
    });
  }
  return found;
}

void read_esp(std::string_view text, CallLog& log) {
  each_event(text, [&](const Record& record, const LogLines& lines) {
    std::optional<LoggedCall> call = call_in(record);
    if (!call) return log.note_garbled(record.line);
    if (record.before.ends_with("] ")) log.note_time(seconds_in(record.before), record.line);
    if (call->result != 0) call->caller = caller_of(record, lines, log);
    log.add_request(*call);
  });
}

}  // namespace

const LogFormat esp_format{marker, is_esp, read_esp};

}  // namespace tools
