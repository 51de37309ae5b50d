// The kernel's heap: 128 KB in .bss, behind kmalloc, new and delete.
#pragma once

#include <mm/kheap.h>
#include <mm/kmalloc.h>

#include <mm/config.hpp>

namespace kernel {

inline constexpr size_t heap_bytes = 131072;

/// The build's settings. Only heap.cpp is compiled with them.
extern const mm::Policy heap_policy;
extern const mm::Checks heap_checks;
extern const size_t heap_state_bytes;

/// Safe in threads and in interrupt handlers alike.
extern const kheap_lock interrupt_lock;

/// `kheap_set_lock`, unless MM_LOCK_HEADER has given every heap its lock.
void lock_heap(kheap* heap, const kheap_lock* lock);

/// Locks the heap with `interrupt_lock`, and has its errors panic.
void init_heap();

/// Returns the payload address at which next-fit's next search starts, or null under another policy.
const void* heap_rover();

void panic_on_error(kmalloc_error error, const void* address);

}  // namespace kernel
