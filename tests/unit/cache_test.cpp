// Which freed blocks segregated fit keeps unmerged, and that its guarantees hold for them.
#include "support/heap_test.hpp"

namespace test {
namespace {

HEAP_SUITE(Cache, setup.is_segregated() && !setup.is_full());

/// A cached block shows in a walk as a free block of its own, even beside other free memory.
size_t count_free_blocks(AnyHeap& heap, size_t size) {
  return static_cast<size_t>(std::ranges::count_if(heap.blocks(), [=](const kheap_block& block) {
    return block.payload == nullptr && block.size == size;
  }));
}

/// Allocates that many blocks, frees them all, and returns them.
std::vector<Byte*> use_briefly(AnyHeap& heap, size_t count, size_t bytes) {
  std::vector<Byte*> blocks(count);
  for (Byte*& block : blocks) block = static_cast<Byte*>(heap.allocate(bytes));
  for (Byte* block : blocks) heap.deallocate(block);
  return blocks;
}

TEST_P(Cache, KeepsALargeSizeOnlyOnceItRecurs) {
  const size_t bytes = 2 * large;
  use_briefly(*heap, 3, bytes);
  EXPECT_EQ(heap->blocks().size(), 1U);
  const std::vector<Byte*> blocks = use_briefly(*heap, 3, bytes);
  EXPECT_EQ(count_free_blocks(*heap, setup.block_size(bytes)), 3U);
  EXPECT_EQ(allocate(bytes), blocks.back());
  heap->deallocate(blocks.back());
  expect_pristine();
}

TEST_P(Cache, HoldsLessOnceTheHeapHasBeenNearlyFull) {
  const size_t size = setup.block_size(50);
  use_briefly(*heap, pristine.free / 3 / size, 50);
  const auto cached_bytes = [&]() {
    return static_cast<double>(count_free_blocks(*heap, size) * size);
  };
  EXPECT_NEAR(cached_bytes(), static_cast<double>(pristine.free) / 6,
              static_cast<double>(2 * size));
  expect_pristine();

  heap->deallocate(allocate(pristine.free * 4 / 5));
  use_briefly(*heap, pristine.free / 3 / size, 50);
  EXPECT_NEAR(cached_bytes(), static_cast<double>(pristine.free) / 5 / 16,
              static_cast<double>(2 * size));
}

TEST_P(Cache, MakesRoomForTheSizesThatAreAskedForNow) {
  const size_t old_size = setup.block_size(20);
  use_briefly(*heap, pristine.free / 3 / old_size, 20);
  const size_t before = count_free_blocks(*heap, old_size);
  for (int round = 0; round < 200; ++round) use_briefly(*heap, 20, 120);
  EXPECT_LT(count_free_blocks(*heap, old_size), before);
  EXPECT_EQ(count_free_blocks(*heap, setup.block_size(120)), 20U);
}

TEST_P(Cache, NeverServesABlockOfAnotherSizeFromASharedStack) {
  Audit audit(*heap, setup);
  for (size_t bytes = 1100; bytes < 3000; bytes += 56) {
    for (int round = 0; round < 3; ++round) audit.deallocate(audit.allocate(bytes));
    ASSERT_TRUE(heap->check());
  }
  audit.verify();
}

HEAP_SUITE(CheckedCache, setup.is_segregated() && setup.checks == mm::Checks::pointers);

TEST_P(CheckedCache, RefusesADoubleFreeOfALargeBlock) {
  use_briefly(*heap, 3, 2 * large);
  for (Byte* block : use_briefly(*heap, 3, 2 * large)) {
    heap->deallocate(block);
    EXPECT_EQ(take_errors(), just(KMALLOC_DOUBLE_FREE, block));
  }
  expect_pristine();
}

TEST_P(CheckedCache, NamesTheLargeBlockThatWasWrittenAfterItsFree) {
  use_briefly(*heap, 3, 2 * large);
  Byte* last = use_briefly(*heap, 3, 2 * large).back();
  for (ptrdiff_t i = 0; i < 4; ++i) poke(last, i, 0);
  heap->deallocate(allocate(2 * large));
  EXPECT_EQ(take_errors(), just(KMALLOC_DAMAGED_LINK, last));
  expect_pristine();
}

}  // namespace
}  // namespace test
