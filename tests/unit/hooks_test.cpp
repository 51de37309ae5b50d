// Locks, the out-of-memory hook and the trace hook.
#include "support/heap_test.hpp"

namespace test {
namespace {

HEAP_SUITE(Hooks, true);

/// Fails the test where a real lock would deadlock.
struct StrictLock {
  uintptr_t taken = 0;
  bool held = false;

  kheap_lock description() {
    return {[](void* context) {
              auto& self = *static_cast<StrictLock*>(context);
              EXPECT_FALSE(std::exchange(self.held, true));
              return ++self.taken;
            },
            [](void* context, uintptr_t saved) {
              auto& self = *static_cast<StrictLock*>(context);
              EXPECT_TRUE(std::exchange(self.held, false));
              EXPECT_EQ(saved, self.taken);
            },
            this};
  }
};

TEST_P(Hooks, EveryCallTakesTheLockAndReleasesIt) {
  StrictLock lock;
  heap->set_lock(lock.description());
  ASSERT_TRUE(heap->init(memory.data(), memory.size() / 2));
  Byte* region = memory.data() + memory.size() / 2;
  void* block = nullptr;
  const std::function<void()> calls[] = {[&] { block = allocate(10); },
                                         [&] { block = heap->reallocate(block, 11); },
                                         [&] { block = heap->reallocate_aligned(block, 256, 11); },
                                         [&] { heap->reallocate(block, SIZE_MAX); },
                                         [&] { heap->usable_size(block); },
                                         [&] { heap->deallocate(block); },
                                         [&] { heap->deallocate(&lock); },
                                         [&] { allocate(memory.size()); },
                                         [&] { heap->allocate_zeroed(2, 2); },
                                         [&] { heap->allocate_aligned(3, 2); },
                                         [&] { heap->add_region(region, 4096); },
                                         [&] { heap->add_region(region, 4096); },
                                         [&] { heap->remove_region(region); },
                                         [&] { heap->stats(); },
                                         [&] { heap->check(); },
                                         [&] { heap->blocks(); }};
  for (const auto& call : calls) {
    const uintptr_t before = lock.taken;
    call();
    EXPECT_GT(lock.taken, before) << &call - calls;
    EXPECT_FALSE(lock.held);
  }
  EXPECT_EQ(take_errors(), just(KMALLOC_FOREIGN_POINTER, &lock));
  heap->set_lock({});
  const uintptr_t before = lock.taken;
  allocate(10);
  EXPECT_EQ(lock.taken, before);
}

TEST_P(Hooks, TheErrorHandlerMayCallTheHeap) {
  static AnyHeap* current;
  static void* allocated;
  current = heap.get();
  StrictLock lock;
  heap->set_lock(lock.description());
  heap->on_error([](kmalloc_error /*error*/, const void* /*address*/) {
    allocated = current->allocate(large);
  });
  allocated = nullptr;
  heap->deallocate(&lock);
  EXPECT_NE(allocated, nullptr);
  flip(std::exchange(allocated, nullptr), -static_cast<ptrdiff_t>(setup.payload_offset()), 4);
  EXPECT_FALSE(heap->check());
  EXPECT_NE(allocated, nullptr);
}

TEST_P(Hooks, AHandlerThatThrowsLeavesTheLockReleased) {
  StrictLock lock;
  heap->set_lock(lock.description());
  heap->on_error([](kmalloc_error error, const void* /*address*/) { throw error; });
  EXPECT_THROW(heap->usable_size(&lock), kmalloc_error);
  if (setup.checks == mm::Checks::none) return;

  Byte* region = memory.data() + memory.size() / 2;
  const std::function<void()> calls[] = {[&] { heap->stats(); },
                                         [&] { heap->remove_region(region); }};
  for (const auto& call : calls) {
    ASSERT_TRUE(heap->init(memory.data(), 1024) && heap->add_region(region, memory.size() / 2));
    flip(heap->blocks().back().start, 0);
    EXPECT_THROW(call(), kmalloc_error);
    EXPECT_TRUE(!lock.held && heap->check());
  }
}

HEAP_SUITE(FullHooks, setup.is_full());

TEST_P(FullHooks, AHandlerFindsTheHeapConsistentWhileABlockMoves) {
  static AnyHeap* current;
  current = heap.get();
  Byte* freed = allocate(4 * large);
  allocate(large);
  Byte* block = allocate(large);
  fill();
  heap->deallocate(freed);
  flip(freed, 40);
  heap->on_error([](kmalloc_error error, const void* address) {
    record_error(error, address);
    EXPECT_TRUE(error != KMALLOC_WRITE_AFTER_FREE || current->check());
  });
  EXPECT_EQ(heap->reallocate(block, 3 * large), freed);
  EXPECT_EQ(take_errors(), just(KMALLOC_WRITE_AFTER_FREE, freed + 40));
}

TEST_P(Hooks, TheOutOfMemoryHookFreesUntilTheRequestFits) {
  struct Reserve {
    AnyHeap& heap;
    std::vector<void*> blocks;
    size_t asked = 0;
  } reserve{*heap, {allocate(large), allocate(large), allocate(large)}};
  fill();
  StrictLock lock;
  heap->set_lock(lock.description());
  heap->on_out_of_memory(
      [](void* context, size_t bytes) {
        auto& self = *static_cast<Reserve*>(context);
        self.asked = bytes;
        if (self.blocks.empty()) return false;
        self.heap.deallocate(self.blocks.back());
        self.blocks.pop_back();
        return true;
      },
      &reserve);
  EXPECT_EQ(allocate(SIZE_MAX), nullptr);
  EXPECT_EQ(reserve.asked, 0U) << "no amount of freeing could help";
  EXPECT_NE(allocate(2 * large), nullptr);
  EXPECT_EQ(reserve.blocks.size(), 1U);
  EXPECT_EQ(reserve.asked, 2 * large);
  EXPECT_EQ(allocate(2 * large), nullptr);
  EXPECT_EQ(heap->stats().failures, 2U);
}

TEST_P(Hooks, TheOutOfMemoryHookMayAddARegionForAResize) {
  struct Spare {
    AnyHeap& heap;
    Memory memory{size_t{256} * 1024};
  } spare{*heap};
  heap->on_out_of_memory(
      [](void* context, size_t /*bytes*/) {
        auto& self = *static_cast<Spare*>(context);
        return self.heap.add_region(self.memory.data(), self.memory.size());
      },
      &spare);
  Audit audit(*heap, setup);
  EXPECT_TRUE(spare.memory.contains(audit.resize(audit.allocate(10), 2 * memory.size())));
}

TEST_P(Hooks, TheTraceHookSeesEveryCallOnce) {
  using Seen = std::tuple<kheap_call, void*, size_t, void*, bool>;
  struct Log {
    AnyHeap& heap;
    std::vector<Seen> seen;
    std::vector<kheap_event> events;
  } log{*heap, {}, {}};
  StrictLock lock;
  heap->set_lock(lock.description());
  heap->on_call(
      [](void* context, const kheap_event* event) {
        auto& self = *static_cast<Log*>(context);
        self.seen.emplace_back(event->call, event->block, event->bytes, event->result,
                               event->refused);
        self.events.push_back(*event);
        EXPECT_TRUE(self.heap.check());
      },
      &log);
  void* first = heap->allocate_zeroed(3, 4);
  void* second = heap->reallocate_aligned(first, 512, large);
  allocate(SIZE_MAX);
  heap->deallocate(second);
  heap->deallocate(&log);
  take_errors();
  EXPECT_EQ(log.seen, (std::vector<Seen>{{KHEAP_ALLOCATE, nullptr, 12, first, false},
                                         {KHEAP_RESIZE, first, large, second, false},
                                         {KHEAP_ALLOCATE, nullptr, SIZE_MAX, nullptr, false},
                                         {KHEAP_FREE, second, 0, nullptr, false},
                                         {KHEAP_FREE, &log, 0, nullptr, true}}));
  EXPECT_EQ(log.events[1].alignment, 512U);
  EXPECT_EQ(log.events[4].sequence, log.events[0].sequence + 4);
}

TEST_P(Hooks, TheTraceHookNeedsNoLock) {
  int calls = 0;
  heap->on_call([](void* count, const kheap_event* /*event*/) { ++*static_cast<int*>(count); },
                &calls);
  heap->deallocate(heap->reallocate(allocate(1), 2));
  EXPECT_EQ(calls, 3);
}

}  // namespace
}  // namespace test
