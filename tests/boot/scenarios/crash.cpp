// Ends badly, in the way that the seed picks.
#include "kernel/cpu.hpp"
#include "kernel/scenario.hpp"

namespace kernel {
namespace {

volatile bool forever = true;

// NOLINTNEXTLINE(misc-no-recursion)
void recurse(void* above) {
  char frame[100];
  if (forever) recurse(frame);
  asm volatile("" : : "r"(above), "r"(frame) : "memory");
}

/// Writes down through the whole stack without calling anything.
void smash(void* /*argument*/) {
  auto* bottom = static_cast<volatile uint8_t*>(__builtin_frame_address(0)) - stack_bytes;
  for (size_t i = 0; i < stack_bytes / 2; ++i) bottom[i] = 0;
  yield();
}

void run(const Launch& launch) {
  const uint16_t no_table[3] = {};
  void* block = kmalloc(1);
  switch (launch.seed) {
    case 1: asm volatile("mov $0x1234abcd, %%ebx; ud2" : : : "ebx"); break;
    case 2: asm volatile("mov %0, %%ds" : : "r"(0x40)); break;
    case 3: join(spawn("deep", recurse)); break;
    case 4: join(spawn("wild", smash)); break;
    case 5:
      kfree(block);
      kfree(block);
      break;
    case 6: log("%p", static_cast<void*>(new char[heap_bytes])); break;
    case 7: asm volatile("lidt %0; int3" : : "m"(no_table)); break;
    default: halt();
  }
}

const Scenario scenario("crash", run);

}  // namespace
}  // namespace kernel
