// ESP-IDF logs several frames for each call, and its own allocator's come first. A leak is to be
// blamed on the first frame that is the program's.
#pragma once

#include <span>

#include "trace.hpp"

namespace tools {

/// Takes each frame's source file, which is empty if unknown. Returns which frame is the program's,
/// or nothing if no file is known.
std::optional<size_t> programs_frame(std::span<const std::string> files);

/// Gives each caller that has a stack the address that is likeliest to be the program's.
void guess_programs_frames(Trace& trace);

}  // namespace tools
