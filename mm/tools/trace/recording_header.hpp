// The four header numbers of a recording, in lines of fixed width so that they can be updated in
// place: the peak of live bytes, the ids, the operations, and a weight of 1.
#pragma once

#include <charconv>
#include <cstddef>
#include <cstdint>
#include <initializer_list>

namespace tools {

/// Until its program has started, a recording lies beside its place, under this name and the pid.
inline constexpr char pending_prefix[] = ".kheap-recording-";

struct RecordingHeader {
  static constexpr size_t line_bytes = 16;
  static constexpr size_t bytes = 4 * line_bytes;

  uint64_t peak = 0;
  uint64_t ids = 0;
  uint64_t operations = 0;

  void write(char* text) const {
    for (size_t i = 0; i < bytes; ++i) text[i] = (i + 1) % line_bytes == 0 ? '\n' : ' ';
    for (const uint64_t number : {peak, ids, operations, uint64_t{1}}) {
      std::to_chars(text, text + line_bytes - 1, number);
      text += line_bytes;
    }
  }

  /// Counts one more operation, also in the text that `write` gave. No number ever gets shorter.
  void count(bool has_new_id, uint64_t live_bytes, char* text) {
    if (live_bytes > peak) std::to_chars(text, text + line_bytes - 1, peak = live_bytes);
    if (has_new_id) increment(ids, id_digits_, text + line_bytes);
    increment(operations, operation_digits_, text + 2 * line_bytes);
  }

  void read(const char* text) {
    for (uint64_t* number : {&peak, &ids, &operations}) {
      std::from_chars(text, text + line_bytes, *number);
      text += line_bytes;
    }
  }

 private:
  /// Mostly only the last digit changes.
  static void increment(uint64_t& number, ptrdiff_t& digits, char* line) {
    if (++number % 10 != 0 && digits != 0) return void(++line[digits - 1]);
    digits = std::to_chars(line, line + line_bytes - 1, number).ptr - line;
  }

  ptrdiff_t id_digits_ = 0;
  ptrdiff_t operation_digits_ = 0;
};

}  // namespace tools
