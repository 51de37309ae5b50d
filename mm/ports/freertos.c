/* kheap in place of FreeRTOS's heap_4.c or heap_5.c, on the heap behind kmalloc. Its memory is
 * what vPortDefineHeapRegions names, or else an array of configTOTAL_HEAP_SIZE bytes. */
#include <mm/kheap.h>
#include <mm/kmalloc.h>

#define MPU_WRAPPERS_INCLUDED_FROM_API_FILE
#include "FreeRTOS.h"
#include "task.h"
#undef MPU_WRAPPERS_INCLUDED_FROM_API_FILE

#if configSUPPORT_DYNAMIC_ALLOCATION == 0
#error "a heap needs configSUPPORT_DYNAMIC_ALLOCATION"
#endif

#if defined(configTOTAL_HEAP_SIZE) && configAPPLICATION_ALLOCATED_HEAP == 1
extern uint8_t ucHeap[configTOTAL_HEAP_SIZE];
#elif defined(configTOTAL_HEAP_SIZE)
PRIVILEGED_DATA static uint8_t ucHeap[configTOTAL_HEAP_SIZE];
#endif

void vApplicationMallocFailedHook(void); /* NOLINT: before version 11, no header declares it. */

PRIVILEGED_DATA static bool started;
PRIVILEGED_DATA static size_t allocations, frees;

#ifndef MM_LOCK_HEADER
static uintptr_t suspend(void* context) {
  (void)context;
  vTaskSuspendAll();
  return 0;
}

static void resume(void* context, uintptr_t saved) {
  (void)context, (void)saved;
  (void)xTaskResumeAll();
}
#endif

static void count(size_t* calls, size_t change) {
  taskENTER_CRITICAL();
  *calls += change;
  taskEXIT_CRITICAL();
}

static void assert_on_error(enum kmalloc_error error, const void* address) {
  (void)address;
  if (error <= KMALLOC_MISALIGNED_POINTER) count(&frees, (size_t)-1);
  configASSERT(0);
}

/* The C library's port may have started the heap already. */
static void add_memory(void* memory, size_t bytes) {
  const bool added =
      kheap_add_region(kmalloc_heap(), memory, bytes) || (!started && kmalloc_init(memory, bytes));
  configASSERT(added);
#ifndef MM_LOCK_HEADER
  static const struct kheap_lock lock = {suspend, resume, NULL};
  kheap_set_lock(kmalloc_heap(), &lock);
#endif
  kmalloc_on_error(assert_on_error);
  __atomic_store_n(&started, added || started, __ATOMIC_RELEASE);
}

static void start(void) {
#ifdef configTOTAL_HEAP_SIZE
  if (__atomic_load_n(&started, __ATOMIC_ACQUIRE)) return;
  vTaskSuspendAll();
  if (!started) add_memory(ucHeap, sizeof ucHeap);
  (void)xTaskResumeAll();
#endif
}

void vPortDefineHeapRegions(const HeapRegion_t* const regions) {
  for (const HeapRegion_t* region = regions; region->xSizeInBytes != 0; ++region) {
    add_memory(region->pucStartAddress, region->xSizeInBytes);
  }
}

void* pvPortMalloc(size_t bytes) {
  start();
  configASSERT(started);
  void* block = portBYTE_ALIGNMENT <= 2 * sizeof(void*)
                    ? kmalloc(bytes)
                    : kmalloc_aligned(portBYTE_ALIGNMENT, bytes);
  if (block != NULL) count(&allocations, 1);
  traceMALLOC(block, ksize(block));
#if configUSE_MALLOC_FAILED_HOOK == 1
  if (block == NULL) vApplicationMallocFailedHook();
#endif
  return block;
}

void* pvPortCalloc(size_t elements, size_t bytes) {
  size_t total = 0;
  void* block = __builtin_mul_overflow(elements, bytes, &total) ? NULL : pvPortMalloc(total);
  return block != NULL ? __builtin_memset(block, 0, total) : NULL;
}

void vPortFree(void* block) {
  if (block == NULL) return;
  traceFREE(block, ksize(block));
  count(&frees, 1);
#if defined(configHEAP_CLEAR_MEMORY_ON_FREE) && configHEAP_CLEAR_MEMORY_ON_FREE == 1
  kfree_sensitive(block);
#else
  kfree(block);
#endif
}

size_t xPortGetFreeHeapSize(void) {
  start();
  return kheap_free_bytes(kmalloc_heap());
}

size_t xPortGetMinimumEverFreeHeapSize(void) {
  start();
  const struct kmalloc_stats stats = kmalloc_get_stats();
  return stats.used + stats.free - stats.peak;
}

void xPortResetHeapMinimumEverFreeHeapSize(void) { kheap_reset_peak(kmalloc_heap()); }

static void tally(void* context, const struct kheap_block* block) {
  HeapStats_t* stats = context;
  if (block->payload != NULL) return;
  if (stats->xNumberOfFreeBlocks++ == 0 || block->size < stats->xSizeOfSmallestFreeBlockInBytes) {
    stats->xSizeOfSmallestFreeBlockInBytes = block->size;
  }
  if (block->size > stats->xSizeOfLargestFreeBlockInBytes)
    stats->xSizeOfLargestFreeBlockInBytes = block->size;
  stats->xAvailableHeapSpaceInBytes += block->size;
}

void vPortGetHeapStats(HeapStats_t* stats) {
  *stats = (HeapStats_t){.xMinimumEverFreeBytesRemaining = xPortGetMinimumEverFreeHeapSize()};
  kmalloc_walk(tally, stats);
  taskENTER_CRITICAL();
  stats->xNumberOfSuccessfulAllocations = allocations;
  stats->xNumberOfSuccessfulFrees = frees;
  taskEXIT_CRITICAL();
}

void vPortInitialiseBlocks(void) { /* Only heap_1.c has work to do here. */
}

void vPortHeapResetState(void) {
  kheap_reset(kmalloc_heap());
  started = false;
  allocations = frees = 0;
}
