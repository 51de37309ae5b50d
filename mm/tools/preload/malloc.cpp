// The malloc family, as the glibc manual's "Replacing malloc" lists it, with glibc's behaviour.
// All state is initialised as constants, because a call can come before any constructor.
#include <malloc.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <cstdlib>
#include <mm/detail/base.hpp>
#include <mutex>
#include <utility>

#include "own_malloc.hpp"
#include "process_heap.hpp"
#include "recorder.hpp"
#include "threads.hpp"

namespace preload {
namespace {

constinit Recorder recorder;
enum class State { fresh, plain, recording };
constinit std::atomic<State> state = State::fresh;
constinit thread_local bool is_taking_turn = false;

/// This follows a call that the library makes itself, which is not to be recorded.
enum class Probe { none, sent, arrived };
constinit thread_local Probe probe = Probe::none;

/// The first call starts the library. While it records, calls take turns, so their order is known.
[[gnu::noinline]] void* run_and_record(const void* block, size_t bytes, size_t alignment,
                                       auto call) {
  const KeepErrno kept;
  is_taking_turn = true;
  const bool is_alone = __libc_single_threaded != 0;
  if (!is_alone) locks.recording.lock();
  if (state == State::fresh) {
    heap.start();
    recorder.start();
  }
  void* result = call();
  if (probe != Probe::none) probe = Probe::arrived;
  if ((result != nullptr || bytes == 0) && probe == Probe::none && recorder.is_on())
    recorder.record(block, bytes, alignment, result);
  state.store(recorder.is_on() ? State::recording : State::plain, std::memory_order_release);
  if (!is_alone) locks.recording.unlock();
  is_taking_turn = false;
  return result;
}

void* refuse(int error) {
  errno = error;
  return nullptr;
}

[[gnu::always_inline]] inline void* run(const void* block, size_t bytes, size_t alignment,
                                        auto call) {
  void* result = state == State::plain ? call() : run_and_record(block, bytes, alignment, call);
  return result != nullptr || bytes == 0 ? result : refuse(ENOMEM);
}

/// Even 0 bytes get a block of their own.
[[gnu::always_inline]] inline void* allocate(size_t alignment, size_t bytes) {
  bytes = std::max<size_t>(bytes, 1);
  return run(nullptr, bytes, alignment > malloc_alignment ? alignment : 0, [=] {
    return alignment <= malloc_alignment ? heap.allocate(bytes)
                                         : heap.allocate_aligned(alignment, bytes);
  });
}

[[gnu::always_inline]] inline void release(void* block) {
  if (block == nullptr) return;
  run(block, 0, 0, [=]() -> void* {
    heap.deallocate(block);
    return nullptr;
  });
}

void* resize(void* block, size_t bytes) {
  if (block == nullptr) return allocate(malloc_alignment, bytes);
  if (bytes == 0) {
    release(block);
    return nullptr;
  }
  return run(block, bytes, 0, [=] { return heap.resize(block, bytes); });
}

size_t product(size_t count, size_t bytes) {
  size_t total = 0;
  return __builtin_mul_overflow(count, bytes, &total) ? SIZE_MAX : total;
}

/// The program's own malloc may just pass its calls on, so this makes one and sees if it arrives.
bool has_own_malloc() {
  const Malloc theirs = foreign_malloc();
  if (theirs == nullptr) return false;
  probe = Probe::sent;
  void* block = theirs(1);
  reinterpret_cast<void (*)(void*)>(dlsym(RTLD_DEFAULT, "free"))(block);
  return std::exchange(probe, Probe::none) == Probe::sent;
}

/// A program that never allocates still gets its trace.
[[gnu::constructor]] void start_at_the_latest() {
  if (state == State::fresh && has_own_malloc()) {
    complain({program_invocation_name, " brings its own malloc, so kheap sees none of its calls"});
    recorder.decline();
  }
  run_and_record(&recorder, 0, 0, []() -> void* { return nullptr; });
}

/// A signal handler may exit from within a call, which then holds the lock.
[[gnu::destructor]] void finish_recording() {
  if (!recorder.is_on() || is_taking_turn) return;
  const std::lock_guard held(locks.recording);
  recorder.finish();
}

}  // namespace
}  // namespace preload

using namespace preload;

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved.
#pragma GCC visibility push(default)
extern "C" {

void* malloc(size_t bytes) noexcept { return allocate(malloc_alignment, bytes); }

void free(void* block) noexcept { release(block); }

void* calloc(size_t count, size_t bytes) noexcept {
  const size_t total = product(count, bytes);
  void* block = allocate(malloc_alignment, total);
  if (block != nullptr) heap.zero(block, total);
  return block;
}

void* realloc(void* block, size_t bytes) noexcept { return resize(block, bytes); }

void* reallocarray(void* block, size_t count, size_t bytes) noexcept {
  return resize(block, product(count, bytes));
}

void* memalign(size_t alignment, size_t bytes) noexcept {
  return alignment > SIZE_MAX / 2 + 1 ? refuse(EINVAL) : allocate(std::bit_ceil(alignment), bytes);
}

void* aligned_alloc(size_t alignment, size_t bytes) noexcept {
  // Before 2.38, glibc rounded a bad alignment up.
  if (__GLIBC_PREREQ(2, 38) && !std::has_single_bit(alignment)) return refuse(EINVAL);
  return memalign(alignment, bytes);
}

int posix_memalign(void** result, size_t alignment, size_t bytes) noexcept {
  if (!std::has_single_bit(alignment) || alignment < sizeof(void*)) return EINVAL;
  void* block = allocate(alignment, bytes);
  if (block == nullptr) return ENOMEM;
  *result = block;
  return 0;
}

void* valloc(size_t bytes) noexcept { return allocate(page_bytes(), bytes); }

void* pvalloc(size_t bytes) noexcept {
  if (bytes > SIZE_MAX - page_bytes()) return refuse(ENOMEM);
  return allocate(page_bytes(), mm::detail::round_up(bytes, page_bytes()));
}

size_t malloc_usable_size(void* block) noexcept {
  return block != nullptr ? heap.usable_size(block) : 0;
}

/// For very old programs.
void cfree(void* block) noexcept { release(block); }
}
#pragma GCC visibility pop
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
