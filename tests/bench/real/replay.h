/* What replay.c needs: a trace, which run.sh turns into C, and a machine. */
#ifndef REPLAY_H
#define REPLAY_H

#include <stdint.h>

/* 0 bytes frees the block in the slot. Any other size allocates or resizes it. */
struct operation {
  uint32_t slot;
  uint32_t bytes;
};

extern const struct operation operations[];
extern const uint32_t operation_count;
extern const uint32_t peak_bytes;

void replay_all(void);
void print(const char* text);

/* Returns the instructions that `function(first, second)` takes, with passing its arguments. */
uint32_t count_call(void* function, uintptr_t first, uintptr_t second, void** result);

#endif
