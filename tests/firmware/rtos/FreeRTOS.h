/* A stand-in for FreeRTOS's configuration, as a Cortex-M project would have it. */
#ifndef STAND_IN_H
#define STAND_IN_H

#include <stdbool.h>

#include "../../adoption/freertos/portable.h"

#define configTOTAL_HEAP_SIZE ((size_t)3072)
#define configSUPPORT_DYNAMIC_ALLOCATION 1
#define configAPPLICATION_ALLOCATED_HEAP 0
#define configUSE_MALLOC_FAILED_HOOK 0
#define INCLUDE_xTaskGetSchedulerState 1
#define portBYTE_ALIGNMENT 8

void fail_assertion(void);
#define configASSERT(holds) ((holds) ? (void)0 : fail_assertion())

#ifdef PROTECTED
#define PRIVILEGED_DATA __attribute__((section(".bss.privileged")))
#else
#define PRIVILEGED_DATA
#endif

void trace(const void* block, size_t bytes, bool is_free);
#ifdef TRACED
#define traceMALLOC(block, bytes) trace(block, bytes, false)
#define traceFREE(block, bytes) trace(block, bytes, true)
#else
#define traceMALLOC(block, bytes)
#define traceFREE(block, bytes)
#endif

#endif
