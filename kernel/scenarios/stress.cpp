// Eight threads and the timer handler make a million calls on two heaps that are often full.
#include "kernel/random.hpp"
#include "kernel/scenario.hpp"
#include "kernel/semaphore.hpp"
#include "kernel/stamped.hpp"
#include "kernel/timer.hpp"

namespace kernel {
namespace {

constexpr uint32_t thread_count = 8;
constexpr uint32_t calls_per_thread = 125'000;
constexpr uint32_t slot_count = 96;
constexpr uint32_t mailbox_count = 8;

/// A heap, and the mailboxes through which its blocks change hands.
struct Shared {
  kheap* heap;
  Stamped mailboxes[mailbox_count];
};

struct Worker {
  Random random;
  Stamped slots[2][slot_count];
  uint32_t calls;
  uint32_t passed_on;
};

uint8_t second_memory[32 * 1024];
kheap second_heap;
Semaphore second_lock(1);
Shared shared[2];
Worker workers[thread_count + 1];  // The last is the timer handler.

void release(kheap* heap, Stamped& block) {
  block.verify();
  kheap_free(heap, block.data);
  block = {};
}

void step(Worker& worker, uint32_t which) {
  Random& random = worker.random;
  kheap* heap = shared[which].heap;
  Stamped& block = worker.slots[which][random.below(slot_count)];
  const uint32_t action = random.below(8);
  const size_t bytes = random.size(7);
  if (action == 0) {
    Stamped& mailbox = shared[which].mailboxes[random.below(mailbox_count)];
    const InterruptsOff atomically;
    const Stamped received = mailbox;
    mailbox = block;
    block = received;
    worker.passed_on += mailbox.data != nullptr ? 1 : 0;
    return;
  }
  ++worker.calls;
  if (block.data == nullptr) {
    void* memory = action == 1 ? kheap_alloc_aligned(heap, 32, bytes) : kheap_alloc(heap, bytes);
    block = Stamped::over(memory, bytes, random.below(256));
  } else if (action < 4) {
    block.resized(kheap_realloc(heap, block.data, bytes), bytes);
  } else {
    release(heap, block);
  }
}

void work(void* argument) {
  Worker& worker = *static_cast<Worker*>(argument);
  while (worker.calls < calls_per_thread) step(worker, worker.random.below(8) == 0 ? 1 : 0);
}

/// A handler cannot wait for a semaphore, so it keeps to the first heap.
void work_in_handler() {
  for (int i = 0; i < 4; ++i) step(workers[thread_count], 0);
}

void empty_heap(uint32_t which, const char* name) {
  kheap* heap = shared[which].heap;
  for (Worker& worker : workers) {
    for (Stamped& block : worker.slots[which]) release(heap, block);
  }
  for (Stamped& block : shared[which].mailboxes) release(heap, block);
  const kmalloc_stats stats = kheap_get_stats(heap);
  require(kheap_check(heap) && stats.used == 0, "a heap is not consistent and empty at the end");
  require(stats.failures > 0, "a heap never ran out");
  log("%s: peak %zu of %zu bytes, %zu requests refused, now consistent and empty", name, stats.peak,
      stats.free, stats.failures);
}

void run(const Launch& launch) {
  require(kheap_init(&second_heap, second_memory, sizeof(second_memory)), "no second heap");
  const kheap_lock lock = second_lock.as_lock();
  lock_heap(&second_heap, &lock);
  kheap_on_error(&second_heap, panic_on_error);
  shared[0].heap = kmalloc_heap();
  shared[1].heap = &second_heap;
  for (uint32_t i = 0; i <= thread_count; ++i) workers[i].random = Random(launch.seed * 16 + i);

  Thread* threads[thread_count];
  {
    const InterruptsOff all_before_any_runs;
    for (uint32_t i = 0; i < thread_count; ++i) {
      threads[i] = spawn("worker", work, &workers[i]);
      require(threads[i] != nullptr, "there is no room for the threads");
    }
  }
  on_tick(work_in_handler);
  for (Thread* thread : threads) join(thread);
  on_tick(nullptr);

  size_t calls = 0;
  size_t passed_on = 0;
  for (const Worker& worker : workers) {
    calls += worker.calls;
    passed_on += worker.passed_on;
  }
  log("seed %zu: %zu calls, %zu of them in the timer handler", size_t{launch.seed}, calls,
      size_t{workers[thread_count].calls});
  log("%zu preemptions, %zu blocks passed on", size_t{preemptions()}, passed_on);
  require(preemptions() >= 100, "the threads were hardly preempted");
  empty_heap(0, "interrupt-locked heap");
  empty_heap(1, "semaphore-locked heap");
}

const Scenario scenario("stress", run);

}  // namespace
}  // namespace kernel
