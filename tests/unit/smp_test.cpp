// SmpHeap, one call at a time. threads/ has it under real threads and all interleavings.
#include <gtest/gtest.h>
#include <mm/ksmp.h>

#include <mm/smp_heap.hpp>
#include <random>

#include "support/errors.hpp"
#include "support/memory.hpp"

namespace test {
namespace {

constexpr size_t smp_bytes = 131072;

/// Counts how often each of five locks is taken. The last is the common one.
struct CountingLocks {
  struct State {
    size_t taken = 0;
    bool held = false;
  } states[5];
  kheap_lock locks[5] = {};

  CountingLocks() {
    for (size_t i = 0; i < 5; ++i) {
      locks[i] = {[](void* context) -> uintptr_t {
                    auto& state = *static_cast<State*>(context);
                    EXPECT_FALSE(std::exchange(state.held, true));
                    return ++state.taken;
                  },
                  [](void* context, uintptr_t saved) {
                    auto& state = *static_cast<State*>(context);
                    EXPECT_TRUE(std::exchange(state.held, false) && saved == state.taken);
                  },
                  &states[i]};
    }
  }
};

template <class Heap>
struct Smp : testing::Test {
  void SetUp() override {
    ASSERT_TRUE(heap.init(memory.data(), smp_bytes, processors, 4, counting.locks));
    heap.on_error(record_error);
    empty = heap.stats();
  }
  void TearDown() override { EXPECT_EQ(take_errors(), Errors{}); }

  /// A block that lies in the processor's share.
  void* in_share(size_t processor, size_t bytes) {
    while (processors[processor].bytes() == 0)
      heap.deallocate(processor, heap.allocate(processor, 1));
    void* block = heap.allocate(processor, bytes);
    EXPECT_TRUE(processors[processor].contains(block));
    return block;
  }

