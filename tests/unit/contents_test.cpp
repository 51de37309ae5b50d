// What full checks add: guards, poison and callers.
#include "support/heap_test.hpp"

namespace test {
namespace {

HEAP_SUITE(FullChecks, setup.is_full());

TEST_P(FullChecks, CatchAOneByteOverrunOrUnderrunAtEverySize) {
  for (ptrdiff_t bytes = 1; bytes < 70; ++bytes) {
    for (const auto& [offset, kind] : {std::pair{bytes, KMALLOC_OVERRUN}, {-1, KMALLOC_UNDERRUN}}) {
      Byte* block = allocate(static_cast<size_t>(bytes));
      EXPECT_EQ(heap->usable_size(block), static_cast<size_t>(bytes));
      poke(block, offset, 0);
      EXPECT_FALSE(heap->check());
      heap->deallocate(block);
      EXPECT_EQ(take_errors(), Errors(2, {kind, block}));
    }
  }
  expect_pristine();
}

TEST_P(FullChecks, MoveTheGuardWithAResize) {
  Byte* block = allocate(30);
  ASSERT_EQ(heap->reallocate(block, 29), block);
  poke(block, 29, 0);
  EXPECT_NE(heap->reallocate(block, large), nullptr);
  EXPECT_EQ(take_errors(), just(KMALLOC_OVERRUN, block));
}

TEST_P(FullChecks, CatchADamagedRecordOfTheSize) {
  for (const ptrdiff_t byte : {1, 3}) {
    Byte* block = allocate(30);
    flip(block - setup.payload_offset(), 12 + byte);
    heap->deallocate(block);
    EXPECT_EQ(take_errors(), just(KMALLOC_UNDERRUN, block));
  }
}

TEST_P(FullChecks, RefuseToFreeBesideADamagedTag) {
  Byte* hole = allocate(large);
  Byte* block = allocate(large);
  Byte* next = allocate(large);
  heap->deallocate(hole);
  const Byte* tag = block - setup.payload_offset();
  for (const Byte* word : {tag, tag - setup.alignment, tag + (next - block)}) {
    flip(word, 2, 0x40);
    heap->deallocate(block);
    EXPECT_EQ(take_errors(), just(KMALLOC_DAMAGED_TAG, word));
    flip(word, 2, 0x40);
  }
  heap->deallocate(block);
  heap->deallocate(next);
  expect_pristine();
}

TEST_P(FullChecks, RefuseAFirstBlockThatClaimsAHoleBeforeIt) {
  Byte* block = allocate(large);
  flip(block - setup.payload_offset(), 0, 1);
  heap->deallocate(block);
  EXPECT_EQ(take_errors(), just(KMALLOC_DAMAGED_TAG, block - setup.payload_offset()));
}

TEST_P(FullChecks, CatchAWriteAfterFreeAtEveryByte) {
  ASSERT_TRUE(heap->init(memory.data(), 4096));
  for (const bool pinned : {false, true}) {
    Byte* block = allocate(200);
    if (pinned) fill();
    for (ptrdiff_t offset = 0; offset < 200; ++offset) {
      heap->deallocate(block);
      poke(block, offset, 0);
      EXPECT_FALSE(heap->check());
      ASSERT_EQ(allocate(200), block);
      ASSERT_EQ(take_errors(), Errors(2, {KMALLOC_WRITE_AFTER_FREE, block + offset}));
    }
    heap->deallocate(block);
    EXPECT_TRUE(heap->check());
  }
}

TEST_P(FullChecks, CatchAWriteAfterFreeWhenANeighbourGrowsOverIt) {
  Byte* block = allocate(large);
  Byte* freed = allocate(large);
  heap->deallocate(freed);
  poke(freed, 5, 0);
  EXPECT_EQ(heap->reallocate(block, 2 * large), block);
  EXPECT_EQ(take_errors(), just(KMALLOC_WRITE_AFTER_FREE, freed + 5));
}

TEST_P(FullChecks, RecordWhoAllocated) {
  allocate(large);
  heap->allocate_aligned(256, large);
  std::vector<kheap_block> live = heap->blocks();
  std::erase_if(live, [](const kheap_block& block) { return block.payload == nullptr; });
  ASSERT_EQ(live.size(), 2U);
  EXPECT_NE(live[0].caller, nullptr);
  EXPECT_NE(live[1].caller, nullptr);
  EXPECT_NE(live[0].caller, live[1].caller);
}

}  // namespace
}  // namespace test
