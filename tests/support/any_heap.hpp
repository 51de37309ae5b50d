// mm::Heap behind a virtual interface, so that one compiled test runs over every configuration.
#pragma once

#include <functional>
#include <memory>
#include <mm/heap.hpp>
#include <ostream>
#include <string>
#include <vector>

namespace test {

/// What a Heap and an SmpHeap both do.
class AnyAllocator {
 public:
  virtual ~AnyAllocator() = default;

  virtual void on_error(mm::ErrorHandler handler) = 0;
  virtual void* allocate_aligned(size_t alignment, size_t bytes) = 0;
  virtual void* reallocate_aligned(void* block, size_t alignment, size_t bytes) = 0;
  virtual void deallocate(void* block) = 0;
  virtual void deallocate_sensitive(void* block) = 0;
  virtual size_t usable_size(const void* block) = 0;
  virtual kmalloc_stats stats() = 0;
  virtual bool check() = 0;
  virtual std::vector<kheap_block> blocks() = 0;
};

class AnyHeap : public AnyAllocator {
 public:
  virtual bool init(void* memory, size_t bytes) = 0;
  virtual bool init(const kheap_source& source) = 0;
  virtual void use_program_break(void* (*sbrk)(void*, ptrdiff_t), void* stack) = 0;
  virtual bool replace_program_break(void* memory, size_t bytes) = 0;
  virtual void reset() = 0;
  virtual void set_lock(const kheap_lock& lock) = 0;
  virtual void on_out_of_memory(mm::OutOfMemoryHook hook, void* context) = 0;
  virtual void on_call(mm::TraceHook hook, void* context) = 0;

  virtual void* allocate(size_t bytes) = 0;
  virtual void* reallocate(void* block, size_t bytes) = 0;
  virtual void* allocate_zeroed(size_t count, size_t bytes) = 0;

  virtual bool add_region(void* memory, size_t bytes) = 0;
  virtual bool remove_region(const void* memory) = 0;
  virtual bool owns(const void* address) = 0;
  virtual size_t free_bytes() = 0;
  virtual void reset_peak() = 0;
};

/// A heap's settings, and the block sizes that the documentation promises for them.
struct Setup {
  mm::Policy policy;
  mm::Checks checks;
  size_t alignment;
  std::unique_ptr<AnyHeap> (*make)();

  [[nodiscard]] bool is_full() const { return checks == mm::Checks::full; }
  [[nodiscard]] bool is_segregated() const { return policy == mm::Policy::segregated_fit; }
  [[nodiscard]] size_t payload_offset() const {
    return 4 + (is_full() ? std::max<size_t>(alignment, 16) : 0);
  }
  [[nodiscard]] size_t overhead() const { return payload_offset() + (is_full() ? alignment : 0); }
  [[nodiscard]] size_t block_size(size_t bytes) const {
    const bool has_links = policy == mm::Policy::best_fit;
    const size_t size = (bytes + overhead() + alignment - 1) / alignment * alignment;
    return std::max<size_t>(size, has_links ? 16 : 0);
  }
  [[nodiscard]] std::string name() const {
    return std::string(mm::name_of(policy)) + "_" + mm::name_of(checks) + "_" +
           std::to_string(alignment);
  }
};

inline std::ostream& operator<<(std::ostream& out, const Setup& setup) {
  return out << setup.name();
}

/// Every policy at every check level in the i386 layout, and a selection at wider alignments.
std::vector<Setup> setups(const std::function<bool(const Setup&)>& wanted = nullptr);

}  // namespace test
