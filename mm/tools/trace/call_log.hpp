// Builds a trace from a log that names blocks by address, that may have missed some calls, and in
// which the program may start again.
#pragma once

#include <map>
#include <unordered_map>

#include "log_lines.hpp"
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
  /// One that only counts keeps no calls, and so finds out cheaply that there are too many.
  enum Purpose { counting, building };

  CallLog(const std::string& name, Purpose purpose) : purpose_(purpose) { trace_.name = name; }

  [[nodiscard]] bool only_counts() const { return purpose_ == counting; }

  uint32_t caller(uint64_t address, std::string_view place = {});

  /// This is for a log that gives several frames, the innermost first.
  uint32_t caller(const std::vector<uint64_t>& frames);

  /// For a C library's call, where a request for 0 bytes may get a block.
  void add_request(LoggedCall call);
  void add(const LoggedCall& call) { add(call, false); }

  /// The program starts again, with an empty heap.
  void restart(uint32_t line);

  /// A clock that goes back shows a restart.
  void note_time(std::optional<uint64_t> seconds, uint32_t line);

  /// The format shows every restart, so a block that is handed out twice is no sign of one.
  void rule_out_unseen_restarts() { may_restart_unseen_ = false; }

  /// A line that was meant as a call.
  void note_garbled(uint32_t line) { garbled_.add(line); }

  /// The log itself shows that so many are missing.
  void note_lost(uint32_t line, uint64_t calls) { lost_.add(line, calls); }

  void warn(Tally tally, const char* one, const char* many);
  void warn(uint32_t line, const std::string& what);
  [[noreturn]] void fail(uint32_t line, const std::string& cause) const;

  /// Returns the bytes that the live blocks have asked for.
  [[nodiscard]] Trace::Wide live_bytes() const;

  Trace finish() &&;

 private:
  struct Slot {
    uint64_t bytes = 0;
    bool is_empty = false;
  };

  void add(const LoggedCall& call, bool is_empty);
  void count(const LoggedCall& call);
  uint32_t fresh_slot();
  void release(uint32_t slot, uint32_t line);
  void append(const Operation& operation);
  [[noreturn]] void fail_for_length(uint32_t line) const;

  Purpose purpose_;
  size_t counted_ = 0;
  size_t counted_live_ = 0;

  Trace trace_;
  std::unordered_map<uint64_t, uint32_t> live_;  ///< Slots by address.
  std::map<std::pair<uint64_t, std::string>, uint32_t> callers_;
  std::map<std::vector<uint64_t>, uint32_t> stacks_;
  std::vector<Slot> slots_{1};
  std::vector<uint32_t> spare_slots_;
  uint64_t latest_seconds_ = 0;
  bool may_restart_unseen_ = true;

  Tally lost_;
  Tally restarts_;
  Tally garbled_;
  Tally unseen_;
  Tally unfreed_;
};

}  // namespace tools
