// Long work lets go of the lock, and stays right whatever other calls do meanwhile.
#include "support/heap_test.hpp"

namespace test {
namespace {

HEAP_SUITE(Pauses, !setup.is_full());

/// A lock whose every release lets an interrupt handler in.
struct InterruptedLock {
  std::function<void()> handler;
  size_t releases = 0;
  bool in_handler = false;

  kheap_lock description() {
    return {[](void* /*context*/) { return uintptr_t{0}; },
            [](void* context, uintptr_t /*saved*/) {
              auto& self = *static_cast<InterruptedLock*>(context);
              if (std::exchange(self.in_handler, true)) return;
              ++self.releases;
              self.handler();
              self.in_handler = false;
            },
            this};
  }
};

TEST_P(Pauses, ALongCopyRunsUnlockedInAConsistentHeap) {
  for (const bool slides : {false, true}) {
    heap->set_lock({});
    ASSERT_TRUE(heap->init(memory.data(), memory.size()));
    Audit audit(*heap, setup);
    void* below = audit.allocate(4 * large);
    void* block = audit.allocate(4 * large);
    audit.allocate(slides ? heap->stats().largest_free : large);
    audit.deallocate(below);
    InterruptedLock lock{[&] { EXPECT_TRUE(heap->check()); }};
    heap->set_lock(lock.description());
    const size_t growth = setup.block_size(6 * large) - setup.block_size(4 * large);
    EXPECT_EQ(audit.resize(block, 6 * large) == static_cast<Byte*>(block) - growth, slides);
    EXPECT_GE(lock.releases, 2U);
    heap->set_lock({});
    audit.verify();
  }
}

TEST_P(Pauses, AWipeStopsWhenAnotherCallFreesTheBlock) {
  if (setup.checks == mm::Checks::none) return;
  Byte* block = allocate(8 * large);
  fill();
  InterruptedLock lock{[&] {
    if (lock.releases == 2) heap->deallocate(block);
  }};
  heap->set_lock(lock.description());
  heap->deallocate_sensitive(block);
  heap->set_lock({});
  EXPECT_EQ(take_errors(), just(KMALLOC_DOUBLE_FREE, block));
  EXPECT_TRUE(heap->check());
}

TEST_P(Pauses, ASearchThatIsInterruptedStillFindsTheOnlyFit) {
  const Memory roomy(size_t{1} << 20);
  ASSERT_TRUE(heap->init(roomy.data(), roomy.size()));
  std::vector<void*> misses;
  for (int i = 0; i < 400; ++i) {
    misses.push_back(allocate(large));
    allocate(120);
  }
  std::erase_if(misses,
                [](void* block) { return mm::detail::padding(address_of(block), 4096) < 200; });
  void* fit = heap->allocate_aligned(4096, large);
  fill();
  heap->deallocate(fit);
  for (void* block : misses) heap->deallocate(block);

  // The handler takes a hole that misses, and frees it again.
  InterruptedLock lock{[&] {
    void* block = allocate(large);
    heap->deallocate(block);
  }};
  heap->set_lock(lock.description());
  EXPECT_EQ(heap->allocate_aligned(4096, large), fit);
  EXPECT_EQ(heap->allocate_aligned(4096, large), nullptr);
  EXPECT_GT(lock.releases, 10U);
  EXPECT_LT(heap->stats().largest_free, 5000U);
  heap->set_lock({});
  EXPECT_TRUE(heap->check());
  heap->reset();
}

TEST_P(Pauses, ARegionMayLeaveDuringASearch) {
  const Memory banks(40 * 4096);
  fill();
  for (size_t i = 0; i < 40; ++i) ASSERT_TRUE(heap->add_region(banks.data() + i * 4096, 4096));
  size_t removed = 0;
  InterruptedLock lock{[&] {
    if (removed == 40) return;
    Byte* bank = banks.data() + removed++ * 4096;
    ASSERT_TRUE(heap->remove_region(bank));
    std::memset(bank, 0xEE, 4096);
  }};
  heap->set_lock(lock.description());
  EXPECT_EQ(allocate(5000), nullptr);
  EXPECT_EQ(heap->allocate_aligned(4096, 100), nullptr);
  EXPECT_GT(removed, 4U);
  heap->set_lock({});
  EXPECT_TRUE(heap->check());
}

}  // namespace
}  // namespace test
