/* For MM_LOCK_HEADER: counts its turns, and traps where a real lock would deadlock. */
#ifndef COUNTING_LOCK_H
#define COUNTING_LOCK_H

#include <stdint.h>

__attribute__((weak)) uintptr_t turns_begun, turns_ended; /* NOLINT: any program may link this. */

static inline uintptr_t mm_lock_acquire(void) {
  if (turns_begun != turns_ended) __builtin_trap();
  return ++turns_begun;
}

static inline void mm_lock_release(uintptr_t saved) {
  if (saved != ++turns_ended) __builtin_trap();
}

#endif
