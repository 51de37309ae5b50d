// What the library needs of the system, in ways that never call malloc.
#pragma once

#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <initializer_list>
#include <string_view>

namespace preload {

/// A call that succeeds leaves errno as it was.
class KeepErrno {
 public:
  KeepErrno() = default;
  ~KeepErrno() { errno = error_; }
  KeepErrno(const KeepErrno&) = delete;
  KeepErrno& operator=(const KeepErrno&) = delete;

 private:
  int error_ = errno;
};

inline size_t page_bytes() { return static_cast<size_t>(getpagesize()); }

/// Null on failure. The pages read as zero, and cost nothing until they are touched.
inline void* map_memory(size_t bytes) {
  void* memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return memory != MAP_FAILED ? memory : nullptr;
}

/// The same at a multiple of `alignment`. Beyond a page's alignment, `bytes` must be whole pages.
unsigned char* map_aligned(size_t alignment, size_t bytes);

/// Returns the mask as it was. It goes round the C library, whose function this library replaces.
inline sigset_t change_signal_mask(int how, const sigset_t* set) {
  sigset_t before{};
  syscall(SYS_rt_sigprocmask, how, set, &before, _NSIG / 8);
  return before;
}

/// Runs a write that may pass `ulimit -f`, so that it fails instead of killing the program. Such
/// writes use syscall(), which unlike write() is never a cancellation point.
long without_size_signal(auto write) {
  sigset_t signal;
  sigemptyset(&signal);
  sigaddset(&signal, SIGXFSZ);
  const sigset_t before = change_signal_mask(SIG_BLOCK, &signal);
  const long result = write();
  constexpr timespec at_once{};
  if (result < 0 && errno == EFBIG)
    syscall(SYS_rt_sigtimedwait, &signal, nullptr, &at_once, _NSIG / 8);
  change_signal_mask(SIG_SETMASK, &before);
  return result;
}

/// Writes "kheap: ", the parts and a newline to standard error.
void complain(std::initializer_list<std::string_view> parts);

/// The value of an environment variable, or "". Works before libc has been initialised.
std::string_view setting(std::string_view name);

}  // namespace preload
