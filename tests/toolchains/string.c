/* All that the library may need. The stores are volatile, or the loops could become these calls. */
#include <stddef.h>

void* memset(void* to, int byte, size_t count) {
  for (volatile char* at = to; count != 0; --count) *at++ = (char)byte;
  return to;
}

void* memmove(void* to, const void* from, size_t count) {
  volatile char* target = to;
  const char* source = from;
  for (size_t done = 0; done < count; ++done) {
    const size_t at = target < source ? done : count - 1 - done;
    target[at] = source[at];
  }
  return to;
}

void* memcpy(void* to, const void* from, size_t count) { return memmove(to, from, count); }
