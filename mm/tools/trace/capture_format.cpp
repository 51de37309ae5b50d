// The lines of kheap_format_event, amid whatever else a terminal saves.
#include <unordered_set>

#include "call_log.hpp"
#include "formats.hpp"

namespace tools {
namespace {

constexpr std::string_view marker = "@kheap ";

struct Event {
  uint64_t sequence;
  LoggedCall call;
  uint64_t caller = 0;
  bool is_garbled = false;  ///< In the fields that may be missing.
};

/// The last marker counts, since an earlier one on its line was cut short.
std::optional<Event> event_in(std::string_view line, uint32_t number) {
  const size_t at = line.rfind(marker);
  if (at == std::string_view::npos) return std::nullopt;
  const std::string fields = without_escapes(line.substr(at + marker.size()));
  std::string_view rest = fields;
  const auto sequence = to_number(take_word(rest));
  const auto block = to_number(take_word(rest), 16);
  const auto bytes = to_number(take_word(rest));
  const auto result = to_number(take_word(rest), 16);
  if (!sequence || !block || !bytes || !result) return std::nullopt;

  // Other words may follow, which are not ours.
  Event event{*sequence, {*block, *bytes, *result, number}};
  std::string_view word = take_word(rest);
  if (skip(word, "align=")) {
    const uint64_t alignment = to_number(word).value_or(0);
    event.is_garbled = *result != 0 && !std::has_single_bit(alignment);
    if (!event.is_garbled) event.call.alignment = alignment;
    word = take_word(rest);
  }
  if (skip(word, "by=")) event.caller = to_number(word, 16).value_or(0);
  return event;
}

/// Shows `visit` each event until it returns false. A last line with no end may have been cut.
void each_event(std::string_view text, auto visit) {
  text = text.substr(0, text.rfind('\n') + 1);
  for (uint32_t number = 1; !text.empty(); ++number) {
    const std::optional<Event> event = event_in(take_line(text), number);
    if (event && !visit(*event)) return;
  }
}

/// The events from one start of the device to the next.
class Run {
 public:
  /// A thread that is preempted prints its line late, but no number comes twice.
  [[nodiscard]] bool is_ended_by(uint64_t sequence) const {
    constexpr uint64_t few = 8;
    if (events_.empty() || sequence > highest_) return false;
    if (sequence < lowest_) return events_.size() >= few || lowest_ - sequence > few;
    const bool has_gaps = highest_ - lowest_ >= events_.size();
    return !has_gaps || late_.contains(sequence) || std::ranges::binary_search(in_order_, sequence);
  }

  void add(const Event& event) {
    if (events_.empty()) lowest_ = highest_ = event.sequence;
    event.sequence >= highest_ ? in_order_.push_back(event.sequence)
                               : void(late_.insert(event.sequence));
    lowest_ = std::min(lowest_, event.sequence);
    highest_ = std::max(highest_, event.sequence);
    events_.push_back(event);
  }

  void play(CallLog& log, Tally& lost) && {
    if (!late_.empty()) std::ranges::stable_sort(events_, {}, &Event::sequence);
    uint64_t expected = lowest_;
    for (auto& [sequence, call, caller, is_garbled] : events_) {
      if (sequence != expected) lost.add(call.line, sequence - expected);
      if (is_garbled) log.note_garbled(call.line);
      expected = sequence + 1;
      call.caller = log.caller(caller);
      log.add(call);
    }
  }

 private:
  std::vector<Event> events_;
  std::vector<uint64_t> in_order_;
  std::unordered_set<uint64_t> late_;
  uint64_t lowest_ = 0;
  uint64_t highest_ = 0;
};

}  // namespace

bool is_capture(std::string_view text) {
  bool found = false;
  if (text.find(marker) != std::string_view::npos) {
    each_event(text, [&](const Event& /*event*/) { return !(found = true); });
  }
  return found;
}

Trace parse_capture(const std::string& name, std::string_view text) {
  CallLog log(name);
  Tally lost;
  Tally reboots;
  Run run;
  each_event(text, [&](const Event& event) {
    if (run.is_ended_by(event.sequence)) {
      std::exchange(run, {}).play(log, lost);
      log.free_all(event.call.line);
      reboots.add(event.call.line);
    }
    run.add(event);
    return true;
  });
  std::move(run).play(log, lost);
  log.warn(lost, "line is lost, so the peak may be wrong",
           "lines are lost, so the peak may be wrong");
  log.warn(reboots, "reboot, at which the heap starts empty",
           "reboots, at which the heap starts empty");
  return std::move(log).finish();
}

}  // namespace tools
