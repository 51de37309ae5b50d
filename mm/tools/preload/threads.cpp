#include "threads.hpp"

#include <dlfcn.h>
#include <pthread.h>

#include <cerrno>

// glibc's lock on its list of streams. NOLINTBEGIN(bugprone-reserved-identifier)
extern "C" void _IO_list_lock();
extern "C" void _IO_list_unlock();
extern "C" void _IO_list_resetlock();
// NOLINTEND(bugprone-reserved-identifier)

namespace preload {

constinit Locks locks;

namespace {

void for_each_lock(void (Lock::*action)()) {
  (locks.recording.*action)();
  (locks.segments.*action)();
  for (Lock& lock : locks.heaps) (lock.*action)();
  (locks.large_blocks.*action)();
}

using ForkHandler = void (*)();
using RegisterHandlers = int (*)(ForkHandler, ForkHandler, ForkHandler, void*);

/// A thread may allocate while it holds any other lock, so a fork must take ours last of all: after
/// every other handler, which being registered first ensures, and after stdio's.
RegisterHandlers guard_forks() {
  static constinit pthread_once_t once = PTHREAD_ONCE_INIT;
  static constinit RegisterHandlers in_glibc = nullptr;
  pthread_once(&once, [] {
    in_glibc = reinterpret_cast<RegisterHandlers>(dlsym(RTLD_NEXT, "__register_atfork"));
    // With one thread there is nobody to wait for, and a signal handler may fork inside malloc.
    static constinit thread_local bool is_alone = false;
    const auto before = [] {
      is_alone = __libc_single_threaded != 0;
      if (is_alone) return;
      _IO_list_lock();
      for_each_lock(&Lock::lock);
    };
    const auto in_parent = [] {
      if (is_alone) return;
      for_each_lock(&Lock::unlock);
      _IO_list_unlock();
    };
    const auto in_child = [] {
      if (is_alone) return;
      for_each_lock(&Lock::unlock);
      _IO_list_resetlock();
    };
    in_glibc(before, in_parent, in_child, nullptr);
  });
  return in_glibc;
}

[[gnu::constructor]] void guard_forks_at_the_latest() { guard_forks(); }

}  // namespace

// A thread key would tell when a thread ends, but setting one may call malloc. A robust mutex that
// is never unlocked tells the next thread as well, and allocates nothing.
size_t choose_processor() {
  static constinit pthread_mutex_t owners[processor_count] = {};
  static constinit pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, [] {
    pthread_mutexattr_t robust;
    pthread_mutexattr_init(&robust);
    pthread_mutexattr_setrobust(&robust, PTHREAD_MUTEX_ROBUST);
    for (auto* owner = owners; owner != owners + processor_count; ++owner)
      pthread_mutex_init(owner, &robust);
  });
  for (size_t processor = 0; processor < processor_count; ++processor) {
    const int error = pthread_mutex_trylock(&owners[processor]);
    if (error != 0 && error != EOWNERDEAD) continue;
    Lock::own = &locks.heaps[processor];
    return processor;
  }
  static constinit std::atomic<size_t> guests = 0;
  return guests++ % processor_count;
}

/// What pthread_atfork calls. NOLINTNEXTLINE(bugprone-reserved-identifier)
extern "C" [[gnu::visibility("default")]] int __register_atfork(ForkHandler before,
                                                                ForkHandler in_parent,
                                                                ForkHandler in_child,
                                                                void* library) {
  return guard_forks()(before, in_parent, in_child, library);
}

}  // namespace preload
