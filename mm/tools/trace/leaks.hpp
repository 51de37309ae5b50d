// The blocks that are still live at the end of a trace, and whose they are.
#pragma once

#include "trace.hpp"

namespace tools {

/// The live blocks of one caller; or where none is known, those of one size.
struct Holder {
  uint32_t caller = 0;  ///< In the trace's list. A block belongs to whoever last resized it.
  uint64_t size = 0;    ///< 0 if there is a caller.
  uint64_t blocks = 0;
  uint64_t bytes = 0;

  // The ages of its oldest and its newest block: the operations since.
  size_t oldest = 0;
  size_t newest = SIZE_MAX;

  bool keeps_growing = false;
};

/// The most bytes first.
std::vector<Holder> find_holders(const Trace& trace);

}  // namespace tools
