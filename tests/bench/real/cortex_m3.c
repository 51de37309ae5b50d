/* The firmware tests' Cortex-M3, whose timer ticks 25.6 times an instruction. */
#include <string.h>
#include <unistd.h>

#include "../../firmware/board.h"
#include "replay.h"

void print(const char* text) { write(1, text, strlen(text)); }

__attribute__((naked)) static void nothing(void) { __asm__("bx lr"); }

__attribute__((noinline)) static uint32_t count_with_overhead(void* function, uintptr_t first,
                                                              uintptr_t second, void** result) {
  const uint32_t start = ticks();
  *result = ((void* (*)(uintptr_t, uintptr_t))function)(first, second);
  return (ticks_since(start) * 10 + 128) / 256;
}

/* A call of `nothing` takes two instructions. The rest of its count is that of the timing. */
uint32_t count_call(void* function, uintptr_t first, uintptr_t second, void** result) {
  static uint32_t overhead;
  if (overhead == 0) overhead = count_with_overhead(nothing, 0, 0, result) - 2;
  return count_with_overhead(function, first, second, result) - overhead;
}

int main(void) {
  replay_all();
  return 0;
}
