/* A stand-in for what FreeRTOS declares of a heap. */
#ifndef STAND_IN_PORTABLE_H
#define STAND_IN_PORTABLE_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
  uint8_t* pucStartAddress;
  size_t xSizeInBytes;
} HeapRegion_t;

typedef struct {
  size_t xAvailableHeapSpaceInBytes, xSizeOfLargestFreeBlockInBytes,
      xSizeOfSmallestFreeBlockInBytes, xNumberOfFreeBlocks, xMinimumEverFreeBytesRemaining,
      xNumberOfSuccessfulAllocations, xNumberOfSuccessfulFrees;
} HeapStats_t;

void* pvPortMalloc(size_t bytes);
void* pvPortCalloc(size_t elements, size_t bytes);
void vPortFree(void* block);
size_t xPortGetFreeHeapSize(void);
size_t xPortGetMinimumEverFreeHeapSize(void);
void xPortResetHeapMinimumEverFreeHeapSize(void);
void vPortGetHeapStats(HeapStats_t* stats);
void vPortDefineHeapRegions(const HeapRegion_t* regions);
void vPortHeapResetState(void);

#endif
