// Which processor a thread counts as, and the locks that a fork must hold.
#pragma once

#include "lock.hpp"

namespace preload {

inline constexpr size_t processor_count = 16;

/// In the order in which they may be taken. All segments use the same ones, so a fork needs few.
struct Locks {
  Lock recording;
  Lock segments;
  Lock heaps[processor_count + 1];
  Lock large_blocks;
};

extern constinit Locks locks;

/// Gives this thread a processor of its own until it ends, or if none is left, one to share.
size_t choose_processor();

}  // namespace preload
