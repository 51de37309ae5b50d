/* kheap in place of FreeRTOS's heap_4.c or heap_5.c, on the heap behind kmalloc. Its memory is
 * what vPortDefineHeapRegions names, or else an array of configTOTAL_HEAP_SIZE bytes. If a C
 * library's port is linked too, sbrk adds to that. */
#include <mm/detail/port.h>
#include <mm/kheap.h>
#include <mm/kmalloc.h>

#define MPU_WRAPPERS_INCLUDED_FROM_API_FILE
#include "FreeRTOS.h"
#include "task.h"
#undef MPU_WRAPPERS_INCLUDED_FROM_API_FILE

/* These find out what this build of the kernel has. */

#ifdef tskKERNEL_VERSION_MAJOR
#define IS_OLDER_THAN(major, minor) \
  (tskKERNEL_VERSION_MAJOR * 100 + tskKERNEL_VERSION_MINOR < (major)*100 + (minor))
#else
#define IS_OLDER_THAN(major, minor) 0
#endif

#if IS_OLDER_THAN(9, 0)
#error "this port of kheap needs FreeRTOS 9.0 or newer"
#elif configSUPPORT_DYNAMIC_ALLOCATION == 0
#error "a heap needs configSUPPORT_DYNAMIC_ALLOCATION"
#endif

#ifndef configKHEAP_USE_ARRAY
#define configKHEAP_USE_ARRAY 1
#endif

#define TEXT_OF(...) QUOTED(__VA_ARGS__)
#define QUOTED(...) #__VA_ARGS__
#define IS_TRACED (sizeof TEXT_OF(traceMALLOC(block, bytes) traceFREE(block, bytes)) > 2)

void kheap_port_freertos(void) {}

/* The state. */

#if defined(configTOTAL_HEAP_SIZE) && configKHEAP_USE_ARRAY == 1
#if configAPPLICATION_ALLOCATED_HEAP == 1
extern uint8_t ucHeap[configTOTAL_HEAP_SIZE];
#else
PRIVILEGED_DATA static uint8_t ucHeap[configTOTAL_HEAP_SIZE];
#endif
#define ARRAY ucHeap
#define ARRAY_BYTES sizeof ucHeap
#else
#define ARRAY NULL
#define ARRAY_BYTES 0
#endif

/* Where PRIVILEGED_DATA is an attribute, this takes the place of the library's mm::default_heap. */
#define IS_ATTRIBUTE(text) AFTER_PROTECTS(text)
#define AFTER_PROTECTS(text) PROTECTS##text
#define PROTECTS 0
#define PROTECTS__attribute__(section) 1 /* NOLINT(bugprone-reserved-identifier) */
#if IS_ATTRIBUTE(PRIVILEGED_DATA)
PRIVILEGED_DATA struct kheap _ZN2mm12default_heapE; /* NOLINT(bugprone-reserved-identifier) */
#endif

PRIVILEGED_DATA static bool started;
PRIVILEGED_DATA static size_t allocations, frees;

/* The lock. */

/* On Cortex-M, a resume before the scheduler starts leaves interrupts masked until it does.
 * Programs expect that of pvPortMalloc, but not of printf. */
static bool needs_lock(void) {
#ifndef taskSCHEDULER_NOT_STARTED
  return true;
#elif INCLUDE_xTaskGetSchedulerState == 1 || configUSE_TIMERS == 1
  return xTaskGetSchedulerState() != taskSCHEDULER_NOT_STARTED;
#else
  return uxTaskGetNumberOfTasks() != 0;
#endif
}

static uintptr_t suspend(void* context) {
  (void)context;
  if (needs_lock()) vTaskSuspendAll();
  return 0;
}

static void resume(void* context, uintptr_t saved) {
  (void)context, (void)saved;
  if (needs_lock()) (void)xTaskResumeAll();
}

/* Starting. */

static void assert_on_error(enum kmalloc_error error, const void* address) {
  (void)error, (void)address;
  configASSERT(0);
}

PRIVILEGED_DATA static bool (*add_region)(struct kheap* heap, void* memory, size_t bytes);

