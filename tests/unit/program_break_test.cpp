// Heaps on a C library's sbrk, as the ports set them up.
#include "support/heap_test.hpp"

namespace test {
namespace {

class ProgramBreak : public HeapTest {
 protected:
  void SetUp() override {
    HeapTest::SetUp();
    current = this;
    source.ceiling = source.memory().size() - 65536;
  }

  void TearDown() override {
    heap->reset();
    HeapTest::TearDown();
  }

  void open(bool keeps_other_memory, void* stack = nullptr) {
    if (!keeps_other_memory) heap->reset();
    heap->use_program_break([](void* /*unused*/, ptrdiff_t bytes) { return current->sbrk(bytes); },
                            stack);
  }

  /// Takes memory as another user would, and fills it.
  void take_for_another(size_t bytes) {
    auto* given = static_cast<Byte*>(source.sbrk(static_cast<ptrdiff_t>(bytes)));
    ASSERT_NE(given, nullptr);
    std::memset(given, 0x42, bytes);
    others.emplace_back(given, bytes);
  }

  void expect_others_untouched() {
    for (const auto& [given, bytes] : others) {
      for (size_t i = 0; i < bytes; ++i) ASSERT_EQ(peek(given + i), 0x42);
    }
  }

  FakeSource source{size_t{512} * 1024, 1};
  size_t next_hop = 0;  ///< The next request finds sbrk going on that much further.

 private:
  void* sbrk(ptrdiff_t bytes) {
    EXPECT_GE(bytes, 0) << "boards do not expect memory back";
    if (bytes != 0 && next_hop != 0) take_for_another(std::exchange(next_hop, 0));
    return source.held + static_cast<size_t>(bytes) <= source.ceiling ? source.sbrk(bytes)
                                                                      : nullptr;
  }