  typename Heap::Processor processors[4];
  Heap heap;
  Memory memory{smp_bytes};
  CountingLocks counting;
  kmalloc_stats empty{};
};

using SmpHeaps = testing::Types<mm::SmpHeap<>, mm::SmpHeap<mm::Policy::segregated_fit>,
                                mm::SmpHeap<mm::Policy::best_fit, mm::Checks::full>>;
TYPED_TEST_SUITE(Smp, SmpHeaps, );

TYPED_TEST(Smp, SteadyChurnKeepsToTheProcessorsOwnLock) {
  std::mt19937 random(1);
  void* blocks[4][64] = {};
  constexpr size_t calls = 20000;
  for (size_t call = 0; call < calls; ++call) {
    void*& block = blocks[call % 4][random() % 64];
    block = this->heap.reallocate(call % 4, block, block != nullptr ? 0 : 1 + random() % 400);
  }
  EXPECT_LT(this->counting.states[4].taken, calls / 100);
  const size_t neighbour = this->counting.states[1].taken;
  for (void* block : blocks[0]) this->heap.deallocate(0, block);
  EXPECT_EQ(this->counting.states[1].taken, neighbour);
}

TYPED_TEST(Smp, AShareThatRunsOutGrows) {
  this->in_share(0, 1);
  const size_t first = this->processors[0].bytes();
  for (size_t held = 0; held < first * 3 / 2; held += 100)
    ASSERT_NE(this->heap.allocate(0, 100), nullptr);
  EXPECT_EQ(this->processors[0].bytes(), 2 * first);
  EXPECT_TRUE(this->heap.check());
}

TYPED_TEST(Smp, IdleProcessorsStrandNothing) {
  for (size_t processor = 1; processor < 4; ++processor)
    this->heap.deallocate(0, this->in_share(processor, 50));
  EXPECT_EQ(this->heap.free_bytes(), this->empty.free);
  void* all = this->heap.allocate(0, this->empty.largest_free);
  EXPECT_NE(all, nullptr);
  EXPECT_EQ(this->heap.allocate(1, 1), nullptr);
  EXPECT_EQ(this->heap.allocate(1, SIZE_MAX), nullptr);
  EXPECT_EQ(this->heap.stats().failures, 2U);
  this->heap.deallocate(3, all);

  void* kept[4] = {};
  for (size_t processor = 1; processor < 4; ++processor)
    kept[processor] = std::memset(this->in_share(processor, 50), 7, 50);
  while (this->heap.allocate(0, 200) != nullptr) {
  }
  EXPECT_LT(this->heap.free_bytes(), 1500U);
  for (size_t processor = 1; processor < 4; ++processor) {
    EXPECT_EQ(static_cast<Byte*>(kept[processor])[49], 7);
    this->heap.deallocate(processor, kept[processor]);
  }
  EXPECT_TRUE(this->heap.check());
}

TYPED_TEST(Smp, BadPointersAreRefusedOnEveryProcessor) {
  auto* block = static_cast<Byte*>(this->in_share(1, 100));
  void* freed = this->in_share(1, 100);
  this->in_share(1, 100);
  this->heap.deallocate(2, freed);
  for (int taken_back = 0; taken_back < 2; ++taken_back) {
    for (const size_t processor : {0U, 1U, 99U}) {
      this->heap.deallocate(processor, freed);
      EXPECT_EQ(take_errors(), just(KMALLOC_DOUBLE_FREE, freed));
      EXPECT_EQ(this->heap.reallocate(processor, block + 32, 5000), nullptr);
      EXPECT_EQ(take_errors(), just(KMALLOC_INTERIOR_POINTER, block + 32));
      EXPECT_EQ(this->heap.usable_size(processor, this), 0U);
      EXPECT_EQ(take_errors(), just(KMALLOC_FOREIGN_POINTER, this));
    }
    EXPECT_EQ(this->heap.stats().failures, 0U);
  }
}

TYPED_TEST(Smp, ADamagedShareIsReportedAndTakenBack) {
  void* block = this->in_share(1, 100);
  Byte* tag = static_cast<Byte*>(block) - (TypeParam::checks == mm::Checks::full ? 20 : 4);
  flip(tag, 0);
  EXPECT_FALSE(this->heap.check());
  EXPECT_EQ(take_errors(), just(KMALLOC_DAMAGED_TAG, tag));
  EXPECT_EQ(this->heap.allocate(0, this->empty.largest_free), nullptr);
  EXPECT_EQ(take_errors(), just(KMALLOC_DAMAGED_TAG, tag));
  this->heap.deallocate(0, block);
  EXPECT_NE(this->heap.allocate(0, this->empty.largest_free), nullptr);
}

TYPED_TEST(Smp, AShareWhoseOwnTagIsHitIsReportedAndTakenBack) {
  auto* below = static_cast<Byte*>(this->heap.allocate(0, 1000));
  ASSERT_NE(this->processors[0].bytes(), 0U);
  while (!this->processors[0].contains(below + 4)) ++below;
  flip(below, 0);
  EXPECT_GT(this->heap.stats().largest_free, this->empty.largest_free - 1100);
  EXPECT_EQ(take_errors(), just(KMALLOC_DAMAGED_TAG, below));
  EXPECT_TRUE(this->heap.check());
}

TYPED_TEST(Smp, AnAlignmentBeyondTheHeapsSizeTakesTheSharesBack) {
  const Memory around(size_t{4} << 20);
  Byte* aligned = around.data() + (size_t{2} << 20);
  ASSERT_TRUE(
      this->heap.init(aligned - 10000, smp_bytes, this->processors, 4, this->counting.locks));
  this->heap.deallocate(0, this->heap.allocate(0, 1000));
  ASSERT_TRUE(this->processors[0].contains(aligned));
  EXPECT_EQ(this->heap.allocate_aligned(1, size_t{1} << 20, 100), aligned);
  ASSERT_TRUE(
      this->heap.init(this->memory.data(), smp_bytes, this->processors, 4, this->counting.locks));
}

TYPED_TEST(Smp, ThePeakIsABoundThatIsClose) {
  std::mt19937 random(3);
  const Memory roomy(size_t{4} << 20);
  for (const size_t count : {2U, 20U, 600U}) {
    ASSERT_TRUE(
        this->heap.init(roomy.data(), roomy.size(), this->processors, 4, this->counting.locks));
    const size_t room = this->heap.free_bytes();
    size_t peak = 0;
    std::vector<void*> blocks(count);
    for (size_t call = 0; call < 20 * count; ++call) {  // The load moves from one to the next.
      void*& block = blocks[random() % count];
      this->heap.deallocate(0, block);
      block = this->heap.allocate(call / count % 4, 1 + random() % 1000);
      peak = std::max(peak, room - this->heap.free_bytes());
    }
    EXPECT_GE(this->heap.stats().peak, peak);
    EXPECT_LE(this->heap.stats().peak, peak + peak / 15 + 4 * (1127 + 3 * TypeParam::alignment));
  }
  ASSERT_TRUE(
      this->heap.init(this->memory.data(), smp_bytes, this->processors, 4, this->counting.locks));
}

TYPED_TEST(Smp, RandomCallsKeepTheirContentsAndLeaveItWhole) {
  std::mt19937 random(2);
  std::pair<Byte*, size_t> slots[300] = {};
  for (size_t call = 0; call < 30000; ++call) {
    const size_t slot = random() % 300;
    auto& [block, bytes] = slots[slot];
    const size_t processor = random() % 5;
    const size_t wanted =
        random() % 3 == 0 ? 0 : 1 + random() % (16U << random() % (call / 3000 + 1));
    void* result = block == nullptr && call % 8 == 0
                       ? this->heap.allocate_aligned(processor, 128, wanted)
                       : this->heap.reallocate(processor, block, wanted);
    if (result == nullptr && wanted != 0) continue;
    block = static_cast<Byte*>(result);
    const size_t kept = std::min(std::exchange(bytes, wanted), wanted);
    ASSERT_EQ(std::count(block, block + kept, static_cast<Byte>(slot)),
              static_cast<ptrdiff_t>(kept));
    std::fill_n(block, bytes, static_cast<Byte>(slot));
    if (call % 500 != 0) continue;
    ASSERT_TRUE(this->heap.check());
    const size_t free = this->heap.free_bytes();
    size_t walked = 0;
    this->heap.walk(
        [&](const kheap_block& seen) { walked += seen.payload == nullptr ? seen.size : 0; });
    ASSERT_EQ(walked, free);
  }
  for (const auto& slot : slots) this->heap.deallocate(0, slot.first);
  const kmalloc_stats stats = this->heap.stats();
  EXPECT_GT(stats.failures, 0U);
  EXPECT_EQ(stats.used, 0U);
  EXPECT_EQ(stats.largest_free, this->empty.largest_free);
}

TYPED_TEST(Smp, TheSizeOfNullIsNoError) { EXPECT_EQ(this->heap.usable_size(0, nullptr), 0U); }

using SmpUnderFullChecks = Smp<mm::SmpHeap<mm::Policy::best_fit, mm::Checks::full>>;

TEST_F(SmpUnderFullChecks, AResizeReportsAnOverrunOnce) {
  for (const size_t bytes : {size_t{500}, smp_bytes / 2, smp_bytes}) {
    void* block = in_share(0, 100);
    in_share(0, 100);
    flip(block, 100);
    EXPECT_EQ(heap.reallocate(0, block, bytes) == nullptr, bytes == smp_bytes);
    EXPECT_EQ(take_errors(), just(KMALLOC_OVERRUN, block)) << bytes;
  }
}

TEST(SmpInC, ServesEachCall) {
  const Memory memory(smp_bytes);
  const CountingLocks counting;
  ksmp heap;
  ksmp_processor processors[4];
  EXPECT_FALSE(ksmp_init(&heap, memory.data(), 8, processors, 4, counting.locks));
  ASSERT_TRUE(ksmp_init(&heap, memory.data(), smp_bytes, processors, 4, counting.locks));
  ksmp_on_error(&heap, record_error);
  const size_t room = ksmp_free_bytes(&heap);
  EXPECT_EQ(ksmp_alloc(&heap, 0, 0), nullptr);
  EXPECT_EQ(ksmp_alloc_aligned(&heap, 0, 24, 8), nullptr);
  ksmp_free(&heap, 1, ksmp_alloc_aligned(&heap, 0, 4, 8));
  void* aligned = ksmp_alloc_aligned(&heap, 0, 256, 8);
  EXPECT_EQ(address_of(aligned) % 256, 0U);
  void* grown = ksmp_realloc(&heap, 1, ksmp_alloc(&heap, 0, 10), 50000);
  EXPECT_GE(ksmp_size(&heap, 2, grown), 50000U);
  EXPECT_EQ(ksmp_get_stats(&heap).used, room - ksmp_free_bytes(&heap));
  ksmp_free(&heap, 3, aligned);
  ksmp_free(&heap, 0, aligned);
  EXPECT_EQ(take_errors(), just(KMALLOC_DOUBLE_FREE, aligned));
  EXPECT_TRUE(ksmp_check(&heap));
}

}  // namespace
}  // namespace test
