// The malloc family, as the glibc manual's "Replacing malloc" lists it, with glibc's behaviour.
// All state is initialised as constants, because a call can come before any constructor.
#include <malloc.h>
#include <pthread.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <cstdlib>
#include <cstring>

#include "process_heap.hpp"
#include "recorder.hpp"

namespace preload {
namespace {

constexpr size_t malloc_alignment = 16;

pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
constinit ProcessHeap heap;
constinit Recorder recorder;
bool started = false;

/// This thread holds the mutex across a fork. Other fork handlers may allocate meanwhile.
[[gnu::tls_model("initial-exec")]] thread_local bool forking = false;

/// Holds the mutex and preserves errno.
class Entry {
 public:
  Entry() {
    if (!forking) pthread_mutex_lock(&mutex);
    if (started) return;
    started = true;
    heap.start();
    recorder.start();
  }
  ~Entry() {
    if (!forking) pthread_mutex_unlock(&mutex);
    errno = error_;
  }
  Entry(const Entry&) = delete;
  Entry& operator=(const Entry&) = delete;

  /// The end of a call that asked for memory.
  void* answer(const void* block, size_t bytes, void* result) {
    if (result == nullptr) error_ = ENOMEM;
    if (result != nullptr && recorder.is_on()) recorder.record(block, bytes, result);
    return result;
  }

 private:
  int error_ = errno;
};

void* refuse(int error) {
  errno = error;
  return nullptr;
}

/// Even 0 bytes get a block of their own.
void* allocate(size_t alignment, size_t bytes) {
  bytes = std::max<size_t>(bytes, 1);
  Entry entry;
  return entry.answer(nullptr, bytes, heap.allocate(alignment, bytes));
}

void release(void* block) {
  if (block == nullptr) return;
  const Entry entry;
  heap.deallocate(block);
  if (recorder.is_on()) recorder.record(block, 0, nullptr);
}

void* resize(void* block, size_t bytes) {
  if (block == nullptr) return allocate(malloc_alignment, bytes);
  if (bytes == 0) {
    release(block);
    return nullptr;
  }
  Entry entry;
  return entry.answer(block, bytes, heap.resize(block, bytes));
}

size_t product(size_t count, size_t bytes) {
  size_t total = 0;
  return __builtin_mul_overflow(count, bytes, &total) ? SIZE_MAX : total;
}

size_t page_bytes() { return static_cast<size_t>(getpagesize()); }

[[gnu::constructor]] void guard_forks() {
  const auto after = [] {
    forking = false;
    pthread_mutex_unlock(&mutex);
  };
  pthread_atfork(
      [] {
        pthread_mutex_lock(&mutex);
        forking = true;
      },
      after, after);
}

[[gnu::destructor]] void finish_recording() {
  if (!recorder.is_on()) return;
  const Entry entry;
  recorder.trim();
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
  return block != nullptr && total <= PTRDIFF_MAX ? std::memset(block, 0, total) : nullptr;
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
  if (block == nullptr) return 0;
  const Entry entry;
  return heap.usable_size(block);
}

/// For very old programs.
void cfree(void* block) noexcept { release(block); }
}
#pragma GCC visibility pop
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
