// Every order in which two processors can get the locks of an SmpHeap, for every pair of short
// programs. Each processor is a coroutine that gives way whenever it asks for a lock.
#include <gtest/gtest.h>
#include <ucontext.h>

#include <algorithm>
#include <cstring>
#include <functional>
#include <map>
#include <mm/smp_heap.hpp>

namespace {

using Heap = mm::SmpHeap<>;
using Program = std::function<void(size_t processor)>;

class Scheduler {
 public:
  static uintptr_t acquire(void* held) {
    Task& task = tasks[current];
    if (running) {
      task.awaited = static_cast<bool*>(held);
      swapcontext(&task.context, &home);
    }
    EXPECT_FALSE(std::exchange(*static_cast<bool*>(held), true));
    return 0;
  }
  static void release(void* held, uintptr_t /*saved*/) { *static_cast<bool*>(held) = false; }

  /// Follows `choices` wherever both processors could go on, and extends it with zeros.
  static void run(const Program& first, const Program& second, std::vector<size_t>& choices) {
    running = true;
    start(0, first);
    start(1, second);
    for (size_t step = 0; !tasks[0].done || !tasks[1].done;) {
      ASSERT_TRUE(tasks[0].is_ready() || tasks[1].is_ready()) << "deadlock";
      current = tasks[0].is_ready() ? 0 : 1;
      if (tasks[0].is_ready() && tasks[1].is_ready()) {
        if (step == choices.size()) choices.push_back(0);
        current = choices[step++];
      }
      swapcontext(&home, &tasks[current].context);
    }
    running = false;
  }

  static bool advance(std::vector<size_t>& choices) {
    while (!choices.empty() && choices.back() == 1) choices.pop_back();
    if (!choices.empty()) choices.back() = 1;
    return !choices.empty();
  }

 private:
  struct Task {
    ucontext_t context;
    const Program* program;
    const bool* awaited;
    bool done;
    char stack[65536];

    [[nodiscard]] bool is_ready() const { return !done && !*awaited; }
  };

  static void start(size_t processor, const Program& program) {
    Task& task = tasks[current = processor];
    task.program = &program;
    task.done = false;
    getcontext(&task.context);
    task.context.uc_stack = {task.stack, 0, sizeof(task.stack)};
    task.context.uc_link = &home;
    void (*const body)() = [] {
      (*tasks[current].program)(current);
      tasks[current].done = true;
    };
    makecontext(&task.context, body, 0);
    swapcontext(&home, &task.context);
  }

  static inline Task tasks[2];
  static inline ucontext_t home;
  static inline size_t current;
  static inline bool running;
};

alignas(64) unsigned char memory[12288];
Heap heap;
Heap::Processor processors[2];
bool held[3];
size_t errors;
void* blocks[2];   // Each lies in the other processor's share.
void* results[2];  // What a program leaves allocated.
void* contested;
size_t contestants;
size_t refused[2];                       // The bytes of a request that failed.
const void* refused_for[2];              // The block that it was to resize.
std::map<const void*, size_t> occupied;  // Every block that has been live since the set-up.
kheap_block arena;

void* noted(size_t processor, const void* old, size_t bytes, void* block) {
  if (block != nullptr) occupied[block] = std::max(occupied[block], bytes);
  refused[processor] = block == nullptr ? bytes : 0;
  refused_for[processor] = old;
  return block;
}

void set_up(bool both_have_shares) {
  kheap_lock locks[3];
  for (size_t i = 0; i < 3; ++i) locks[i] = {Scheduler::acquire, Scheduler::release, &held[i]};
  ASSERT_TRUE(heap.init(memory, sizeof(memory), processors, 2, locks));
  heap.walk([](const kheap_block& all) { arena = all; });
  heap.on_error([](kmalloc_error /*error*/, const void* /*address*/) { ++errors; });
  for (size_t i = 0; i < 2; ++i) {
    const size_t owner = both_have_shares ? 1 - i : 0;
    heap.deallocate(owner, heap.allocate(owner, 1));
    blocks[i] = std::memset(heap.allocate(owner, 200), 'b', 200);
    results[i] = nullptr;
  }
  contested = heap.allocate(0, 16);
  occupied = {{blocks[0], 200}, {blocks[1], 200}, {contested, 16}};
  errors = contestants = refused[0] = refused[1] = 0;
}

void resize(size_t processor, size_t bytes) {
  void* old = blocks[processor];
  auto* resized =
      static_cast<char*>(noted(processor, old, bytes, heap.reallocate(processor, old, bytes)));
  if (resized == nullptr) return;
  EXPECT_EQ(std::count(resized, resized + 200, 'b'), 200);
  blocks[processor] = resized;
}

void allocate(size_t processor, size_t bytes) {
  results[processor] = noted(processor, nullptr, bytes, heap.allocate(processor, bytes));
}

const Program programs[] = {
    [](size_t me) {
      allocate(me, 100);
      EXPECT_NE(results[me], nullptr);
    },
    [](size_t me) { allocate(me, 7000); },  // Only by taking shares back.
    [](size_t me) { heap.deallocate(me, std::exchange(blocks[me], nullptr)); },
    [](size_t me) { resize(me, 600); },  // Copies with the lock released.
    [](size_t me) { resize(me, 4500); },
    [](size_t me) {
      ++contestants;
      heap.deallocate(me, contested);
    }};

/// The most that a request could have had at every moment.
size_t room_throughout(const void* own) {
  using mm::detail::address_of;
  uintptr_t from = address_of(arena.start);
  size_t room = 0;
  for (const auto& [block, bytes] : occupied) {
    if (block == own) continue;
    const uintptr_t tag = address_of(block) - 4;
    room = std::max(room, tag - std::min(tag, from));
    from = std::max(from, tag + mm::detail::round_up(bytes + 4, Heap::alignment));
  }
  return std::max(room, address_of(arena.start) + arena.size - from) - 4;
}

void expect_whole() {
  for (const size_t processor : {0U, 1U})
    ASSERT_TRUE(refused[processor] == 0 ||
                refused[processor] > room_throughout(refused_for[processor]));
  ASSERT_EQ(errors, contestants == 2 ? 1U : 0U);
  ASSERT_TRUE(heap.check());
  errors = 0;
  for (void* block : {blocks[0], blocks[1], results[0], results[1]}) heap.deallocate(0, block);
  if (contestants == 0) heap.deallocate(0, contested);
  const kmalloc_stats stats = heap.stats();
  ASSERT_EQ(errors + stats.used, 0U);
  ASSERT_EQ(stats.largest_free + 4, stats.free);
}

TEST(Interleavings, LeaveTheHeapWhole) {
  size_t orders = 0;
  for (const bool both_have_shares : {true, false}) {
    for (const Program& first : programs) {
      for (const Program& second : programs) {
        if (&second < &first) continue;
        std::vector<size_t> choices;
        do {
          set_up(both_have_shares);
          Scheduler::run(first, second, choices);
          expect_whole();
          ASSERT_FALSE(HasFailure())
              << "programs " << &first - programs << " and " << &second - programs;
          ++orders;
        } while (Scheduler::advance(choices));
      }
    }
  }
  std::printf("%zu orders\n", orders);
}

}  // namespace
