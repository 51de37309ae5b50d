// Builds a trace from a log that names blocks by address, and that may have missed some calls.
#pragma once

#include <bit>
#include <map>
#include <stdexcept>
#include <unordered_map>
#include <utility>

#include "lines.hpp"
#include "trace.hpp"

namespace tools {

struct LoggedCall {
  uint64_t block;  ///< 0 for an allocation.
  uint64_t bytes;  ///< 0 for a free.
  uint64_t result;
  uint32_t line;
  uint64_t alignment = 1;
  uint32_t caller = 0;  ///< From `CallLog::caller`.
};

/// Too large stays too large.
inline uint64_t product(uint64_t count, uint64_t bytes) {
  return __builtin_mul_overflow(count, bytes, &bytes) ? UINT64_MAX : bytes;
}

/// How often something happened, and where first.
struct Tally {
  uint64_t count = 0;
  uint32_t line = 0;

  void add(uint32_t at, uint64_t times = 1) {
    if (count == 0) line = at;
    count += std::min(times, UINT64_MAX - count);
  }
};

class CallLog {
 public:
  explicit CallLog(const std::string& name) { trace_.name = name; }

  uint32_t caller(uint64_t address, std::string_view place = {}) {
    if (address == 0 && place.empty()) return 0;
    const auto [entry, is_new] = callers_.try_emplace({address, std::string(place)},
                                                      static_cast<uint32_t>(trace_.callers.size()));
    if (is_new) trace_.callers.push_back({address, std::string(place)});
    return entry->second;
  }

  /// For a C library's call, where a request for 0 bytes may get a block.
  void add_request(LoggedCall call) {
    if (call.result != 0) call.bytes = std::max<uint64_t>(call.bytes, 1);
    add(call);
  }

  void add(const LoggedCall& call) {
    if (call.bytes != 0 && call.result == 0) return void(++trace_.failed_calls);
    auto block = live_.extract(call.block);
    if (call.block != 0 && block.empty()) unseen_.add(call.line);
    if (call.bytes == 0) return block.empty() ? void() : release(block.mapped(), call.line);
    if (const auto stale = live_.extract(call.result)) {
      unfreed_.add(call.line);
      release(stale.mapped(), call.line);
    }
    const uint32_t slot = block.empty() ? fresh_slot() : block.mapped();
    live_[call.result] = slot;
    const auto alignment =
        static_cast<uint32_t>(std::bit_ceil(std::min(call.alignment, max_alignment)));
    append({slot, call.line, call.bytes, alignment, call.caller});
  }

  /// The program starts again, with an empty heap.
  void free_all(uint32_t line) {
    std::vector<uint32_t> slots;
    for (const auto& [address, slot] : live_) slots.push_back(slot);
    std::ranges::sort(slots);
    for (const uint32_t slot : slots) release(slot, line);
    live_ = {};
    trace_.last_start = trace_.operations.size();
  }

  void warn(Tally tally, const char* one, const char* many) {
    if (tally.count == 0) return;
    const std::string what =
        fmt::format("warning: {} {}", tally.count, tally.count == 1 ? one : many);
    trace_.warnings.push_back(message_at(trace_.name, tally.line, what));
  }

  /// A line that was meant as a call.
  void note_garbled(uint32_t line) { garbled_.add(line); }

  Trace finish() && {
    warn(garbled_, "line is garbled or cut short, so the peak may be wrong",
         "lines are garbled or cut short, so the peak may be wrong");
    warn(unseen_, "freed block was never seen, so the peak leaves it out",
         "freed blocks were never seen, so the peak leaves them out");
    warn(unfreed_, "block was handed out again with no free in between",
         "blocks were handed out again with no free in between");
    trace_.slots = static_cast<uint32_t>(sizes_.size());
    return std::move(trace_);
  }

 private:
  uint32_t fresh_slot() {
    if (spare_slots_.empty()) {
      sizes_.push_back(0);
      return static_cast<uint32_t>(sizes_.size() - 1);
    }
    const uint32_t slot = spare_slots_.back();
    spare_slots_.pop_back();
    return slot;
  }

  void release(uint32_t slot, uint32_t line) {
    append({slot, line, 0});
    spare_slots_.push_back(slot);
  }

  void append(const Operation& operation) {
    if (trace_.operations.size() == max_operations) {
      throw std::runtime_error(
          message_at(trace_.name, operation.line,
                     fmt::format("more than the limit of {} operations", max_operations)));
    }
    trace_.append(operation, std::exchange(sizes_[operation.slot], operation.bytes));
  }

  Trace trace_;
  std::unordered_map<uint64_t, uint32_t> live_;  ///< Slots by address.
  std::map<std::pair<uint64_t, std::string>, uint32_t> callers_;
  std::vector<uint64_t> sizes_{0};
  std::vector<uint32_t> spare_slots_;
  Tally garbled_;
  Tally unseen_;
  Tally unfreed_;
};

}  // namespace tools
