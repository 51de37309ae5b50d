// The consistency check on damaged arenas.
#include "support/heap_test.hpp"

namespace test {
namespace {

HEAP_SUITE(Damage, true);

/// Leaves used, free and, where the policy caches, cached blocks.
void make_busy(AnyHeap& heap) {
  std::vector<void*> blocks;
  for (size_t i = 0; i < 40; ++i)
    blocks.push_back(heap.allocate(i % 4 == 0 ? 20 : 100 + i * 9 % 200));
  for (size_t i = 0; i < blocks.size() - 1; i += 3) heap.deallocate(blocks[i]);
}

/// What the check says while the given bits are flipped.
Errors verdict_on(AnyHeap& heap, const void* base, ptrdiff_t offset, Byte bits) {
  flip(base, offset, bits);
  const bool passed = heap.check();
  flip(base, offset, bits);
  Errors errors = take_errors();
  EXPECT_EQ(passed, errors.empty());
  return errors;
}

TEST_P(Damage, AnyBitOfAnyTagIsFound) {
  ASSERT_TRUE(heap->init(memory.data(), 16384));
  make_busy(*heap);
  for (const kheap_block& block : heap->blocks()) {
    for (int bit = 0; bit < 32; ++bit) {
      // Without marks, a used block that claims its used neighbour as well looks like any other.
      if (setup.checks == mm::Checks::none && block.payload != nullptr && bit >= 7 && bit <= 13)
        continue;
      ASSERT_EQ(verdict_on(*heap, block.start, bit / 8, static_cast<Byte>(1 << bit % 8)).size(), 1U)
          << bit;
    }
    EXPECT_EQ(verdict_on(*heap, block.start, 3, 0x20), just(KMALLOC_DAMAGED_TAG, block.start));
  }
}

TEST_P(Damage, AFooterIsFound) {
  Byte* hole = allocate(large);
  Byte* next = allocate(large);
  heap->deallocate(hole);
  EXPECT_EQ(verdict_on(*heap, next - setup.payload_offset() - setup.alignment, 0, 0x40),
            just(KMALLOC_DAMAGED_TAG, hole - setup.payload_offset()));
}

TEST_P(Damage, TheIndexIsFound) {
  ASSERT_TRUE(heap->init(memory.data(), 16384));
  make_busy(*heap);
  const ptrdiff_t index_bytes =
      static_cast<const Byte*>(heap->blocks().at(0).start) - memory.data();
  ptrdiff_t missed = 0;
  for (ptrdiff_t offset = 0; offset < index_bytes; offset += 4) {
    const Errors errors = verdict_on(*heap, memory.data(), offset, 0x08);
    missed += errors.empty() ? 4 : 0;
    for (const Error& error : errors) EXPECT_GE(error.kind, KMALLOC_DAMAGED_LINK);
  }
  // Padding, the tree's unused nodes, and bounds on the path to its focus, which may be high.
  EXPECT_LE(missed, static_cast<ptrdiff_t>(setup.alignment) + 44);
  EXPECT_LT(missed, index_bytes);
}

TEST_P(Damage, GarbageNeverCrashesTheCheckOrTheWalk) {
  std::mt19937 random(11);
  int found = 0;
  for (int round = 0; round < 150; ++round) {
    ASSERT_TRUE(heap->init(memory.data(), 12000));
    make_busy(*heap);
    for (int word = 0; word <= round; ++word) {
      const Byte* from = memory.data() + random() % 3000 * 4;
      const Byte* to = memory.data() + random() % 3000 * 4;
      for (int i = 0; i < 4; ++i)
        poke(to, i, round % 2 == 0 ? peek(from, i) : static_cast<Byte>(random()));
    }
    for (const kheap_block& block : heap->blocks()) ASSERT_TRUE(memory.contains(block.start));
    found += heap->check() ? 0 : 1;
  }
  EXPECT_EQ(take_errors().size(), static_cast<size_t>(found));
  EXPECT_GT(found, 50);
}

TEST_P(Damage, ARegionsHeaderIsFoundOrHarmless) {
  const Memory region(16384);
  ASSERT_TRUE(heap->init(memory.data(), 400));
  ASSERT_TRUE(heap->add_region(region.data(), region.size()));
  make_busy(*heap);
  EXPECT_EQ(verdict_on(*heap, region.data(), 1, 0x10), just(KMALLOC_DAMAGED_INDEX, region.data()));
  for (ptrdiff_t offset = 0; offset < 500; ++offset) {
    for (const Byte bits : {Byte{0x08}, Byte{0xFF}})
      EXPECT_LE(verdict_on(*heap, region.data(), offset, bits).size(), 1U);
  }
}

HEAP_SUITE(DamagedLinks, setup.is_segregated() || setup.policy == mm::Policy::best_fit);

TEST_P(DamagedLinks, AreFoundEvenIfTheyLeadToARealHole) {
  std::vector<Byte*> holes;
  for (int i = 0; i < 7; ++i) {
    holes.push_back(allocate(large) - setup.payload_offset());
    allocate(large);
  }
  for (Byte* hole : holes) heap->deallocate(hole + setup.payload_offset());
  holes.pop_back();  // The newest hole of segregated_fit has no links.
  std::vector<uint32_t> values{0, 1, 0x7FFFFFF8, 0xFFFFFFFC};
  for (const Byte* hole : holes)
    values.insert(values.end(), {mm::detail::load(hole + 4), mm::detail::load(hole + 12)});
  for (Byte* hole : holes) {
    for (Byte* link : {hole + 4, hole + 12}) {
      const uint32_t original = mm::detail::load(link);
      for (const uint32_t value : values) {
        mm::detail::store(link, value);
        ASSERT_EQ(heap->check(), value == original);
      }
      mm::detail::store(link, original);
    }
  }
  for (const Error& error : take_errors()) EXPECT_EQ(error.kind, KMALLOC_DAMAGED_LINK);
}

HEAP_SUITE(DamagedCache, setup.is_segregated() && !setup.is_full());

TEST_P(DamagedCache, IsFound) {
  Byte* blocks[] = {allocate(20), allocate(20)};
  for (Byte* block : blocks) heap->deallocate(block);
  EXPECT_EQ(verdict_on(*heap, blocks[0], 0, 0x10), just(KMALLOC_DAMAGED_LINK, blocks[0]));
  if (setup.alignment < 64) {
    EXPECT_EQ(verdict_on(*heap, blocks[1], 0, 0x04), just(KMALLOC_DAMAGED_LINK, blocks[1]));
  }
}

}  // namespace
}  // namespace test
