/* A stand-in for the few names of FreeRTOS that a heap uses. It counts what the port asks of it. */
#ifndef STAND_IN_H
#define STAND_IN_H

#include "portable.h"

extern int suspended, critical, assertions;

#ifndef BY_REGIONS
#define configTOTAL_HEAP_SIZE ((size_t)8192)
#endif
#define configSUPPORT_DYNAMIC_ALLOCATION 1
#define configAPPLICATION_ALLOCATED_HEAP 0
#define configUSE_MALLOC_FAILED_HOOK 1
#define configHEAP_CLEAR_MEMORY_ON_FREE 1
#define configASSERT(holds) (assertions += !(holds))
#define portBYTE_ALIGNMENT 32
#define PRIVILEGED_DATA
#define traceMALLOC(block, bytes)
#define traceFREE(block, bytes)

#endif
