// The consistency check on damaged arenas. It must end, stay inside the heap, and report exactly
// when it fails. The arena lies against pages that cannot be read.
#include "support/errors.hpp"
#include "workload.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  FuzzedDataProvider input(data, size);
  const test::Setup& setup = test::choose_setup(input);
  const test::Memory memory(size_t{4096} * input.ConsumeIntegralInRange<size_t>(1, 5));
  const bool as_region = input.ConsumeBool();
  alignas(64) static test::Byte home[512];
  const auto heap = setup.make();
  const bool ready =
      as_region ? heap->init(home, sizeof(home)) && heap->add_region(memory.data(), memory.size())
                : heap->init(memory.data(), memory.size());
  if (!ready) std::abort();

  test::Audit audit(*heap, setup);
  for (int steps = input.ConsumeIntegralInRange(0, 60); steps > 0; --steps)
    audit.run(test::choose_step(input), 500);
  while (input.remaining_bytes() > 0) {
    const auto anywhere = [&] {
      return memory.data() + 4 * input.ConsumeIntegralInRange<size_t>(0, memory.size() / 4 - 1);
    };
    // A copy of a real word makes a more plausible tag or link than noise does.
    test::Byte* victim = anywhere();
    mm::detail::store(victim, input.ConsumeBool()
                                  ? mm::detail::load(anywhere())
                                  : mm::detail::load(victim) ^ input.ConsumeIntegral<uint32_t>());
  }
  const bool passed = heap->check();
  if (test::take_errors().size() != (passed ? 0 : 1)) std::abort();
  if (!as_region) heap->blocks();
  return 0;
}
