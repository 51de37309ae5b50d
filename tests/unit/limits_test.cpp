// Extreme requests and extreme arenas.
#include "support/heap_test.hpp"

namespace test {
namespace {

HEAP_SUITE(Limits, true);

TEST_P(Limits, ServesNothingBeforeInit) {
  const auto fresh = setup.make();
  EXPECT_EQ(fresh->allocate(1), nullptr);
  EXPECT_EQ(fresh->allocate_aligned(256, 1), nullptr);
  EXPECT_FALSE(fresh->add_region(memory.data(), memory.size()));
  fresh->deallocate(nullptr);
  fresh->deallocate(memory.data());
  EXPECT_TRUE(fresh->check());
  EXPECT_TRUE(fresh->blocks().empty());
  EXPECT_EQ(fresh->stats().largest_free, 0U);
}

TEST_P(Limits, ZeroBytesIsNullButNoFailure) {
  EXPECT_EQ(allocate(0), nullptr);
  EXPECT_EQ(heap->allocate_zeroed(0, 5), nullptr);
  EXPECT_EQ(heap->allocate_aligned(256, 0), nullptr);
  EXPECT_EQ(heap->usable_size(nullptr), 0U);
  EXPECT_EQ(heap->stats().failures, 0U);
}

TEST_P(Limits, HugeSizesNeverWrap) {
  void* block = allocate(10);
  size_t requests = 0;
  for (const size_t edge : {size_t{0}, size_t{1} << 31, size_t{1} << 32, size_t{1} << 63}) {
    for (size_t bytes = edge - 600; bytes != (edge == 0 ? 0 : edge + 40); ++bytes, requests += 3) {
      ASSERT_EQ(allocate(bytes), nullptr) << bytes;
      ASSERT_EQ(heap->allocate_aligned(256, bytes), nullptr) << bytes;
      ASSERT_EQ(heap->reallocate(block, bytes), nullptr) << bytes;
    }
  }
  EXPECT_EQ(heap->stats().failures, requests);
  heap->deallocate(block);
  expect_pristine();
}

TEST_P(Limits, ZeroedArraysAreZeroAndNeverOverflow) {
  EXPECT_EQ(heap->allocate_zeroed(SIZE_MAX / 2 + 2, 2), nullptr);
  EXPECT_EQ(heap->allocate_zeroed(size_t{1} << 32, size_t{1} << 32), nullptr);
  const auto* block = static_cast<Byte*>(heap->allocate_zeroed(33, 7));
  EXPECT_EQ(std::count(block, block + 231, 0), 231);
}

TEST_P(Limits, LargestFreeIsExact) {
  EXPECT_EQ(allocate(pristine.largest_free + 1), nullptr);
  EXPECT_NE(allocate(pristine.largest_free), nullptr);
  EXPECT_EQ(heap->stats().free, 0U);
}

TEST_P(Limits, AnySmallArenaWorksOrIsRefusedWithinItsBounds) {
  heap->reset();
  size_t accepted = 0;
  for (size_t bytes = 0; bytes < 1300; bytes += bytes < 350 ? 1 : 7) {
    for (size_t skew = bytes % 5; skew < 64; skew += 13) {
      std::memset(memory.data(), 0xEE, 1500);
      Byte* arena = memory.data() + 64 + skew;
      if (heap->init(arena, bytes)) {
        ++accepted;
        Audit audit(*heap, setup);
        ASSERT_NE(audit.allocate(heap->stats().largest_free), nullptr);
        audit.free_all();
        audit.verify();
        heap->reset();
      }
      ASSERT_EQ(std::count(memory.data(), arena, 0xEE), arena - memory.data());
      ASSERT_EQ(std::count(arena + bytes, arena + bytes + 64, 0xEE), 64);
    }
  }
  EXPECT_GT(accepted, 500U);
}

TEST_P(Limits, ARefusedInitKeepsTheHeap) {
  void* block = allocate(10);
  EXPECT_FALSE(heap->init(memory.data(), 8));
  EXPECT_FALSE(heap->init(nullptr, 4096));
  EXPECT_FALSE(heap->init(memory.data(), mm::max_arena_bytes + 1));
  EXPECT_FALSE(heap->init(mm::detail::pointer_to(UINTPTR_MAX - 4000), 4096));
  heap->deallocate(block);
  expect_pristine();
}

TEST_P(Limits, InitStartsOver) {
  fill();
  allocate(1);
  ASSERT_TRUE(heap->init(memory.data(), memory.size()));
  EXPECT_EQ(heap->stats().peak, 0U);
  EXPECT_EQ(heap->stats().failures, 0U);
  expect_pristine();
}

HEAP_SUITE(Capacity, setup.checks == mm::Checks::pointers && setup.alignment == 8);

// Firmware is sized by these, so no release may serve less.
TEST_P(Capacity, OfEachArenaIsKept) {
  struct Row {
    size_t arena, by_address, best_fit, segregated_fit;
  };
  const Memory bank(size_t{64} << 20);
  for (const Row row : {Row{256, 196, 228, 172},
                        {1024, 956, 988, 892},
                        {8192, 7948, 8044, 7900},
                        {131072, 127900, 129028, 128828},
                        {1048576, 1023412, 1032420, 1032172},
                        {67108864, 65492548, 66068324, 66067972}}) {
    ASSERT_TRUE(heap->init(bank.data(), row.arena));
    EXPECT_GE(heap->stats().largest_free, setup.policy == mm::Policy::best_fit ? row.best_fit
                                          : setup.policy == mm::Policy::segregated_fit
                                              ? row.segregated_fit
                                              : row.by_address);
  }
  heap->reset();
}

// Full checks would write all 2 GiB.
HEAP_SUITE(LargestArena, setup.checks == mm::Checks::pointers && setup.alignment == 8);

TEST_P(LargestArena, HoldsBlocksFromEndToEnd) {
  const Memory vast(mm::max_arena_bytes);
  ASSERT_TRUE(heap->init(vast.data(), vast.size()));
  const size_t largest = heap->stats().largest_free;
  EXPECT_GT(largest, vast.size() / 40 * 39);
  Byte* low = allocate(largest - 2 * large);
  Byte* high = allocate(large);
  ASSERT_TRUE(low != nullptr && high != nullptr);
  heap->deallocate(low);
  EXPECT_EQ(allocate(largest - large), nullptr);
  EXPECT_EQ(allocate(large), low);
  heap->deallocate(low);
  heap->deallocate(high);
  EXPECT_EQ(heap->stats().largest_free, largest);
  heap->reset();
}

}  // namespace
}  // namespace test
