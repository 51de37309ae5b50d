#include "bus_guard.hpp"

#include <dlfcn.h>

#include <atomic>
#include <cstdint>

#include "system.hpp"

// NOLINTNEXTLINE(bugprone-reserved-identifier): glibc's own, under its other name.
extern "C" int __sigaction(int signal, const struct sigaction* action, struct sigaction* before);

namespace preload {
namespace {

enum class Answer : char { unknown, yes, no };

constinit std::atomic<Answer> has_handler = Answer::unknown;
constinit thread_local Answer is_unblocked = Answer::unknown;
constinit thread_local BusGuard* innermost = nullptr;

}  // namespace

struct BusHandler {
  static void run(int /*signal*/, siginfo_t* info, void* /*context*/) {
    const KeepErrno kept;
    if (innermost != nullptr && info->si_code > 0) {
      char* page = static_cast<char*>(info->si_addr) -
                   reinterpret_cast<uintptr_t>(info->si_addr) % page_bytes();
      innermost->has_lost_a_page_ = true;
      if (mmap(page, page_bytes(), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED,
               -1, 0) == page)
        return;
    }
    const struct sigaction by_default {};
    __sigaction(SIGBUS, &by_default, nullptr);
    raise(SIGBUS);
  }

  static bool install() {
    struct sigaction action {};
    __sigaction(SIGBUS, nullptr, &action);
    if (action.sa_handler != SIG_DFL) return action.sa_sigaction == run;
    action.sa_sigaction = run;
    action.sa_flags = SA_SIGINFO;
    __sigaction(SIGBUS, &action, &action);
    if (action.sa_handler == SIG_DFL) return true;
    __sigaction(SIGBUS, &action, nullptr);  // Another thread has just set its own.
    return false;
  }
};

bool BusGuard::is_available() {
  if (is_unblocked == Answer::unknown) {
    const sigset_t blocked = change_signal_mask(SIG_BLOCK, nullptr);
    is_unblocked = sigismember(&blocked, SIGBUS) == 0 ? Answer::yes : Answer::no;
  }
  if (has_handler == Answer::unknown) {
    has_handler = Answer::yes;  // First, so that a change meanwhile is not forgotten.
    if (!BusHandler::install()) has_handler = Answer::no;
  }
  return is_unblocked == Answer::yes && has_handler == Answer::yes;
}

void BusGuard::doubt() { has_handler = is_unblocked = Answer::unknown; }

BusGuard::BusGuard() {
  innermost = this;
  std::atomic_signal_fence(std::memory_order_seq_cst);
}

BusGuard::~BusGuard() {
  std::atomic_signal_fence(std::memory_order_seq_cst);
  innermost = nullptr;
}

namespace {

using SetHandler = sighandler_t(int, sighandler_t);
using SetMask = int(int, const sigset_t*, sigset_t*);

/// The function that this library's own of that name stands in front of.
template <class Function>
struct Next {
  const char* name;
  std::atomic<Function*> function = nullptr;

  Function* get() {
    if (function == nullptr) function = reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
    return function;
  }
};

constinit Next<int(int, const struct sigaction*, struct sigaction*)> next_sigaction{"sigaction"};
constinit Next<SetHandler> next_signal{"signal"};
constinit Next<SetHandler> next_sysv_signal{"__sysv_signal"};
constinit Next<SetMask> next_sigprocmask{"sigprocmask"};
constinit Next<SetMask> next_pthread_sigmask{"pthread_sigmask"};

/// A signal handler may be the first to call one, and must not call dlsym.
[[gnu::constructor]] void find_the_next() {
  next_sigaction.get(), next_signal.get(), next_sysv_signal.get(), next_sigprocmask.get(),
      next_pthread_sigmask.get();
}

/// To the program, the guard's handler is the default.
sighandler_t after_setting(int signal, sighandler_t before) {
  if (signal == SIGBUS) has_handler = Answer::unknown;
  return reinterpret_cast<void*>(before) == reinterpret_cast<void*>(BusHandler::run) ? SIG_DFL
                                                                                     : before;
}

int set_mask(Next<SetMask>& next, int how, const sigset_t* set, sigset_t* before) {
  if (set != nullptr) is_unblocked = Answer::unknown;
  return next.get()(how, set, before);
}

}  // namespace
}  // namespace preload

using namespace preload;

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name, bugprone-reserved-identifier)
#pragma GCC visibility push(default)
extern "C" {

int sigaction(int signal, const struct sigaction* action, struct sigaction* before) noexcept {
  const int result = next_sigaction.get()(signal, action, before);
  if (signal != SIGBUS) return result;
  has_handler = Answer::unknown;
  if (result == 0 && before != nullptr && before->sa_sigaction == BusHandler::run) *before = {};
  return result;
}

sighandler_t signal(int signal, sighandler_t handler) noexcept {
  return after_setting(signal, next_signal.get()(signal, handler));
}

/// What `signal` is to a program in strict ISO C.
sighandler_t __sysv_signal(int signal, sighandler_t handler) noexcept {
  return after_setting(signal, next_sysv_signal.get()(signal, handler));
}

int sigprocmask(int how, const sigset_t* set, sigset_t* before) noexcept {
  return set_mask(next_sigprocmask, how, set, before);
}

int pthread_sigmask(int how, const sigset_t* set, sigset_t* before) noexcept {
  return set_mask(next_pthread_sigmask, how, set, before);
}
}
#pragma GCC visibility pop
// NOLINTEND(readability-inconsistent-declaration-parameter-name, bugprone-reserved-identifier)
