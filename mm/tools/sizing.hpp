// How large a heap a trace needs.
#pragma once

#include "player.hpp"

namespace tools {

struct Sizing {
  size_t heap_bytes;                 ///< Completes the trace, unless there is a shortage.
  std::optional<Shortage> shortage;  ///< In the largest heap there can be.
};

/// A heap that completes the trace where one alignment step less does not. Placement can change
/// with the size, so a smaller one may work as well, and a slightly larger one may not.
Sizing find_smallest_heap(const Trace& trace, const Settings& settings);

/// The peak of the bytes asked for, as a percentage of the heap.
inline double heap_used(const Trace& trace, size_t heap_bytes) {
  return 100.0 * static_cast<double>(trace.peak_bytes) / static_cast<double>(heap_bytes);
}

}  // namespace tools