  static inline ProgramBreak* current;
  std::vector<std::pair<Byte*, size_t>> others;
};

INSTANTIATE_TEST_SUITE_P(, ProgramBreak, testing::ValuesIn(setups()),
                         testing::PrintToStringParamName());

TEST_P(ProgramBreak, IsAskedOnlyForWhatIsNeeded) {
  open(false);
  EXPECT_EQ(source.calls, 0U);
  std::vector<void*> blocks;
  size_t used = 0;
  for (size_t bytes = 1; blocks.emplace_back(allocate(bytes)) != nullptr;
       bytes = bytes * 7 % 1500 + 1) {
    used += setup.block_size(bytes);
    ASSERT_LE(source.held, used + used * 8 / 100 + 4096);
  }
  for (void* block : blocks) heap->deallocate(block);
  EXPECT_NE(allocate(source.ceiling * 97 / 100), nullptr);
}

TEST_P(ProgramBreak, KeepsTheContractAloneAndBesideOtherMemory) {
  for (const bool keeps_other_memory : {true, false}) {
    open(keeps_other_memory);
    Audit audit(*heap, setup);
    std::mt19937 random(3);
    for (int i = 0; i < 12; ++i) audit.allocate(9000);
    for (int i = 0; i < 400; ++i) audit.run(random_step(random), 20000);
    audit.verify();
    audit.free_all();
    EXPECT_NE(allocate(source.ceiling * 97 / 100), nullptr);
  }
}

TEST_P(ProgramBreak, ComesAfterTheHeapsOtherMemory) {
  open(true);
  EXPECT_TRUE(memory.contains(allocate(60000)));
  EXPECT_EQ(source.calls, 0U);
  void* block = allocate(60000);
  EXPECT_TRUE(source.memory().contains(block) && heap->owns(block) &&
              heap->owns(memory.data() + 65535));
  EXPECT_EQ(heap->reallocate(block, 200000), block);
}

TEST_P(ProgramBreak, GrowsPastWhatOthersTook) {
  for (const bool keeps_other_memory : {true, false}) {
    open(keeps_other_memory);
    std::vector<void*> blocks;
    for (size_t gap = 1; gap < 50000; gap = gap * 3 + 2) {
      gap % 2 == 0 ? take_for_another(gap) : void(next_hop = gap);
      blocks.push_back(allocate(keeps_other_memory && blocks.empty() ? 70000 : 3000));
      ASSERT_NE(blocks.back(), nullptr) << gap;
      std::memset(blocks.back(), 1, 3000);
      if (keeps_other_memory && blocks.size() == 1)
        blocks.push_back(allocate(pristine.largest_free));
      ASSERT_TRUE(heap->check()) << gap;
    }
    for (void* block : blocks) heap->deallocate(block);
    EXPECT_EQ(heap->stats().used, 0U);
    for (void* block : fill()) std::memset(block, 1, heap->usable_size(block));
    EXPECT_TRUE(heap->check());
    expect_others_untouched();
  }
}

TEST_P(ProgramBreak, LeavesIdleMemoryNearTheStackAlone) {
  for (const bool keeps_other_memory : {true, false}) {
    Byte* const upper_third = source.memory().data() + source.ceiling * 2 / 3;
    open(keeps_other_memory, source.memory().data() + source.ceiling);
    void* kept = allocate(70000);
    void* most = allocate(source.ceiling - 100000);
    ASSERT_NE(most, nullptr);
    heap->deallocate(allocate(20));
    const size_t all = heap->stats().used + heap->free_bytes();
    heap->deallocate(most);
    EXPECT_EQ(heap->stats().used + heap->free_bytes(), all);

    const auto idle = static_cast<size_t>(source.memory().data() + source.held - upper_third);
    mm::detail::expose(upper_third, idle);
    std::memset(upper_third, 0, idle);
    heap->deallocate(kept);
    EXPECT_TRUE(heap->check() && heap->stats().used == 0);
  }
}

TEST_P(ProgramBreak, CanBeReplacedByMemoryAboveItsBlocks) {
  open(false);
  Byte* early = allocate(large);
  heap->deallocate(allocate(200000));
  const size_t free = heap->free_bytes();
  const size_t held = source.held;
  EXPECT_FALSE(heap->replace_program_break(early + large / 2, 50000));
  EXPECT_EQ(heap->free_bytes(), free);
  EXPECT_TRUE(heap->replace_program_break(early + 2 * large, 50000));
  EXPECT_NE(allocate(40000), nullptr);
  EXPECT_EQ(allocate(40000), nullptr);
  heap->deallocate(early);
  EXPECT_TRUE(heap->check() && source.held == held);
}

TEST_P(ProgramBreak, TakesARegionBeforeItsFirstRequest) {
  for (const size_t ceiling : {source.ceiling, size_t{0}}) {
    source.ceiling = ceiling;
    open(false);
    ASSERT_TRUE(heap->add_region(memory.data(), memory.size()));
    EXPECT_TRUE(memory.contains(allocate(50000)));
    EXPECT_EQ(allocate(50000) != nullptr, ceiling != 0);
  }
}

TEST_P(ProgramBreak, StopsBelowARegion) {
  open(false);
  ASSERT_NE(allocate(large), nullptr);
  Byte* const bank = source.memory().data() + 100000;
  ASSERT_TRUE(heap->add_region(bank, 20000));
  while (allocate(large) != nullptr) {
  }
  EXPECT_NEAR(static_cast<double>(source.held), 100000 - large, 2 * large);
  EXPECT_LE(source.held, 100000U);
  EXPECT_TRUE(heap->check());
}

TEST_P(ProgramBreak, IsAskedAgainAfterARefusal) {
  open(false);
  const size_t ceiling = std::exchange(source.ceiling, 0);
  EXPECT_EQ(allocate(1), nullptr);
  source.ceiling = ceiling;
  EXPECT_EQ(allocate(SIZE_MAX), nullptr);
  EXPECT_NE(allocate(1), nullptr);
}

}  // namespace
}  // namespace test
