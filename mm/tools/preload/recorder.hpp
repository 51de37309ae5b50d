// Appends the calls of one process to the trace that `kheap run --record` began.
// The file is a whole trace after every call, so _exit, exec and fatal signals lose nothing.
#pragma once

#include <linux/limits.h>

#include "../trace/recording_header.hpp"
#include "block_table.hpp"
#include "trace_file.hpp"

namespace preload {

class Recorder {
 public:
  /// Starts if KHEAP_RECORD, which is `PID:PATH`, names this process.
  void start();

  /// Leaves an earlier trace as it is, and makes `start` do nothing.
  void decline();

  [[nodiscard]] bool is_on() const { return on_ != nullptr && *on_; }

  /// A call that succeeded. `block` is null for an allocation, and `result` for a free.
  /// `alignment` is 0 unless it is more than malloc's.
  void record(const void* block, size_t bytes, size_t alignment, const void* result);

  /// When the program exits. Calls may still follow.
  void finish();

 private:
  bool find_path();
  void resume();
  void append(char kind, uint64_t id, size_t bytes, size_t alignment);
  void stop(std::string_view why);

  bool has_declined_ = false;
  bool* on_ = nullptr;  ///< In a page that the kernel wipes in every child of a fork.
  char path_[PATH_MAX] = {};
  TraceFile file_;
  tools::RecordingHeader header_;
  char header_text_[tools::RecordingHeader::bytes] = {};
  size_t live_bytes_ = 0;
  BlockTable blocks_;
};

}  // namespace preload
