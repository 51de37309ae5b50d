// A lock that costs its usual holder no atomic instruction.
//
// One thread at a time may call a lock its own. After taking it often enough in a row, that thread
// is favoured: it only notes that it is inside. Any other must first end the favour, and have the
// kernel put a memory barrier into the favoured thread.
#pragma once

#include <mm/types.h>
#include <sys/single_threaded.h>

#include <atomic>

namespace preload {

/// Processors fetch cache lines in pairs, so each lock has a pair to itself.
class alignas(128) Lock {
 public:
  static inline constinit thread_local const Lock* own = nullptr;

  void lock();
  void unlock() { held_.store(false, std::memory_order_release); }

  /// As a share holds it, with its calls inlined.
  class Inlined {
   public:
    void set(const kheap_lock& functions) { lock_ = static_cast<Lock*>(functions.context); }
    [[nodiscard]] uintptr_t acquire() const { return enter(lock_); }
    void release(uintptr_t flag) const { leave(lock_, flag); }

   private:
    Lock* lock_ = nullptr;
  };

  kheap_lock for_a_heap() { return {enter, leave, this}; }

 private:
  using Flag = std::atomic<bool>;

  static uintptr_t enter(void* self) {
    return reinterpret_cast<uintptr_t>(static_cast<Lock*>(self)->enter_by_flag());
  }
  static void leave(void* /*self*/, uintptr_t flag) {
    reinterpret_cast<Flag*>(flag)->store(false, std::memory_order_release);
  }

  /// Returns the flag to clear on leaving.
  Flag* enter_by_flag() {
    if (own == this) [[likely]] {
      owner_inside_.store(true, std::memory_order_relaxed);
      std::atomic_signal_fence(std::memory_order_seq_cst);
      if (favoured_.load(std::memory_order_acquire)) [[likely]]
        return &owner_inside_;
      owner_inside_.store(false, std::memory_order_relaxed);
    }
    if (__libc_single_threaded == 0) lock();
    return &held_;
  }

  Flag held_ = false;
  Flag favoured_ = false;
  Flag owner_inside_ = false;
  unsigned streak_ = 0;
};

}  // namespace preload
