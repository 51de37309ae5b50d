// Calls that meet a damaged tag or link under the default checks. tests/guarantees has the
// statistics.
#include "support/careless_program.hpp"
#include "support/heap_test.hpp"

namespace test {
namespace {

HEAP_SUITE(Repair, setup.checks == mm::Checks::pointers);

void write_past(AnyHeap& heap, Byte* block, size_t bytes, Byte value) {
  Byte* end = block + heap.usable_size(block);
  for (size_t i = 0; i < bytes; ++i) poke(end + i, 0, value);
}

TEST_P(Repair, ABlockWithADamagedTagIsRefusedOnceAndThenSound) {
  for (const auto& [bytes, value] : {std::pair<size_t, Byte>{1, 0}, {4, 'x'}, {4, 0}, {16, 0xFF}}) {
    Byte* blocks[] = {allocate(large), allocate(large), allocate(large)};
    const size_t used = heap->stats().used;
    write_past(*heap, blocks[0], bytes, value);
    blocks[1][16] = 7;
    heap->deallocate_sensitive(blocks[1]);
    EXPECT_EQ(take_errors(), just(KMALLOC_DAMAGED_TAG, blocks[1] - 4));
    EXPECT_EQ(blocks[1][16], 7) << "a refused block is not wiped";
    EXPECT_EQ(heap->stats().used, used);
    for (Byte* block : blocks) heap->deallocate(block);
    expect_pristine();
  }
}

TEST_P(Repair, ADamagedHoleIsNotLost) {
  const std::function<void(Byte*, Byte*)> calls[] = {
      [&](Byte*, Byte*) { heap->deallocate(allocate(20 * large)); },
      [&](Byte*, Byte*) { heap->deallocate(heap->allocate_aligned(4096, 29 * large - 100)); },
      [&](Byte* below, Byte*) { EXPECT_EQ(heap->reallocate(below, 2 * large), below); },
      [&](Byte* below, Byte*) { EXPECT_GE(heap->usable_size(below), large); },
      [&](Byte*, Byte* above) { heap->deallocate(above); }};
  for (const auto& call : calls) {
    ASSERT_TRUE(heap->init(memory.data(), memory.size()));
    Byte* below = allocate(large);
    Byte* hole = allocate(32 * large);
    Byte* above = allocate(heap->stats().largest_free);
    heap->deallocate(hole);
    write_past(*heap, below, 16, 'x');
    call(below, above);
    EXPECT_EQ(take_errors(), just(KMALLOC_DAMAGED_TAG, hole - 4)) << &call - calls;
    EXPECT_GT(heap->stats().largest_free, 30 * large);
    EXPECT_TRUE(heap->check());
  }
}

TEST_P(Repair, ADamagedBreakIsReported) {
  Byte* block = allocate(large);
  write_past(*heap, block, 2, 'x');
  Byte* next = allocate(large);
  EXPECT_EQ(take_errors(), just(KMALLOC_DAMAGED_TAG, next - 4));
}

TEST_P(Repair, AWriteOverAFreedBlocksLinksIsHarmless) {
  for (const size_t bytes : {size_t{20}, large}) {
    for (const ptrdiff_t link : {0, 8}) {
      ASSERT_TRUE(heap->init(memory.data(), memory.size()));
      std::vector<Byte*> blocks(12);
      for (Byte*& block : blocks) block = allocate(bytes);
      for (size_t i = 1; i < 10; i += 2) heap->deallocate(blocks[i]);
      for (size_t i = 1; i < 10; i += 2) flip(blocks[i], link + 2, 0x55);
      for (size_t i = 1; i < 10; i += 2) blocks[i] = allocate(bytes);
      for (Byte* block : blocks) heap->deallocate(block);
      heap->stats();
      for (const Error& error : take_errors()) EXPECT_EQ(error.kind, KMALLOC_DAMAGED_LINK);
      expect_pristine();
    }
  }
}

HEAP_SUITE(OldTags, setup.checks != mm::Checks::none && !setup.is_segregated() &&
                        (setup.is_full() || setup.policy != mm::Policy::next_fit));

TEST_P(OldTags, AreRefusedIfTheyClaimAnotherBlock) {
  Byte* block = allocate(10 * setup.alignment);
  Byte* const tag = block - setup.payload_offset();
  const uint32_t old_tag = mm::detail::load(tag);
  ASSERT_EQ(heap->reallocate(block, 1), block);
  Byte* other = allocate(1);
  allocate(large);
  mm::detail::store(tag, old_tag);
  heap->deallocate(block);
  EXPECT_EQ(take_errors(), just(KMALLOC_DAMAGED_TAG, tag));
  EXPECT_GT(allocate(8 * setup.alignment), other);
}

HEAP_SUITE(ManyOverruns, setup.checks != mm::Checks::none);

TEST_P(ManyOverruns, InANearlyFullHeapOfTwoRegionsAreSurvived) {
  std::mt19937 random(8);
  for (int round = 0; round < 20; ++round) {
    ASSERT_TRUE(heap->init(memory.data(), 14000) && heap->add_region(memory.data() + 30000, 14000));
    CarelessProgram program(*heap, memory);
    for (int i = 0; i < 1000; ++i) {
      program.run(random_step(random), 4000);
      const std::vector<Byte> stray(1 + random() % 80, static_cast<Byte>(random()));
      if (i % 50 == 0) program.overrun(random(), stray);
    }
    ASSERT_EQ(program.overlaps, 0U);
  }
  EXPECT_GT(take_errors().size(), 100U);
}

HEAP_SUITE(Sensitive, true);

TEST_P(Sensitive, NoByteOfTheBlockLivesOn) {
  for (const size_t bytes : {1U, 12U, 20U, 100U, 5000U}) {
    allocate(bytes);
    Byte* block = allocate(bytes);
    allocate(bytes);
    const size_t usable = heap->usable_size(block);
    std::memset(block, 'S', usable);
    heap->deallocate_sensitive(block);
    size_t kept = 0;
    for (size_t i = 0; i + 1 < usable; ++i)
      kept += peek(block + i) == 'S' && peek(block + i + 1) == 'S' ? 1U : 0U;
    EXPECT_EQ(kept, 0U);
  }
  heap->deallocate_sensitive(nullptr);
  EXPECT_TRUE(heap->check());
}

}  // namespace
}  // namespace test
