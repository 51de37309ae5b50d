/* Start-up, SysTick and newlib's system calls for QEMU's Cortex-M machines. */
#include <errno.h>
#include <malloc.h>
#include <string.h>

#include "board.h"

/* NOLINTBEGIN(bugprone-reserved-identifier, performance-no-int-to-ptr) */
extern char data_begin[], data_end[], data_image[], bss_end[], heap_begin[], heap_end[],
    stack_top[];
void __libc_init_array(void);
int main(void);

enum { CONTROL, RELOAD, CURRENT };
static volatile uint32_t* const systick = (uint32_t*)0xE000E010;
static void (*volatile timer_handler)(void);

static void semihost(uint32_t operation, uintptr_t argument) {
  register uint32_t r0 __asm__("r0") = operation;
  register uintptr_t r1 __asm__("r1") = argument;
  __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
}

void _exit(int status) {
  for (;;) semihost(0x18, status == 0 ? 0x20026 : 0x20023);
}

int _write(int file, const char* text, int bytes) {
  (void)file;
  for (int i = 0; i < bytes; ++i) semihost(0x03, (uintptr_t)&text[i]);
  return bytes;
}

void* _sbrk(ptrdiff_t bytes) {
  static char* end = heap_begin;
  if (bytes > heap_end - end) {
    errno = ENOMEM;
    return (void*)-1;
  }
  return (end += bytes) - bytes;
}

void _init(void) {}
void _fini(void) {}
void* __dso_handle;

static unsigned lock_depth;

__attribute__((weak)) void __malloc_lock(struct _reent* thread) {
  (void)thread;
  __asm__ volatile("cpsid i" : : : "memory");
  ++lock_depth;
}

__attribute__((weak)) void __malloc_unlock(struct _reent* thread) {
  (void)thread;
  if (--lock_depth == 0) __asm__ volatile("cpsie i" : : : "memory");
}

void on_timer(void (*handler)(void)) {
  systick[CONTROL] = 0;
  timer_handler = handler;
  systick[RELOAD] = handler != NULL ? 70001 : 0xFFFFFF;
  systick[CURRENT] = 0;
  systick[CONTROL] = handler != NULL ? 7 : 5;
}

uint32_t ticks(void) { return systick[CURRENT]; }
uint32_t ticks_since(uint32_t start) { return (start - systick[CURRENT]) & 0xFFFFFF; }

static void tick(void) {
  if (timer_handler != NULL) timer_handler();
}

static void fault(void) {
  _write(1, "FAIL: fault\n", 12);
  _exit(1);
}

void pend_sv(void) __attribute__((weak));

void reset(void) {
  memcpy(data_begin, data_image, (size_t)(data_end - data_begin));
  memset(data_end, 0, (size_t)(bss_end - data_end));
  on_timer(NULL);
  __libc_init_array();
  exit(main());
}

__attribute__((section(".vectors"), used)) static const struct {
  void* stack;
  void (*handlers[15])(void);
} vectors = {stack_top, {reset, fault, fault, [13] = pend_sv, tick}};
/* NOLINTEND(bugprone-reserved-identifier, performance-no-int-to-ptr) */
