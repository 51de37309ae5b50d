// The lines of kheap_format_event.
#include <bit>
#include <unordered_set>
#include <utility>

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

size_t find_marker(std::string_view text) { return text.find(marker); }

/// Of a record that may be cut, the last word does not count.
std::optional<Event> event_in(const Record& record) {
  std::string_view rest = record.text.substr(marker.size());
  if (record.may_be_cut) rest = rest.substr(0, rest.rfind(' ') + 1);
  const auto sequence = to_number(take_word(rest));
  const auto block = to_number(take_word(rest), 16);
  const auto bytes = to_number(take_word(rest));
  const auto result = to_number(take_word(rest), 16);
  if (!sequence || !block || !bytes || !result) return std::nullopt;

  // Other words may follow, which are not ours.
  Event event{*sequence, {*block, *bytes, *result, record.line}};
  std::string_view word = take_word(rest);
  if (record.may_be_cut && word.empty()) event.is_garbled = record.text.find(" al") != npos;
  if (skip(word, "align=")) {
    const uint64_t alignment = to_number(word).value_or(0);
    event.is_garbled = *result != 0 && !std::has_single_bit(alignment);
    if (!event.is_garbled) event.call.alignment = alignment;
    word = take_word(rest);
  }
  if (skip(word, "by=")) event.caller = to_number(word, 16).value_or(0);
  return event;
}

/// The events from one start of the device to the next.
class Run {
 public:
  [[nodiscard]] bool is_empty() const { return events_.empty(); }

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

  void play(CallLog& log) && {
    if (!late_.empty()) std::ranges::stable_sort(events_, {}, &Event::sequence);
    uint64_t expected = lowest_;
    for (auto& [sequence, call, caller, is_garbled] : events_) {
      if (sequence != expected) log.note_lost(call.line, sequence - expected);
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

bool is_capture(std::string_view text) { return has_record(text, find_marker, event_in); }

/// A torn line within a run leaves a gap in the sequence. One at either end must be counted itself.
void read_capture(std::string_view text, CallLog& log) {
  log.rule_out_unseen_restarts();
  Run run;
  Tally torn;
  each_record(text, find_marker, [&](const Record& record) {
    const std::optional<Event> event = event_in(record);
    if (!event) return torn.add(record.line);
    if (log.only_counts()) return log.add(event->call);
    if (run.is_ended_by(event->sequence)) {
      std::exchange(run, {}).play(log);
      log.restart(record.line);
    }
    if (run.is_empty() && torn.count != 0) log.note_lost(torn.line, torn.count);
    torn = {};
    run.add(*event);
  });
  std::move(run).play(log);
  if (torn.count != 0) log.note_lost(torn.line, torn.count);
}

}  // namespace

const LogFormat capture_format{marker, is_capture, read_capture};

}  // namespace tools
