// Another call runs whenever a call lets go of its last lock, in a heap that is often full. Every
// failure of either needs a reason: no free run fitted throughout the outer call.
#include <optional>

#include "deployments.hpp"
#include "support/heap_test.hpp"

namespace test {
namespace {

/// From a block's tag to the next one's.
struct Extent {
  uintptr_t from = 0;
  uintptr_t to = 0;

  bool operator==(const Extent&) const = default;
};

struct Request {
  size_t alignment;
  size_t bytes;
  Extent own;  ///< The block that is to be resized, which counts as free.
};

class Interrupts : public testing::TestWithParam<Deployment> {
 protected:
  void SetUp() override {
    find_arenas();
    heap = GetParam().start(
        memory,
        {[](void* self) { return ++static_cast<Interrupts*>(self)->held; },
         [](void* self, uintptr_t /*saved*/) { static_cast<Interrupts*>(self)->release(); }, this});
    heap->on_error([](kmalloc_error error, const void* /*address*/) {
      EXPECT_EQ(error, KMALLOC_FOREIGN_POINTER);
    });
  }

  /// Makes one call and those that interrupt it, and then judges their failures.
  void make_interrupted_call() {
    occupied.clear();
    failed.clear();
    for (const Slot& slot : slots) occupied.push_back(slot.extent);
    outer = &slots[random() % std::size(slots)];
    call(*outer);
    std::ranges::sort(occupied, {}, &Extent::from);
    for (const Request& request : failed) ASSERT_FALSE(would_fit(request)) << request.bytes;
    failures += failed.size();
  }

  size_t failures = 0;
  size_t interruptions = 0;
  const Memory memory{size_t{48} << 10};
  std::unique_ptr<Memory> passing_region;
  std::unique_ptr<AnyAllocator> heap;

 private:
  struct Slot {
    Byte* block = nullptr;
    size_t bytes = 0;
    Extent extent;
  };

  /// A source's shows once it is full.
  void find_arenas() {
    const auto empty = GetParam().start(memory);
    const bool grows = GetParam().kind == Deployment::source;
    while (grows && empty->allocate_aligned(8, 1) != nullptr) {
    }
    for (const kheap_block& run : empty->blocks())
      arenas.push_back({address_of(run.start), address_of(run.start) + run.size});
    if (grows) arenas = {{arenas.front().from, arenas.back().to}};
  }

  void release() {
    if (--held != 0 || !std::exchange(is_interruptible, false)) return;
    ++interruptions;
    Slot& slot = slots[random() % std::size(slots)];
    if (&slot != outer) call(slot);
    is_interruptible = true;
  }

  void call(Slot& slot) {
    const Step step = random_step(random);
    const bool is_smp_resize = GetParam().kind == Deployment::smp && slot.block != nullptr;
    const Request request{step.action >= 224 && !is_smp_resize ? size_t{16} << step.victim % 8 : 8,
                          1 + step.amount % (size_t{8} << step.scale % 12), slot.extent};
    const auto stamp = static_cast<Byte>(&slot - slots + 1);
    const auto holds_stamp = [&](size_t bytes) {
      return std::all_of(slot.block, slot.block + bytes, [=](Byte byte) { return byte == stamp; });
    };
    ASSERT_TRUE(holds_stamp(slot.bytes));

    is_interruptible = &slot == outer;
    const std::optional<void*> result = call_heap(slot, step.action % 32, request);
    is_interruptible = false;
    if (!result) return;
    if (*result == nullptr) return failed.push_back(request);
    slot.block = static_cast<Byte*>(*result);
    ASSERT_TRUE(holds_stamp(std::min(slot.bytes, request.bytes)));
    std::memset(slot.block, stamp, slot.bytes = request.bytes);
    slot.extent = {address_of(slot.block) - 4, address_of(slot.block) - 4 + size_for(slot.bytes)};
    occupied.push_back(slot.extent);
  }

  /// Nothing if the call was no request.
  std::optional<void*> call_heap(Slot& slot, int kind, Request request) {
    if (kind == 0) return heap->stats(), std::nullopt;
    if (kind == 1) return heap->deallocate(this), std::nullopt;
    if (kind < 5 && GetParam().kind == Deployment::regions)
      return add_or_remove_region(), std::nullopt;
    if (slot.block == nullptr) return heap->allocate_aligned(request.alignment, request.bytes);
    if (kind < 18) return heap->reallocate_aligned(slot.block, request.alignment, request.bytes);
    Byte* block = std::exchange(slot, {}).block;
    kind < 22 ? heap->deallocate_sensitive(block) : heap->deallocate(block);
    return std::nullopt;
  }

  /// Once it has left, its memory is unmapped.
  void add_or_remove_region() {
    if (std::exchange(is_changing_regions, true)) return;
    auto& regions = dynamic_cast<AnyHeap&>(*heap);
    if (passing_region == nullptr) {
      passing_region = std::make_unique<Memory>(4096);
      EXPECT_TRUE(regions.add_region(passing_region->data(), 4096));
    } else if (regions.remove_region(passing_region->data())) {
      passing_region.reset();
    }
    is_changing_regions = false;
  }

  static size_t size_for(size_t bytes) {
    return std::max<size_t>((bytes + 11) / 8 * 8,
                            GetParam().policy == mm::Policy::best_fit ? 16 : 8);
  }

  [[nodiscard]] bool would_fit(const Request& request) const {
    const auto fits = [&](uintptr_t from, uintptr_t to) {
      return from + mm::detail::padding(from + 4, request.alignment) + size_for(request.bytes) <=
             to;
    };
    for (const Extent arena : arenas) {
      uintptr_t from = arena.from;
      bool has_met_own = false;
      for (const Extent block : occupied) {
        if (block.from < arena.from || block.from >= arena.to) continue;
        if (block == request.own && !std::exchange(has_met_own, true)) continue;
        if (fits(from, block.from)) return true;
        from = std::max(from, block.to);
      }
      if (fits(from, arena.to)) return true;
    }
    return false;
  }

  std::mt19937 random{1};
  Slot slots[100];
  Slot* outer = nullptr;
  uintptr_t held = 0;
  bool is_interruptible = false;
  bool is_changing_regions = false;
  std::vector<Extent> arenas;
  std::vector<Extent> occupied;  ///< At any time during the outer call.
  std::vector<Request> failed;
};

TEST_P(Interrupts, NeverMakeARequestFailThatFits) {
  constexpr size_t calls = 60000;
  for (size_t call = 0; call < calls; ++call) {
    ASSERT_NO_FATAL_FAILURE(make_interrupted_call()) << "call " << call;
    ASSERT_TRUE(call % 64 != 0 || heap->check());
  }
  EXPECT_GT(failures, calls / 50);
  EXPECT_GT(interruptions, calls);
}

INSTANTIATE_TEST_SUITE_P(, Interrupts, testing::ValuesIn(deployments()),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace test
