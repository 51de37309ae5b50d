/* Round robin on SysTick and PendSV, in instructions that a Cortex-M0 has too. */
#include "../board.h"
#include "task.h"

enum { SAVED_WORDS = 16, FIRST_ARGUMENT = 8, RETURN_ADDRESS = 14, STATUS = 15 };
static const uint32_t paint = 0xA5A5A5A5;

volatile unsigned suspensions, suspended, switches;
static volatile int is_running, is_switch_due;
static void (*tick_hook)(void);

/* In .bss, and so below the heap. */
static __attribute__((aligned(8))) uint32_t stacks[TASKS][STACK_WORDS];
static uint32_t* saved[TASKS + 1];
static unsigned current = TASKS;

static void request_switch(void) {
  is_switch_due = suspended != 0;
  if (!is_switch_due)
    *(volatile uint32_t*)0xE000ED04 = 1U << 28; /* NOLINT(performance-no-int-to-ptr) */
}

void vTaskSuspendAll(void) { ++suspended, ++suspensions; }

int xTaskResumeAll(void) {
  if (--suspended == 0 && is_switch_due) request_switch();
  return 0;
}

int xTaskGetSchedulerState(void) { return is_running ? 2 : taskSCHEDULER_NOT_STARTED; }

__attribute__((used)) static uint32_t* next_stack(uint32_t* stack) {
  saved[current] = stack;
  current = (current + 1) % TASKS;
  ++switches;
  return saved[current];
}

__attribute__((naked)) void pend_sv(void) {
  __asm__ volatile(
      ".syntax unified; mrs r0, psp; subs r0, #32; mov r1, r0; stmia r1!, {r4-r7};"
      "mov r4, r8; mov r5, r9; mov r6, r10; mov r7, r11; stmia r1!, {r4-r7};"
      "bl next_stack; movs r1, #16; adds r1, r0; ldmia r1!, {r4-r7};"
      "mov r8, r4; mov r9, r5; mov r10, r6; mov r11, r7; ldmia r0!, {r4-r7};"
      "msr psp, r1; movs r0, #2; mvns r0, r0; bx r0");
}

static void tick(void) {
  tick_hook();
  request_switch();
}

void start_scheduler(void (*task)(unsigned number), void (*in_interrupt)(void)) {
  static uint32_t main_registers[8];
  for (unsigned number = 0; number < TASKS; ++number) {
    for (unsigned word = 0; word < STACK_WORDS; ++word) stacks[number][word] = paint;
    uint32_t* frame = saved[number] = &stacks[number][STACK_WORDS - SAVED_WORDS];
    frame[FIRST_ARGUMENT] = number;
    frame[RETURN_ADDRESS] = (uintptr_t)task & ~1U;
    frame[STATUS] = 1U << 24;
  }
  __asm__ volatile("msr psp, %0" : : "r"(main_registers + 8));
  is_running = 1;
  tick_hook = in_interrupt;
  on_timer(tick);
  for (;;) {
  }
}

unsigned spare_stack_words(void) {
  for (unsigned word = 0;; ++word) {
    for (unsigned number = 0; number < TASKS; ++number) {
      if (stacks[number][word] != paint) return word;
    }
  }
}
