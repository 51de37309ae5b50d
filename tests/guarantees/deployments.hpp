// Each policy in each way that a heap gets its memory.
#pragma once

#include "support/any_heap.hpp"
#include "support/memory.hpp"

namespace test {

struct Deployment {
  enum Kind { plain, regions, source, smp };  ///< The regions touch, and are added out of order.

  mm::Policy policy;
  Kind kind;

  /// With pointer checks in the i386 layout. `lock` serves for every lock that it needs.
  [[nodiscard]] std::unique_ptr<AnyAllocator> start(const Memory& memory,
                                                    kheap_lock lock = {}) const;
};

std::ostream& operator<<(std::ostream& out, Deployment deployment);

std::vector<Deployment> deployments();

}  // namespace test
