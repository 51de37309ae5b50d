// The general way into a Pool: any arguments, any region, under the lock. Every handler and hook
// runs after the lock is released, so it may call the heap.
#pragma once

#include <mm/detail/pool.hpp>
#include <mm/lock.hpp>

namespace mm {

using OutOfMemoryHook = bool (*)(void* context, size_t bytes);
using TraceHook = void (*)(void* context, const kheap_event* event);

namespace detail {

template <class Config>
class Server {
  using Payload = detail::Payload<Config>;

 public:
  Pool<Config>& pool() { return pool_; }
  [[nodiscard]] const kheap_lock& lock() const { return lock_; }

  [[nodiscard]] bool must_see_every_call() const {
    return lock_.acquire != nullptr || trace_.function != nullptr || pool_.has_source();
  }

  bool init(const kheap_source& source) {
    enable_hooks();
    return pool_.init(source);
  }

  void set_lock(const kheap_lock& lock) {
    enable_hooks();
    lock_ = lock;
  }

  void on_call(TraceHook hook, void* context) {
    enable_hooks();
    trace_ = {hook, context};
  }

  void on_out_of_memory(OutOfMemoryHook hook, void* context) {
    enable_hooks();
    out_of_memory_ = {hook, context};
  }

  void on_error(ErrorHandler handler) { on_error_ = handler; }

  // These two take few enough arguments for a direct call to jump to them.

  MM_OUT_OF_LINE void* allocate(size_t bytes, const void* caller) {
    return serve(KHEAP_ALLOCATE, nullptr, bytes, caller_or_here(caller));
  }

  MM_OUT_OF_LINE void deallocate(void* block) { serve(KHEAP_FREE, block, 0, nullptr); }

  MM_OUT_OF_LINE void* serve(kheap_call call, void* block, size_t bytes, const void* caller) {
    kheap_event event{call, block, bytes, Config::granule, nullptr, caller_or_here(caller),
                      0,    false};
    return serve_with_hooks_ != nullptr ? serve_with_hooks_(*this, event) : serve_plainly(event);
  }

  MM_OUT_OF_LINE void* serve_aligned(kheap_call call, void* block, size_t bytes, size_t alignment,
                                     const void* caller) {
    kheap_event event{call, block, bytes, alignment, nullptr, caller_or_here(caller), 0, false};
    return serve_with_hooks<true>(*this, event);
  }

  /// Runs `work` under the lock, and then reports any fault it met.
  template <class Work>
  MM_INLINE auto exclusively(Work work) {
    Fault fault;
    decltype(work()) result{};
    {
      const Locked locked(lock_);
      result = work();
      fault = pool_.take_fault();
    }
    fault.report_to(on_error_);
    return result;
  }

  bool check() {
    Fault fault;
    {
      const Locked locked(lock_);
      fault = pool_.check();
    }
    fault.report_to(on_error_);
    return !fault;
  }

 private:
  template <class Function>
  struct Hook {
    Function function = nullptr;
    void* context = nullptr;
  };

  [[gnu::always_inline]] static const void* caller_or_here(const void* caller) {
    return Config::checks_contents && caller == nullptr ? __builtin_return_address(0) : caller;
  }

  /// Through a pointer, so that a program with no hooks links none of their code.
  void enable_hooks() { serve_with_hooks_ = serve_with_hooks<false>; }

  MM_RARE void* serve_plainly(kheap_event& event) {
    if (!attempt<false>(event)) pool_.count_failure();
    pool_.take_fault().report_to(on_error_);
    return event.result;
  }

  template <bool Aligned>
  static void* serve_with_hooks(Server& self, kheap_event& event) {
    const auto attempt_once = [&] {
      event.sequence = self.sequence_++;
      const bool settled = self.attempt<Aligned>(event);
      self.pool_.shrink_to_fit();
      return settled;
    };
    while (!self.exclusively(attempt_once) && self.may_retry(event.bytes)) {
    }
    if (self.trace_.function != nullptr) self.trace_.function(self.trace_.context, &event);
    return event.result;
  }

  /// Asks the out-of-memory hook, and counts a failure if it cannot help.
  MM_RARE bool may_retry(size_t bytes) {
    const auto [hook, context] = out_of_memory_;
    if (hook != nullptr && bytes <= Payload::max_bytes && hook(context, bytes)) return true;
    const Locked locked(lock_);
    pool_.count_failure();
    return false;
  }

  /// False if memory ran out.
  template <bool Aligned>
  MM_INLINE bool attempt(kheap_event& event) {
    Region<Config>* region = event.block != nullptr ? pool_.find(event.block) : nullptr;
    event.refused = (event.block != nullptr && region == nullptr) ||
                    (Aligned && !is_power_of_two(event.alignment));
    if (event.refused) return true;
    if (event.bytes == 0) {
      if (region != nullptr) pool_.release(*region, Payload::block_of(event.block));
      return true;
    }
    if (event.bytes > Payload::max_bytes) return false;
    event.result =
        region == nullptr
            ? pool_.template allocate<Aligned>(event.bytes, event.alignment, event.caller)
            : pool_.template resize<Aligned>(*region, Payload::block_of(event.block), event.bytes,
                                             event.alignment, event.caller);
    return event.result != nullptr;
  }

  Pool<Config> pool_;
  void* (*serve_with_hooks_)(Server&, kheap_event&) = nullptr;
  size_t sequence_ = 0;
  kheap_lock lock_{};
  ErrorHandler on_error_ = nullptr;
  Hook<OutOfMemoryHook> out_of_memory_;
  Hook<TraceHook> trace_;
};

}  // namespace detail
}  // namespace mm
