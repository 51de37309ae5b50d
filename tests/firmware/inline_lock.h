/* For MM_LOCK_HEADER: masks interrupts on a Cortex-M. */
#ifndef INLINE_LOCK_H
#define INLINE_LOCK_H

#include <stdint.h>

static inline uintptr_t mm_lock_acquire(void) {
  uintptr_t saved = 0;
  __asm__ volatile("mrs %0, primask; cpsid i" : "=r"(saved) : : "memory");
  return saved;
}

static inline void mm_lock_release(uintptr_t saved) {
  __asm__ volatile("msr primask, %0" : : "r"(saved) : "memory");
}

#endif
