// The largest trace that is read, and so the largest that is recorded.
#pragma once

#include <cstddef>

namespace tools {

inline constexpr size_t max_operations = 20'000'000;
inline constexpr size_t max_trace_bytes = size_t{1} << 30;
inline constexpr size_t max_alignment = size_t{1} << 30;

inline constexpr const char* host_out_of_memory =
    "this machine is out of memory: free some, or try a shorter trace\n";

}  // namespace tools
