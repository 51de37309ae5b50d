// Where blocks go.
#include "support/heap_test.hpp"

namespace test {
namespace {

HEAP_SUITE(Placement, true);

TEST_P(Placement, EqualsTheReferenceOnSeededWorkloads) {
  for (const size_t largest : {40U, 400U, 9000U}) {
    ASSERT_TRUE(heap->init(memory.data() + largest % 64, largest == 40 ? 6000 : 60000));
    Audit audit(*heap, setup);
    audit.compare_with_reference();
    std::mt19937 random(largest);
    for (int i = 0; i < 5000; ++i) {
      audit.run(random_step(random), largest);
      if (i % 61 == 0) audit.verify();
    }
    EXPECT_GT(audit.failures(), 0U) << "the workload should reach exhaustion";
    audit.free_all();
    audit.verify();
  }
}

TEST_P(Placement, EqualsTheReferenceAmongHugeHoles) {
  const Memory wide(size_t{12} << 20);
  ASSERT_TRUE(heap->init(wide.data(), wide.size()));
  Audit audit(*heap, setup);
  audit.compare_with_reference();
  std::mt19937 random(5);
  std::vector<void*> slots(24);
  for (int i = 0; i < 150; ++i) {
    void*& slot = slots[random() % slots.size()];
    if (slot != nullptr) audit.deallocate(slot);
    slot = audit.allocate(1 + random() % (i % 2 == 0 ? 1500000 : 100));
  }
  audit.verify();
  heap->reset();
}

TEST_P(Placement, MergesWithBothNeighbours) {
  Byte* blocks[] = {allocate(large), allocate(large), allocate(large), allocate(large)};
  heap->deallocate(blocks[0]);
  heap->deallocate(blocks[2]);
  heap->deallocate(blocks[1]);
  EXPECT_EQ(heap->blocks().at(0).size, 3 * setup.block_size(large));
  heap->deallocate(blocks[3]);
  EXPECT_EQ(heap->blocks().size(), 1U);
  expect_pristine();
}

TEST_P(Placement, ServesASizeJustFreedFromAFullHeap) {
  std::vector<std::pair<void*, size_t>> blocks;
  for (size_t bytes = 1; bytes < 3000; bytes += 1 + bytes / 8)
    blocks.emplace_back(allocate(bytes), bytes);
  fill();
  for (const auto& [block, bytes] : blocks) {
    heap->deallocate(block);
    EXPECT_NE(allocate(bytes), nullptr) << bytes;
    fill();
  }
}

TEST_P(Placement, FindsTheOnlyFitBehindCloseMisses) {
  std::vector<void*> holes;
  for (const size_t bytes : {4900U, 4200U, 4300U, 4400U}) {
    holes.push_back(allocate(bytes));
    allocate(large);
  }
  fill();
  for (void* hole : holes) heap->deallocate(hole);
  EXPECT_EQ(allocate(4900), holes[0]);
  EXPECT_EQ(allocate(4900), nullptr);
}

TEST_P(Placement, SmallFreedBlocksMergeForALargeRequest) {
  std::vector<void*> blocks;
  while (void* block = allocate(20)) blocks.push_back(block);
  for (void* block : blocks) heap->deallocate(block);
  EXPECT_NE(allocate(pristine.largest_free), nullptr);
}

HEAP_SUITE(NextFit, setup.policy == mm::Policy::next_fit);

TEST_P(NextFit, ResumesAtTheRoverAndWrapsBeforeTheBreakRises) {
  std::vector<Byte*> blocks;
  for (const size_t bytes : {100U, 8U, 500U, 8U, 100U, 8U}) blocks.push_back(allocate(bytes));
  for (const size_t i : {0U, 2U, 4U}) heap->deallocate(blocks[i]);
  EXPECT_EQ(allocate(500), blocks[2]);
  EXPECT_GT(allocate(600), blocks[5]) << "a rise of the break leaves the rover where it is";
  EXPECT_EQ(allocate(100), blocks[4]);
  EXPECT_EQ(allocate(100), blocks[0]);
}

HEAP_SUITE(SegregatedFit, setup.is_segregated());

TEST_P(SegregatedFit, KeepsSmallBlocksApartFromLargeOnes) {
  std::vector<void*> large_blocks;
  for (int i = 0; i < 20; ++i) {
    allocate(24);
    large_blocks.push_back(allocate(large));
  }
  for (void* block : large_blocks) heap->deallocate(block);
  EXPECT_EQ(heap->stats().largest_free + setup.overhead(), heap->stats().free);
}

TEST_P(SegregatedFit, ShortLivedSmallBlocksStayAtTheTop) {
  ASSERT_TRUE(heap->init(memory.data(), 4096));  // too small to cache
  Byte* older = allocate(16);
  const Byte* top = older;
  for (int i = 0; i < 20; ++i) heap->deallocate(std::exchange(older, allocate(16)));
  EXPECT_EQ(older, top);
}

/// Makes holes for these sizes, kept apart, but does not free them yet.
std::vector<void*> future_holes(AnyHeap& heap, std::initializer_list<size_t> sizes) {
  std::vector<void*> blocks;
  for (const size_t bytes : sizes) {
    blocks.push_back(heap.allocate(bytes));
    heap.allocate(1000);
  }
  return blocks;
}

TEST_P(SegregatedFit, PrefersACloseFitToTheHoleFreedLast) {
  const std::vector<void*> holes = future_holes(*heap, {8000, 2000, 8000});
  heap->deallocate(holes[0]);
  ASSERT_EQ(allocate(2000), holes[0]);
  heap->deallocate(holes[1]);
  heap->deallocate(holes[2]);
  EXPECT_EQ(allocate(2000), holes[1]);
}

TEST_P(SegregatedFit, PrefersACloseFitToWhatALargerRequestLeft) {
  const std::vector<void*> holes = future_holes(*heap, {8000, 2000});
  for (void* hole : holes) heap->deallocate(hole);
  ASSERT_EQ(allocate(4000), holes[0]);
  EXPECT_EQ(allocate(2000), holes[1]);
}

}  // namespace
}  // namespace test
