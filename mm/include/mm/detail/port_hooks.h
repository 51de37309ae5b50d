/* Where the library calls a port, if one is linked. The library has a weak definition of each,
 * which the port replaces. */
#ifndef MM_DETAIL_PORT_HOOKS_H
#define MM_DETAIL_PORT_HOOKS_H

#include <mm/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A heap that has never been given memory is asked for some. If it is the heap behind kmalloc, the
 * port starts it. A C library's port and an RTOS's may both be linked, so each has its own name. */
void kheap_port_wake_libc(const void* heap);
void kheap_port_wake_rtos(const void* heap);

/* This does the work of kmalloc_init, which only an RTOS's port replaces. */
bool kheap_port_init_under_libc(void* memory, size_t bytes);

#ifdef __cplusplus
}
#endif

#endif
