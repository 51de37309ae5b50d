/* Calls the FreeRTOS port as the kernel and an application would. */
#include <assert.h>
#include <string.h>

#include "FreeRTOS.h"

int suspended, critical, assertions;
static int failures;

void vApplicationMallocFailedHook(void) {
  assert(suspended == 0);
  ++failures;
}

static void use_the_heap(void) {
#ifdef BY_REGIONS
  static uint8_t banks[2][4096];
  vPortDefineHeapRegions((HeapRegion_t[]){{banks[0], 4096}, {banks[1], 4096}, {NULL, 0}});
#endif
  const size_t all = xPortGetFreeHeapSize();
  char* secret = memset(pvPortMalloc(3000), 'S', 3000);
  char* zeroed = pvPortCalloc(30, 100);
  assert(all > 7000 && (uintptr_t)secret % 32 == 0 && (uintptr_t)zeroed % 32 == 0 &&
         zeroed[2999] == 0);
  failures = assertions = 0;
  assert(!pvPortMalloc(3000) && !pvPortCalloc(SIZE_MAX, 2) && failures == 1);
  vPortFree(secret);
  vPortFree(secret);
  vPortFree(NULL);
  assert(secret[1500] == 0 && assertions == 1);

  HeapStats_t stats;
  vPortGetHeapStats(&stats);
  assert(stats.xNumberOfSuccessfulAllocations == 2 && stats.xNumberOfSuccessfulFrees == 1);
  assert(stats.xAvailableHeapSpaceInBytes == all - 3008 &&
         stats.xMinimumEverFreeBytesRemaining == all - 6016);
  assert(stats.xNumberOfFreeBlocks >= 2 && stats.xSizeOfLargestFreeBlockInBytes >= 3008 &&
         stats.xSizeOfSmallestFreeBlockInBytes < 3000);
  xPortResetHeapMinimumEverFreeHeapSize();
  assert(xPortGetMinimumEverFreeHeapSize() == all - 3008 && suspended == 0 && critical == 0);
}

int main(void) {
  use_the_heap();
  vPortHeapResetState();
  use_the_heap();
  return 0;
}
