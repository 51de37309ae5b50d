/* A stand-in for FreeRTOS's scheduler, which really preempts. */
#ifndef STAND_IN_TASK_H
#define STAND_IN_TASK_H

#include <stdint.h>

enum { TASKS = 3, STACK_WORDS = 128 };

extern volatile unsigned suspensions, suspended, switches;

void vTaskSuspendAll(void);
int xTaskResumeAll(void);

#define taskSCHEDULER_NOT_STARTED 1
int xTaskGetSchedulerState(void);

/* As in the real kernel, interrupts stay masked if the scheduler has yet to start. */
#define taskENTER_CRITICAL() __asm__ volatile("cpsid i" : : : "memory")
#define taskEXIT_CRITICAL()                                  \
  if (xTaskGetSchedulerState() != taskSCHEDULER_NOT_STARTED) \
  __asm__ volatile("cpsie i" : : : "memory")

/* Runs `task(0)`, `task(1)` and so on in turns, and `in_interrupt` between them. None may return.
 */
void start_scheduler(void (*task)(unsigned number), void (*in_interrupt)(void));

/* The fewest words that any task has left untouched. */
unsigned spare_stack_words(void);

#endif
