// Heaps on an sbrk-style source.
#include "support/heap_test.hpp"

namespace test {
namespace {

constexpr size_t step = 4096;

class Source : public HeapTest {
 protected:
  void SetUp() override {
    HeapTest::SetUp();
    ASSERT_TRUE(heap->init(source.description()));
    idle = source.held;
  }

  void TearDown() override {
    heap->reset();
    HeapTest::TearDown();
  }

  FakeSource source{size_t{512} * 1024, step};
  size_t idle = 0;
};

INSTANTIATE_TEST_SUITE_P(, Source, testing::ValuesIn(setups()), testing::PrintToStringParamName());

TEST_P(Source, FollowsTheBreakUpAndDown) {
  EXPECT_EQ(idle, step);
  void* block = allocate(100000);
  EXPECT_NEAR(static_cast<double>(source.held - idle), 100000, step + 200);
  EXPECT_EQ(source.held % step, 0U);
  EXPECT_EQ(heap->reallocate(block, 300000), block);
  EXPECT_EQ(heap->reallocate(block, 50000), block);
  EXPECT_LE(source.held, idle + 50000 + 2 * step);
  heap->deallocate(block);
  EXPECT_LE(source.held, idle + step);
  heap->reset();
  EXPECT_EQ(source.held, 0U);
}

TEST_P(Source, PaysForItsIndexAsItGrows) {
  FakeSource vast(size_t{128} << 20, 64);
  heap->reset();
  ASSERT_TRUE(heap->init(vast.description()));
  std::mt19937 random(1);
  std::vector<void*> blocks;
  for (size_t used = 0; used < (size_t{2} << 20);) {
    const size_t bytes = 1 + random() % (8U << random() % 11);
    blocks.push_back(allocate(bytes));
    used += setup.block_size(bytes);
    ASSERT_LE(vast.held, used + used * 8 / 100 + 4096);
  }
  EXPECT_TRUE(heap->check());
  std::ranges::shuffle(blocks, random);
  for (void* block : blocks) heap->deallocate(block);
  EXPECT_LT(vast.held, 1024U);
  heap->reset();
}

TEST_P(Source, HoldsNoMoreThanIsDocumentedWhileBlocksAtTheTopComeAndGo) {
  const size_t percent = setup.is_segregated() ? 16 : 9;
  std::mt19937 random(1);
  std::vector<std::pair<void*, size_t>> blocks;
  size_t used = 0;
  for (size_t round = 0; used < 400000; ++round) {
    const size_t bytes = 200 + round / 4 % 200;
    for (size_t count = random() % 64; count != 0; --count) {
      blocks.emplace_back(allocate(bytes), setup.block_size(bytes));
      used += blocks.back().second;
    }
    for (size_t count = random() % 48; count != 0 && !blocks.empty(); --count) {
      heap->deallocate(blocks.back().first);
      used -= blocks.back().second;
      blocks.pop_back();
      ASSERT_LE(source.held, used + used * percent / 100 + 3 * step);
    }
  }
}

TEST_P(Source, GetsItsMemoryBackFromBelowASmallBlockThatWasFreedFirst) {
  allocate(200000);
  void* below = allocate(150000);
  heap->deallocate(allocate(200));
  heap->deallocate(below);
  EXPECT_LE(source.held, size_t{200000} * 109 / 100);
}

TEST_P(Source, CanGiveNearlyAllAsOneBlock) {
  std::vector<void*> blocks;
  while (void* block = allocate(blocks.size() % 7 * 100 + 1)) blocks.push_back(block);
  for (void* block : blocks) heap->deallocate(block);
  EXPECT_NE(allocate(source.memory().size() * 97 / 100), nullptr);
}

TEST_P(Source, IsNotAskedAgainOnceItHasRefusedMemoryBack) {
  static size_t refusals;
  refusals = 0;
  kheap_source description = source.description();
  description.sbrk = [](void* context, ptrdiff_t bytes) {
    refusals += bytes < 0 ? 1 : 0;
    return bytes < 0 ? nullptr : static_cast<FakeSource*>(context)->sbrk(bytes);
  };
  heap->reset();
  ASSERT_TRUE(heap->init(description));
  for (int i = 0; i < 10; ++i) heap->deallocate(allocate(100000));
  EXPECT_EQ(refusals, 1U);
  EXPECT_TRUE(heap->check());
}

TEST_P(Source, GetsItsMemoryBackAfterManySmallBlocks) {
  std::vector<void*> blocks(2000);
  for (void*& block : blocks) block = allocate(24);
  std::ranges::reverse(blocks);
  for (void* block : blocks) heap->deallocate(block);
  EXPECT_LE(source.held, idle + step);
}

TEST_P(Source, IsNotCalledForOneBlockComingAndGoing) {
  fill();
  heap->deallocate(allocate(large));
  const size_t calls = source.calls;
  for (int i = 0; i < 10; ++i) heap->deallocate(allocate(large));
  EXPECT_EQ(source.calls, calls);
}

TEST_P(Source, IsNeverAskedForMoreThanTheMaximum) {
  EXPECT_EQ(allocate(source.memory().size()), nullptr);
  EXPECT_EQ(source.held, idle);
  while (allocate(large) != nullptr) {
  }
  EXPECT_EQ(source.held, source.memory().size());
  EXPECT_TRUE(heap->check());
}

TEST_P(Source, ServesAlignedBlocks) {
  void* block = heap->allocate_aligned(65536, 70000);
  ASSERT_NE(block, nullptr);
  EXPECT_EQ(address_of(block) % 65536, 0U);
  EXPECT_LE(source.held, 65536 + 70000 + step);
}

TEST_P(Source, AddsJustWhatAFreePredecessorLacks) {
  Audit audit(*heap, setup);
  void* first = audit.allocate(100000);
  void* second = audit.allocate(100000);
  audit.deallocate(first);
  source.ceiling = source.held + 20000;
  EXPECT_EQ(audit.resize(second, 210000), first);
}

TEST_P(Source, LeavesAloneWhatAnotherUserTook) {
  void* block = allocate(100000);
  source.sbrk(64);
  const size_t held = source.held;
  EXPECT_EQ(allocate(100000), nullptr);
  heap->deallocate(block);
  EXPECT_EQ(source.held, held);
  EXPECT_EQ(allocate(100000), block);
}

TEST_P(Source, IsRefusedAndReportedIfItStrays) {
  // One goes on beyond a gap, and the other gives less than it was asked for.
  using Sbrk = void* (*)(void*, ptrdiff_t);
  const Sbrk jumps = [](void* context, ptrdiff_t bytes) {
    auto& honest = *static_cast<FakeSource*>(context);
    if (bytes > 20000) honest.held += 8192;
    return honest.sbrk(bytes);
  };
  const Sbrk skimps = [](void* context, ptrdiff_t bytes) {
    return static_cast<FakeSource*>(context)->sbrk(bytes > 20000 ? bytes / 2 : bytes);
  };
  for (const Sbrk sbrk : {jumps, skimps}) {
    FakeSource other(size_t{128} * 1024, step);
    kheap_source description = other.description();
    description.sbrk = sbrk;
    heap->reset();
    ASSERT_TRUE(heap->init(description));
    void* block = allocate(large);
    const size_t expected = other.held + (sbrk == jumps ? 8192 : 0);
    EXPECT_EQ(allocate(30000), nullptr);
    EXPECT_EQ(take_errors(), just(KMALLOC_FOREIGN_POINTER, other.memory().data() + expected));
    EXPECT_EQ(other.held, expected) << "what it gave has gone back";
    heap->deallocate(block);
    EXPECT_TRUE(allocate(large) != nullptr && heap->check());
    heap->reset();
  }
}

TEST_P(Source, OwnsOnlyWhatItHolds) {
  EXPECT_TRUE(heap->owns(source.memory().data() + source.held - 1));
  EXPECT_FALSE(heap->owns(source.memory().data() + source.held));
}

TEST_P(Source, IsRefusedIfMalformed) {
  ASSERT_TRUE(heap->init(memory.data(), memory.size()));
  EXPECT_EQ(source.held, 0U);
  FakeSource other(65536, step);
  for (int flaw = 0; flaw < 4; ++flaw) {
    kheap_source description = other.description();
    if (flaw == 0) description.sbrk = nullptr;
    if (flaw == 1) description.step = 3000;
    if (flaw == 2) description.max_bytes = 8;
    if (flaw == 3) other.ceiling = 0;
    EXPECT_FALSE(heap->init(description)) << flaw;
    EXPECT_EQ(other.held, 0U);
  }
  expect_pristine();
}

TEST_P(Source, CanBeStartedOverOnAfterAReset) {
  allocate(100000);
  EXPECT_FALSE(heap->init(source.description()));
  heap->reset();
  ASSERT_TRUE(heap->init(source.description()));
  EXPECT_EQ(source.held, idle);
  EXPECT_NE(allocate(400000), nullptr);
}

TEST_P(Source, MayRefuseAtEachCall) {
  for (size_t refused = 0, calls = 1; refused < calls; ++refused) {
    FakeSource flaky(size_t{64} * 1024, 256);
    flaky.refused_call = refused;
    const auto fresh = setup.make();
    if (!fresh->init(flaky.description())) {
      ASSERT_EQ(flaky.held, 0U);
      calls = refused + 2;
      continue;
    }
    Audit audit(*fresh, setup);
    std::mt19937 random(2);
    for (int i = 0; i < 40; ++i) audit.run(random_step(random), 3000);
    audit.verify();
    audit.free_all();
    audit.verify();
    calls = flaky.calls;
  }
}

}  // namespace
}  // namespace test
