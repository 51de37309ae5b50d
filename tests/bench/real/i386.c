/* A bare PC in QEMU, where the time stamp counter counts instructions under `-icount shift=0`. */
#include <stddef.h>

#include "replay.h"

static void write_port(unsigned short port, char byte) {
  __asm__ volatile("outb %0, %1" : : "a"(byte), "Nd"(port));
}

void print(const char* text) {
  while (*text != 0) write_port(0xE9, *text++);
}

/* It is all in assembly, so that every build has just these instructions between the readings. */
uint32_t count_call(void* function, uintptr_t first, uintptr_t second, void** result) {
  uint32_t start = 0;
  uint32_t end = 0;
  __asm__ volatile(
      "rdtsc; mov %%eax, %[start]; push %[second]; push %[first]; call *%[function]; add $8, %%esp;"
      "mov %%eax, %[first]; rdtsc"
      : "=&a"(end), [start] "=&S"(start), [first] "+b"(first), [second] "+c"(second)
      : [function] "D"(function)
      : "edx", "cc", "memory");
  *result = (void*)first;
  return end - start - 3;
}

/* Copying counts too, so it goes a word at a time, as a kernel's would. */
void* memcpy(void* to, const void* from, size_t bytes) {
  void* at = to;
  size_t count = bytes / 4;
  __asm__ volatile("rep movsl" : "+D"(at), "+S"(from), "+c"(count) : : "memory");
  count = bytes % 4;
  __asm__ volatile("rep movsb" : "+D"(at), "+S"(from), "+c"(count) : : "memory");
  return to;
}

/* Only a block that slides down is moved over itself. */
void* memmove(void* to, const void* from, size_t bytes) { return memcpy(to, from, bytes); }

void* memset(void* to, int byte, size_t bytes) {
  void* at = to;
  __asm__ volatile("rep stosb" : "+D"(at), "+c"(bytes) : "a"(byte) : "memory");
  return to;
}

void pc_main(void) {
  replay_all();
  write_port(0xF4, 0);
}
