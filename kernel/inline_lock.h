/* For MM_LOCK_HEADER: masks interrupts on x86. */
#ifndef KERNEL_INLINE_LOCK_H
#define KERNEL_INLINE_LOCK_H

#include <stdint.h>

static inline uintptr_t mm_lock_acquire(void) {
  uintptr_t flags = 0;
  __asm__ volatile("pushf; cli; popl %0" : "=rm"(flags) : : "memory");
  return flags;
}

static inline void mm_lock_release(uintptr_t saved) {
  __asm__ volatile("pushl %0; popf" : : "rm"(saved) : "memory", "cc");
}

#endif
