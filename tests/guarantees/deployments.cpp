#include "deployments.hpp"

#include <mm/smp_heap.hpp>

#include "mm/tools/policies.hpp"
#include "support/heap_adapter.hpp"

namespace test {
namespace {

/// The calls come from two processors, in runs of three.
template <class Heap>
class SmpAdapter final : public AnyAllocator {
 public:
  SmpAdapter(const Memory& memory, kheap_lock lock) {
    const kheap_lock locks[] = {lock, lock, lock};
    if (!heap_.init(memory.data(), memory.size(), processors_, 2, locks)) throw std::bad_alloc();
  }

  void on_error(mm::ErrorHandler handler) override { heap_.on_error(handler); }
  void* allocate_aligned(size_t alignment, size_t bytes) override {
    return heap_.allocate_aligned(processor(), alignment, bytes);
  }
  /// It has no aligned resize, and no wiping.
  void* reallocate_aligned(void* block, size_t /*alignment*/, size_t bytes) override {
    return heap_.reallocate(processor(), block, bytes);
  }
  void deallocate_sensitive(void* block) override { deallocate(block); }
  void deallocate(void* block) override { heap_.deallocate(processor(), block); }
  size_t usable_size(const void* block) override { return heap_.usable_size(processor(), block); }
  kmalloc_stats stats() override { return heap_.stats(); }
  bool check() override { return heap_.check(); }
  std::vector<kheap_block> blocks() override { return blocks_of(heap_); }

 private:
  size_t processor() { return calls_++ / 3 % 2; }

  typename Heap::Processor processors_[2];
  Heap heap_;
  size_t calls_ = 0;
};

/// Only the latest heap on a source may be used.
kheap_source source_in(const Memory& memory) {
  static Byte* end;
  end = memory.data();
  const auto sbrk = [](void* /*context*/, ptrdiff_t bytes) -> void* {
    return (end += bytes) - bytes;
  };
  return {
      .sbrk = sbrk, .context = nullptr, .max_bytes = memory.size(), .step = 256, .zeroed = false};
}

bool give_memory(AnyHeap& heap, Deployment::Kind kind, const Memory& memory) {
  if (kind == Deployment::source) return heap.init(source_in(memory));
  if (kind == Deployment::plain) return heap.init(memory.data(), memory.size());
  const size_t each = memory.size() / 4;
  return heap.init(memory.data() + each, each) && heap.add_region(memory.data() + 3 * each, each) &&
         heap.add_region(memory.data(), each) && heap.add_region(memory.data() + 2 * each, each);
}

}  // namespace

std::unique_ptr<AnyAllocator> Deployment::start(const Memory& memory, kheap_lock lock) const {
  return tools::with_policy(policy, [&]<mm::Policy P>() -> std::unique_ptr<AnyAllocator> {
    if (kind == smp)
      return std::make_unique<SmpAdapter<mm::SmpHeap<P, mm::Checks::pointers, 8>>>(memory, lock);
    auto heap = setup_of<P, mm::Checks::pointers, 8>().make();
    if (!give_memory(*heap, kind, memory)) throw std::bad_alloc();
    heap->set_lock(lock);
    return heap;
  });
}

std::ostream& operator<<(std::ostream& out, Deployment deployment) {
  const char* const kinds[] = {"plain", "regions", "source", "smp"};
  return out << mm::name_of(deployment.policy) << '_' << kinds[deployment.kind];
}

std::vector<Deployment> deployments() {
  std::vector<Deployment> all;
  for (const mm::Policy policy : tools::all_policies) {
    using enum Deployment::Kind;
    for (const auto kind : {plain, regions, source, smp}) all.push_back({policy, kind});
  }
  return all;
}

}  // namespace test
