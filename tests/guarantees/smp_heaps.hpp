// mm::SmpHeap in a selection of settings, behind a virtual interface.
#pragma once

#include <span>

#include "support/any_heap.hpp"

namespace test {

/// These have no `make`.
const std::vector<Setup>& smp_setups();

std::unique_ptr<AnyAllocator> make_smp_heap(const Setup& setup, std::span<unsigned char> memory,
                                            kheap_lock lock);

}  // namespace test
