// Call sequences, bad pointers among them, on an arena, on two regions, or on a source.
#include "workload.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  FuzzedDataProvider input(data, size);
  const test::Setup& setup = test::choose_setup(input);
  const auto bytes = input.ConsumeIntegralInRange<size_t>(1, 20000);
  const auto skew = input.ConsumeIntegral<uint8_t>();
  const int shape = input.ConsumeIntegralInRange(0, 2);
  test::FakeSource source(bytes + 8192, size_t{1} << skew % 12);
  const auto heap = setup.make();
  test::Byte* memory = source.memory().data();
  if (!(shape == 2 ? heap->init(source.description()) : heap->init(memory + skew, bytes))) return 0;

  test::Audit audit(*heap, setup);
  if (shape == 0) audit.compare_with_reference();
  if (shape == 1) heap->add_region(memory + skew + bytes, 4000);
  while (input.remaining_bytes() > 0) {
    const test::Step step = test::choose_step(input);
    audit.run(step, bytes);
    if (step.scale >= 192) audit.misuse(memory + step.amount);
    if (step.scale >= 240) audit.verify();
    if (step.scale == 100) source.ceiling = step.amount;
  }
  audit.verify();
  audit.free_all();
  audit.verify();
  return 0;
}
