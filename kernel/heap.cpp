#include "kernel/heap.hpp"

#include <mm/global_new.hpp>

#include "kernel/machine/cpu.hpp"
#include "kernel/panic.hpp"

namespace kernel {
namespace {

alignas(16) uint8_t heap_memory[heap_bytes];

template <class Arena>
const void* rover_of(const Arena& arena) {
  if constexpr (Arena::Format::policy == mm::Policy::next_fit)
    return Arena::Format::payload(arena.rover());
  return nullptr;
}

}  // namespace

const mm::Policy heap_policy = mm::DefaultHeap::policy;
const mm::Checks heap_checks = mm::DefaultHeap::checks;
const size_t heap_state_bytes = sizeof(mm::DefaultHeap);

constinit const kheap_lock interrupt_lock{
    [](void* /*context*/) { return disable_interrupts(); },
    [](void* /*context*/, uintptr_t flags) { restore_interrupts(flags); }, nullptr};

void lock_heap([[maybe_unused]] kheap* heap, [[maybe_unused]] const kheap_lock* lock) {
#ifndef MM_LOCK_HEADER
  kheap_set_lock(heap, lock);
#endif
}

void init_heap() {
  lock_heap(kmalloc_heap(), &interrupt_lock);
  kmalloc_on_error(panic_on_error);
  if (!kmalloc_init(heap_memory, sizeof(heap_memory)))
    panic("the heap is too small for MM_ALIGNMENT");
}

const void* heap_rover() { return rover_of(mm::detail::core_of(mm::default_heap).arena); }

void panic_on_error(kmalloc_error error, const void* address) {
  panic("%s at %p", kmalloc_error_name(error), address);
}

}  // namespace kernel

void mm::out_of_memory(size_t bytes) { kernel::panic("new found no room for %zu bytes", bytes); }
