// The fourth argument of mm::Heap: a lock that is fixed at compile time.
#include <gtest/gtest.h>

#include <mm/heap.hpp>
#include <utility>

#include "support/memory.hpp"

namespace test {
namespace {

/// Fails the test where a real lock would deadlock.
struct Turns {
  static inline uintptr_t taken = 0;
  static inline bool held = false;

  static uintptr_t begin() {
    EXPECT_FALSE(std::exchange(held, true));
    return ++taken;
  }
  static void end(uintptr_t saved) {
    EXPECT_TRUE(std::exchange(held, false));
    EXPECT_EQ(saved, taken);
  }
};

struct SavingLock {
  static uintptr_t acquire() { return Turns::begin(); }
  static void release(uintptr_t saved) { Turns::end(saved); }
};

class MutexLike {
 public:
  void lock() { turn_ = Turns::begin(); }
  void unlock() const { Turns::end(turn_); }

 private:
  uintptr_t turn_ = 0;
};

template <mm::Policy P, class Lock>
using LockedHeap = mm::Heap<P, mm::Checks::pointers, 8, Lock>;

template <class Heap>
constexpr bool has_set_lock = requires(Heap heap) {
  heap.set_lock({});
};
static_assert(has_set_lock<mm::Heap<>> &&
              !has_set_lock<LockedHeap<mm::Policy::next_fit, SavingLock>>);

template <class Heap>
class FixedLock : public testing::Test {};
using FixedLockHeaps = testing::Types<LockedHeap<mm::Policy::next_fit, SavingLock>,
                                      LockedHeap<mm::Policy::segregated_fit, MutexLike>>;
TYPED_TEST_SUITE(FixedLock, FixedLockHeaps, );

TYPED_TEST(FixedLock, IsHeldInEveryCallAndReleasedAroundHandlers) {
  static int handled;
  handled = 0;
  const Memory memory(8192);
  TypeParam heap;
  ASSERT_TRUE(heap.init(memory.data(), memory.size()));
  heap.on_error(
      [](kmalloc_error /*error*/, const void* /*address*/) { handled += Turns::held ? 0 : 1; });
  heap.on_out_of_memory([](void* /*context*/, size_t /*bytes*/) {
    handled += Turns::held ? 0 : 1;
    return false;
  });
  void* block = nullptr;
  const std::function<void()> calls[] = {
      [&] { block = heap.allocate(1000); },
      [&] { EXPECT_NE(heap.allocate_aligned(256, 900), nullptr); },
      [&] { block = heap.reallocate(block, 3000); },
      [&] { EXPECT_EQ(heap.allocate(8000), nullptr); },
      [&] { heap.deallocate(block); },
      [&] { heap.deallocate(block); },
      [&] { EXPECT_EQ(heap.stats().failures, 1U); },
      [&] { EXPECT_TRUE(heap.check()); }};
  for (const auto& call : calls) {
    const uintptr_t before = Turns::taken;
    call();
    EXPECT_GT(Turns::taken, before) << &call - calls;
    EXPECT_FALSE(Turns::held);
  }
  EXPECT_EQ(handled, 2);
}

}  // namespace
}  // namespace test