/* Replaces the library's. So only a program that starts the heap itself links the regions' code,
 * which it takes to add the array to that heap. */
bool kmalloc_init(void* memory, size_t bytes) {
  add_region = kheap_add_region;
  return kheap_port_init_for_program(memory, bytes);
}

static bool add_memory(void* memory, size_t bytes) {
  if (!kheap_port_has_memory()) return kheap_port_init(memory, bytes);
  return add_region != NULL && add_region(kmalloc_heap(), memory, bytes);
}

/* A heap that the program has started is left to the memory that it was given. */
static void finish_start(bool takes_sbrk) {
  static const struct kheap_lock lock = {suspend, resume, &started};
  kheap_port_offer_lock(&lock);
  kheap_port_offer_handler(assert_on_error);
  if (takes_sbrk && kheap_port_add_libc_memory != NULL) kheap_port_add_libc_memory();
  MM_ATOMIC_STORE(started, true, __ATOMIC_RELEASE);
}

void kheap_port_start(void) {
  if (MM_ATOMIC_LOAD(started, __ATOMIC_ACQUIRE)) return;
  suspend(NULL);
  if (!started) {
    const bool is_fresh = !kheap_port_has_memory();
    if (ARRAY_BYTES != 0) add_memory(ARRAY, ARRAY_BYTES);
    finish_start(is_fresh);
  }
  resume(NULL, 0);
}

void kheap_port_wake_rtos(const void* heap) {
  if (heap == kmalloc_heap()) kheap_port_start();
}

void vPortDefineHeapRegions(const HeapRegion_t* const regions) {
  const bool is_fresh = !kheap_port_has_memory();
  add_region = kheap_add_region;
  for (const HeapRegion_t* region = regions; region->xSizeInBytes != 0; ++region) {
    const bool is_added = add_memory(region->pucStartAddress, region->xSizeInBytes);
    configASSERT(is_added);
    (void)is_added;
  }
  finish_start(is_fresh);
}

/* The calls. Mostly the heap's lock is this port's own and nothing is traced. Then they suspend the
 * scheduler directly, and count the call meanwhile. Otherwise the heap does the locking. */

#define IS_ALIGNED_ENOUGH (portBYTE_ALIGNMENT <= 2 * sizeof(void*))
#if defined(configHEAP_CLEAR_MEMORY_ON_FREE) && configHEAP_CLEAR_MEMORY_ON_FREE == 1
#define CLEARS 1
#else
#define CLEARS 0
#endif

void vApplicationMallocFailedHook(void); /* NOLINT: before version 11, no header declares it. */

#define may_lock_directly() (kheap_port_lock_context() == &started)

/* Before the scheduler starts, a critical section would leave interrupts masked. */
static void count(size_t* calls) {
  const bool is_shared = needs_lock();
  if (is_shared) {
    taskENTER_CRITICAL();
  }
  ++*calls;
  if (is_shared) {
    taskEXIT_CRITICAL();
  }
}

__attribute__((noinline)) static void* allocate_by_heaps_lock(size_t bytes, const void* caller) {
  kheap_port_start();
  void* block = IS_ALIGNED_ENOUGH ? kheap_port_alloc(bytes, caller)
                                  : kheap_port_alloc_aligned(portBYTE_ALIGNMENT, bytes, caller);
  if (block != NULL) count(&allocations);
  if (IS_TRACED) {
    bytes = kheap_size(kmalloc_heap(), block);
    vTaskSuspendAll();
    traceMALLOC(block, bytes);
    (void)xTaskResumeAll();
  }
  return block;
}

__attribute__((always_inline)) static inline void* allocate(size_t bytes, const void* caller) {
  void* block = NULL;
  if (!IS_TRACED && IS_ALIGNED_ENOUGH && may_lock_directly()) {
    vTaskSuspendAll();
    block = kheap_port_alloc_locked(bytes, caller);
    if (block != NULL) ++allocations;
    (void)xTaskResumeAll();
  } else {
    block = allocate_by_heaps_lock(bytes, caller);
  }
  if (block == NULL) {
    configASSERT(kheap_port_has_memory() || kheap_port_add_libc_memory != NULL);
#if configUSE_MALLOC_FAILED_HOOK == 1
    vApplicationMallocFailedHook();
#endif
  }
  return block;
}

