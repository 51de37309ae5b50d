// Kernel threads. The timer moves the running one to the back of the queue on every tick.
#pragma once

#include <stddef.h>
#include <stdint.h>

namespace kernel {

struct Thread;

inline constexpr size_t stack_bytes = 4096;

/// Makes the running code the thread "main".
void init_threads();

/// Takes the stack and the control block from the heap. Null if they do not fit.
[[nodiscard]] Thread* spawn(const char* name, void (*entry)(void* argument),
                            void* argument = nullptr);

/// Waits for the thread to end, and frees it. Every thread must be joined, once.
void join(Thread* thread);

void yield();
void sleep(uint32_t duration_ticks);

/// The same as returning from the entry function.
[[noreturn]] void exit_thread();

const char* thread_name();
bool in_main_thread();

/// How often the timer has taken the processor from one thread for another.
uint32_t preemptions();

/// The scheduler's part of a timer tick.
void preempt();

/// Threads in the order they came. Use it with interrupts off.
class ThreadQueue {
 public:
  /// Blocks the running thread until it is woken.
  void wait();

  /// Makes the longest waiter ready. False if there is none.
  bool wake_one();

  void push(Thread* thread);
  Thread* pop();

 private:
  Thread* first_ = nullptr;
  Thread* last_ = nullptr;
};

}  // namespace kernel
