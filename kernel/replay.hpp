// What scenarios that replay traces share: the traces, and memory to replay them in.
#pragma once

#include "boot/packed_trace.hpp"
#include "kernel/physical.hpp"
#include "kernel/scenario.hpp"

namespace kernel {

inline const boot::PackedTrace& trace_in(const boot::Module& module) {
  using boot::PackedTrace;
  const auto bytes = static_cast<size_t>(module.end - module.begin);
  const auto& trace = *reinterpret_cast<const PackedTrace*>(module.begin);
  bool valid = bytes >= sizeof(trace) && trace.magic == PackedTrace::expected_magic &&
               trace.operations == (bytes - sizeof(trace)) / (sizeof(PackedTrace::Operation) + 1) &&
               trace.slots <= trace.operations + 1 && trace.name[sizeof(trace.name) - 1] == '\0';
  for (uint32_t i = 0; valid && i < trace.operations; ++i)
    valid = trace.begin()[i].slot < trace.slots;
  require(valid, "a module is not a packed trace; use run-qemu.sh --trace");
  return trace;
}

/// An array in physical pages, for a scope.
template <class T>
class PageArray {
 public:
  explicit PageArray(size_t count)
      : data_(
            static_cast<T*>(physical_pages.allocate(physical_pages.order_for(count * sizeof(T))))) {
    if (data_ == nullptr)
      fail("the machine has no run of %zu bytes; raise --memory", count * sizeof(T));
  }
  ~PageArray() { physical_pages.deallocate(data_); }
  PageArray(const PageArray&) = delete;
  PageArray& operator=(const PageArray&) = delete;

  [[nodiscard]] T* data() const { return data_; }
  T& operator[](size_t index) const { return data_[index]; }

 private:
  T* data_;
};

}  // namespace kernel
