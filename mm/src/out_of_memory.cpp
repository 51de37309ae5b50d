// The last resort of the C++ adapters. It stands alone, so that a program's own can replace it.
#define MM_SOURCE_FILE
#include <mm/detail/base.hpp>
#include <mm/out_of_memory.hpp>

MM_WEAK void mm::out_of_memory(size_t /*bytes*/) { __builtin_trap(); }
