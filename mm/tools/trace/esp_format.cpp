// The heap events that ESP-IDF's sysviewtrace_proc.py prints, among its other output:
//
//   [TIME] HEAP: Allocated BYTES bytes @ RESULT from TASK on core N by: CALLER:CALLER...
//   [TIME] HEAP: Freed bytes @ BLOCK from TASK on core N by: CALLER:CALLER...
//
// Given an ELF file, it prints the callers as source lines below instead. A resize comes as a free
// and an allocation. The report at the end repeats the events of the blocks that are left.
#include "call_log.hpp"
#include "formats.hpp"

namespace tools {
namespace {

constexpr auto npos = std::string_view::npos;

/// Shows `visit` each event from its verb on, the text below it and its line, until it returns
/// false.
void each_event(std::string_view text, auto visit) {
  constexpr std::string_view marker = "HEAP: ";
  bool is_in_report = false;
  for (uint32_t number = 1; !text.empty(); ++number) {
    const std::string_view line = take_line(text);
    if (line.find("HEAP TRACE REPORT") != npos) is_in_report = true;
    if (line.find(" leaked bytes in ") != npos || line.find("Heap errors") != npos)
      is_in_report = false;
    const size_t at = line.rfind(marker);
    if (is_in_report || at == npos) continue;
    const std::string event = without_escapes(line.substr(at + marker.size()));
    if ((event.starts_with("Allocated ") || event.starts_with("Freed ")) &&
        !visit(event, text, number))
      return;
  }
}

std::optional<LoggedCall> call_in(std::string_view event, uint32_t line) {
  const bool allocates = take_word(event) == "Allocated";
  const auto bytes = allocates ? to_number(take_word(event)) : 0;
  if (!take_word(event).starts_with("byte") || take_word(event) != "@") return std::nullopt;
  const auto address = to_number(take_word(event), 16);
  if (!bytes || !address || take_word(event) != "from") return std::nullopt;
  return allocates ? LoggedCall{0, *bytes, *address, line} : LoggedCall{*address, 0, 0, line};
}

/// The innermost one.
uint32_t caller_of(std::string_view event, std::string_view below, CallLog& log) {
  const size_t at = event.rfind(" by:");
  if (at == npos) return 0;
  event.remove_prefix(at + 4);
  std::string_view addresses = take_word(event);
  if (!addresses.empty()) return log.caller(take_number(addresses, 16).value_or(0));

  const std::string line = without_escapes(take_line(below));
  std::string_view place = std::string_view(line).substr(0, line.find(" (discriminator"));
  if (place.starts_with('[') && place.find(']') != npos) place.remove_prefix(place.find(']') + 1);
  while (!place.empty() && is_space(place[0])) place.remove_prefix(1);
  const size_t colon = place.rfind(':');
  const bool is_place = colon != npos && to_number(place.substr(colon + 1)).value_or(0) != 0 &&
                        place.find(": ") == npos;
  return is_place ? log.caller(0, place) : 0;
}

}  // namespace

bool is_esp(std::string_view text) {
  bool found = false;
  each_event(text, [&](std::string_view event, std::string_view /*below*/, uint32_t line) {
    return !(found = call_in(event, line).has_value());
  });
  return found;
}

Trace parse_esp(const std::string& name, std::string_view text) {
  CallLog log(name);
  each_event(text, [&](std::string_view event, std::string_view below, uint32_t line) {
    if (auto call = call_in(event, line)) {
      if (call->result != 0) call->caller = caller_of(event, below, log);
      log.add_request(*call);
    } else {
      log.note_garbled(line);
    }
    return true;
  });
  return std::move(log).finish();
}

}  // namespace tools
