// The ways of resizing a block, and aligned blocks.
#include "support/heap_test.hpp"

namespace test {
namespace {

HEAP_SUITE(Resize, true);

TEST_P(Resize, NullAllocatesAndZeroFrees) {
  void* block = heap->reallocate(nullptr, 10);
  ASSERT_NE(block, nullptr);
  EXPECT_EQ(heap->reallocate(block, 0), nullptr);
  EXPECT_EQ(heap->reallocate(nullptr, 0), nullptr);
  EXPECT_EQ(heap->stats().failures, 0U);
  expect_pristine();
}

TEST_P(Resize, ShrinksInPlaceAndGivesTheTailBack) {
  Byte* block = allocate(3 * large);
  fill();
  EXPECT_EQ(heap->reallocate(block, large), block);
  EXPECT_EQ(allocate(large), block + setup.block_size(large));
}

TEST_P(Resize, GrowsIntoTheBreakAndIntoAFreeSuccessor) {
  Byte* block = allocate(large);
  EXPECT_EQ(heap->reallocate(block, 2 * large), block);
  Byte* successor = allocate(large);
  allocate(large);
  heap->deallocate(successor);
  EXPECT_EQ(heap->reallocate(block, 3 * large), block);
}

TEST_P(Resize, GrowsIntoSmallSuccessorsJustFreed) {
  const Memory roomy(size_t{1} << 20);  // large enough to cache them all
  ASSERT_TRUE(heap->init(roomy.data(), roomy.size()));
  Byte* blocks[] = {allocate(120), allocate(120), allocate(120),
                    allocate(120), allocate(120), allocate(120)};
  for (const int i : {1, 2, 4, 3}) heap->deallocate(blocks[i]);
  EXPECT_EQ(heap->reallocate(blocks[0], 120 + 3 * setup.block_size(120)), blocks[0]);
  EXPECT_TRUE(heap->check());
  heap->reset();
}

TEST_P(Resize, UsesBothNeighboursWhenNothingElseFits) {
  Audit audit(*heap, setup);
  void* blocks[] = {audit.allocate(large), audit.allocate(large), audit.allocate(large)};
  audit.allocate(heap->stats().largest_free);
  audit.deallocate(blocks[0]);
  audit.deallocate(blocks[2]);
  const size_t all = 3 * setup.block_size(large) - setup.overhead();
  EXPECT_EQ(audit.resize(blocks[1], all + 1), nullptr);
  EXPECT_EQ(audit.resize(blocks[1], all), blocks[0]);
  audit.verify();
}

HEAP_SUITE(Aligned, true);

TEST_P(Aligned, GivesThePaddingBack) {
  for (size_t alignment = 1; alignment <= 16384; alignment *= 2) {
    void* block = heap->allocate_aligned(alignment, 50);
    ASSERT_NE(block, nullptr);
    EXPECT_EQ(address_of(block) % alignment, 0U);
    EXPECT_EQ(heap->stats().used, setup.block_size(50));
    heap->deallocate(block);
    expect_pristine();
  }
}

TEST_P(Aligned, RefusesWhatIsNoPowerOfTwo) {
  void* block = allocate(10);
  for (const size_t alignment : {size_t{0}, size_t{3}, size_t{24}, SIZE_MAX}) {
    EXPECT_EQ(heap->allocate_aligned(alignment, 10), nullptr);
    EXPECT_EQ(heap->reallocate_aligned(block, alignment, 10), nullptr);
  }
  EXPECT_EQ(heap->stats().used, setup.block_size(10));
}

TEST_P(Aligned, HugeAlignmentsFailCleanly) {
  for (const int shift : {30, 31, 32, 40, 63}) {
    EXPECT_EQ(heap->allocate_aligned(size_t{1} << shift, 10), nullptr);
  }
  expect_pristine();
}

TEST_P(Aligned, ReusesAnExactAlignedHoleInAFullHeap) {
  void* block = heap->allocate_aligned(4096, 300);
  fill();
  heap->deallocate(block);
  EXPECT_EQ(heap->allocate_aligned(4096, 300), block);
}

}  // namespace
}  // namespace test
