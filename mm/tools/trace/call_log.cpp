#include "call_log.hpp"

#include <bit>
#include <stdexcept>

#include "frames.hpp"

namespace tools {

uint32_t CallLog::caller(uint64_t address, std::string_view place) {
  if (only_counts() || (address == 0 && place.empty())) return 0;
  const auto [entry, is_new] = callers_.try_emplace({address, std::string(place)},
                                                    static_cast<uint32_t>(trace_.callers.size()));
  if (is_new) trace_.callers.push_back({address, std::string(place)});
  return entry->second;
}

uint32_t CallLog::caller(const std::vector<uint64_t>& frames) {
  if (only_counts() || frames.empty()) return 0;
  const auto [entry, is_new] =
      stacks_.try_emplace(frames, static_cast<uint32_t>(trace_.callers.size()));
  if (is_new) {
    trace_.stacks.push_back({entry->second, frames});
    trace_.callers.emplace_back();
  }
  return entry->second;
}

void CallLog::add_request(LoggedCall call) {
  const bool is_empty = call.result != 0 && call.bytes == 0;
  if (is_empty) call.bytes = 1;
  add(call, is_empty);
}

void CallLog::add(const LoggedCall& call, bool is_empty) {
  if (call.bytes != 0 && call.result == 0) return void(++trace_.failed_calls);
  if (only_counts()) return count(call);
  auto block = live_.extract(call.block);
  if (call.block != 0 && block.empty()) unseen_.add(call.line);
  if (call.bytes == 0) return block.empty() ? void() : release(block.mapped(), call.line);
  if (const auto stale = live_.extract(call.result)) {
    unfreed_.add(call.line);
    release(stale.mapped(), call.line);
  }
  const uint32_t slot = block.empty() ? fresh_slot() : block.mapped();
  live_[call.result] = slot;
  Operation operation{slot, call.line, call.bytes};
  operation.alignment =
      static_cast<uint32_t>(std::bit_ceil(std::min(call.alignment, max_alignment)));
  operation.caller = call.caller & Operation::max_caller;
  operation.is_empty = is_empty;
  append(operation);
}

/// A free is an operation only if some block is live.
void CallLog::count(const LoggedCall& call) {
  if (call.bytes == 0) {
    if (call.block == 0 || counted_live_ == 0) return;
    --counted_live_;
  } else if (call.block == 0) {
    ++counted_live_;
  }
  if (++counted_ > max_operations) fail_for_length(call.line);
}

void CallLog::restart(uint32_t line) {
  if (trace_.operations.size() == trace_.last_start) return;
  std::vector<uint32_t> slots;
  slots.reserve(live_.size());
  for (const auto& [address, slot] : live_) slots.push_back(slot);
  std::ranges::sort(slots);
  for (const uint32_t slot : slots) release(slot, line);
  live_ = {};
  trace_.last_start = trace_.operations.size();
  restarts_.add(line);
}

/// The clocks of two processors may differ a little.
void CallLog::note_time(std::optional<uint64_t> seconds, uint32_t line) {
  if (!seconds) return;
  if (*seconds < latest_seconds_ && latest_seconds_ - *seconds > 1) restart(line);
  latest_seconds_ = *seconds;
}

void CallLog::warn(Tally tally, const char* one, const char* many) {
  if (tally.count != 0)
    warn(tally.line, fmt::format("{} {}", tally.count, tally.count == 1 ? one : many));
}

void CallLog::warn(uint32_t line, const std::string& what) {
  trace_.warnings.push_back(message_at(trace_.name, line, "warning: " + what));
}

void CallLog::fail(uint32_t line, const std::string& cause) const {
  throw std::runtime_error(message_at(trace_.name, line, cause));
}

Trace::Wide CallLog::live_bytes() const {
  Trace::Wide bytes = 0;
  for (const Slot& slot : slots_) bytes += slot.is_empty ? 0 : slot.bytes;
  return bytes;
}

Trace CallLog::finish() && {
  warn(lost_, "line is lost, so the peak may be wrong", "lines are lost, so the peak may be wrong");
  warn(restarts_, "reboot, at which the heap starts empty",
       "reboots, at which the heap starts empty");
  warn(garbled_, "line is garbled or cut short, so the peak may be wrong",
       "lines are garbled or cut short, so the peak may be wrong");
  warn(unseen_, "freed block was never seen, so the peak leaves it out",
       "freed blocks were never seen, so the peak leaves them out");
  warn(unfreed_, "block was handed out again with no free in between",
       "blocks were handed out again with no free in between");
  if (unfreed_.count != 0 && may_restart_unseen_)
    trace_.warnings.back() += ". If the program restarted there, cut off the lines before";
  trace_.slots = static_cast<uint32_t>(slots_.size());
  guess_programs_frames(trace_);
  return std::move(trace_);
}

uint32_t CallLog::fresh_slot() {
  if (spare_slots_.empty()) {
    slots_.emplace_back();
    return static_cast<uint32_t>(slots_.size() - 1);
  }
  const uint32_t slot = spare_slots_.back();
  spare_slots_.pop_back();
  return slot;
}

void CallLog::release(uint32_t slot, uint32_t line) {
  append({slot, line, 0});
  spare_slots_.push_back(slot);
}

void CallLog::append(const Operation& operation) {
  if (trace_.operations.size() == max_operations) fail_for_length(operation.line);
  Slot& slot = slots_[operation.slot];
  trace_.append(operation, slot.bytes);
  slot = {operation.bytes, operation.is_empty};
}

void CallLog::fail_for_length(uint32_t line) const {
  fail(line, fmt::format("more than the limit of {} operations", max_operations));
}

}  // namespace tools
