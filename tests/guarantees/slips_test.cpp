// The experiment behind the README's promise: seeded runs in heaps that are often full, each with
// one slip and then 1,500 ordinary calls. The memory lies between pages that cannot be touched.
#include "deployments.hpp"
#include "support/careless_program.hpp"
#include "support/heap_test.hpp"

namespace test {
namespace {

/// Zeros, text, or anything.
std::vector<Byte> stray_bytes(size_t most, size_t kinds, std::mt19937& random) {
  std::vector<Byte> bytes(1 + random() % most);
  const size_t kind = random() % kinds;
  for (Byte& byte : bytes)
    byte = static_cast<Byte>(kind == 0 ? 0 : kind == 1 ? 'a' + random() % 26 : random());
  return bytes;
}

void slip(CarelessProgram& program, unsigned kind, std::mt19937& random) {
  const size_t victim = random();
  switch (kind) {
    case 0: return program.overrun(victim, stray_bytes(8, 3, random));
    case 1: return program.overrun(victim, stray_bytes(116, 3, random));
    case 2: return program.copy_tag(victim, random());
    case 3: return program.underrun(victim, stray_bytes(4, 3, random));
    default: return program.write_after_free(victim, stray_bytes(200, 2, random));
  }
}

class Slips : public testing::TestWithParam<Deployment> {
 protected:
  static void survive(size_t bytes, unsigned runs) {
    const Memory memory(bytes);
    size_t reported = 0;
    size_t failures = 0;
    for (unsigned seed = 0; seed < runs; ++seed) {
      SCOPED_TRACE(seed);
      std::mt19937 random(seed);
      const auto heap = GetParam().start(memory);
      heap->on_error(record_error);
      CarelessProgram program(*heap, memory);
      const auto make_calls = [&](int count) {
        for (int i = 0; i < count; ++i) program.run(random_step(random), 9000);
      };
      make_calls(60);
      program.take_most();
      make_calls(20 << seed / 5 % 5);
      ASSERT_EQ(take_errors(), Errors{});
      slip(program, seed % 5, random);
      const size_t failures_before = program.failures;
      make_calls(1500);
      failures += program.failures - failures_before;
      program.free_all();

      ASSERT_EQ(program.overlaps, 0U);
      ASSERT_EQ(program.changed, 0U);
      const size_t used = heap->stats().used;
      ASSERT_TRUE(heap->check());
      const Errors errors = take_errors();
      for (const Error& error : errors) ASSERT_TRUE(memory.contains(error.address));
      ASSERT_TRUE(used == 0 || !errors.empty()) << "memory is lost in silence";
      reported += errors.empty() ? 0U : 1U;
    }
    EXPECT_GT(reported, runs / 2);
    EXPECT_GT(failures, runs) << "the heap is to fill";
  }
};

TEST_P(Slips, AreSurvivedInASmallHeap) { survive(size_t{48} << 10, 500); }
TEST_P(Slips, AreSurvivedInALargeHeap) { survive(size_t{256} << 20, 50); }

INSTANTIATE_TEST_SUITE_P(, Slips, testing::ValuesIn(deployments()),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace test