void* pvPortMalloc(size_t bytes) { return allocate(bytes, __builtin_return_address(0)); }

void* pvPortCalloc(size_t elements, size_t bytes) {
  size_t total = 0;
  if (__builtin_mul_overflow(elements, bytes, &total)) return NULL;
  void* block = allocate(total, __builtin_return_address(0));
  return block != NULL ? __builtin_memset(block, 0, total) : NULL;
}

/* It is traced while it is still the caller's, so before another task can get it. */
__attribute__((noinline)) static void free_by_heaps_lock(void* block, const void* caller) {
  if (IS_TRACED) {
    const size_t bytes = kheap_size(kmalloc_heap(), block);
    if (bytes == 0) return; /* It has been reported. */
    vTaskSuspendAll();
    traceFREE(block, bytes);
    (void)xTaskResumeAll();
  }
  if (CLEARS ? kheap_port_free_sensitive(block, caller) : kheap_port_free(block, caller))
    count(&frees);
}

void vPortFree(void* block) {
  if (block == NULL) return;
  if (!IS_TRACED && !CLEARS && may_lock_directly()) {
    vTaskSuspendAll();
    if (kheap_port_free_locked(block)) ++frees;
    (void)xTaskResumeAll();
  } else {
    free_by_heaps_lock(block, __builtin_return_address(0));
  }
}

/* These two take no lock, so they cannot start the heap, and count the array as it will be. */

static size_t bytes_to_come(void) {
  PRIVILEGED_DATA static volatile size_t room; /* It takes too long to work out each time. */
  if (ARRAY_BYTES == 0 || kheap_port_has_memory()) return 0;
  if (room == 0) room = kheap_port_room_in(ARRAY, ARRAY_BYTES);
  return room;
}

size_t xPortGetFreeHeapSize(void) {
  const size_t bytes = bytes_to_come();
  return bytes != 0 ? bytes : kheap_port_free_bytes();
}

size_t xPortGetMinimumEverFreeHeapSize(void) {
  const size_t bytes = bytes_to_come();
  return bytes != 0 ? bytes : kheap_port_least_free_bytes();
}

void xPortResetHeapMinimumEverFreeHeapSize(void) { kheap_reset_peak(kmalloc_heap()); }

#if !IS_OLDER_THAN(10, 3)
static void tally(void* context, const struct kheap_block* block) {
  HeapStats_t* stats = context;
  if (block->payload != NULL) return;
  if (stats->xNumberOfFreeBlocks++ == 0 || block->size < stats->xSizeOfSmallestFreeBlockInBytes) {
    stats->xSizeOfSmallestFreeBlockInBytes = block->size;
  }
  if (block->size > stats->xSizeOfLargestFreeBlockInBytes)
    stats->xSizeOfLargestFreeBlockInBytes = block->size;
}

void vPortGetHeapStats(HeapStats_t* stats) {
  kheap_port_start();
  *stats = (HeapStats_t){.xAvailableHeapSpaceInBytes = xPortGetFreeHeapSize(),
                         .xMinimumEverFreeBytesRemaining = xPortGetMinimumEverFreeHeapSize()};
  kheap_walk(kmalloc_heap(), tally, stats);
  stats->xNumberOfSuccessfulAllocations = MM_ATOMIC_LOAD(allocations, __ATOMIC_RELAXED);
  stats->xNumberOfSuccessfulFrees = MM_ATOMIC_LOAD(frees, __ATOMIC_RELAXED);
}
#endif

void vPortInitialiseBlocks(void) { /* Only heap_1.c has work to do here. */
}

/* The C library's blocks must outlive this, and cannot be told from the kernel's. So with both
 * ports nothing is freed, as with heap_3.c. */
void vPortHeapResetState(void) {
  allocations = frees = 0;
  if (kheap_port_add_libc_memory != NULL) return;
  kheap_reset(kmalloc_heap());
  started = false;
}
