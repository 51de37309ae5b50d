// In a heap with room to spare, an overrun costs no request: 2,000 seeded runs under each policy,
// each with one overrun of 1 to 16 bytes and then 3,000 ordinary calls. The arena lies between
// pages that cannot be touched. It is optimised and has no sanitizer, to be quick.
#include <gtest/gtest.h>

#include "support/careless_program.hpp"
#include "support/errors.hpp"
#include "support/heap_test.hpp"

namespace test {
namespace {

std::vector<Byte> stray_bytes(unsigned kind, std::mt19937& random) {
  std::vector<Byte> bytes(1 + random() % 16);
  for (Byte& byte : bytes) {
    const Byte kinds[] = {0, static_cast<Byte>('a' + random() % 26), 0xFF,
                          static_cast<Byte>(random())};
    byte = kinds[kind];
  }
  return bytes;
}

class Overruns : public testing::TestWithParam<Setup> {};

TEST_P(Overruns, AreSurvivedAndNeverHandOutLiveMemory) {
  const Memory memory(size_t{128} * 1024);
  const auto heap = GetParam().make();
  heap->on_error(record_error);
  size_t reported = 0;
  for (unsigned seed = 0; seed < 2000; ++seed) {
    SCOPED_TRACE(seed);
    std::mt19937 random(seed);
    ASSERT_TRUE(heap->init(memory.data(), memory.size()));
    CarelessProgram program(*heap, memory);
    for (int i = 0; i < 300; ++i) program.run(random_step(random), 600);
    const size_t victim = random();
    program.overrun(victim, stray_bytes(seed % 4, random));
    for (int i = 0; i < 3000; ++i) program.run(random_step(random), 600);
    program.free_all();

    const size_t leaked = heap->stats().used;
    const Errors errors = take_errors();
    ASSERT_EQ(program.overlaps + program.changed + program.failures, 0U);
    ASSERT_LE(errors.size(), 2U);
    for (const Error& error : errors) ASSERT_TRUE(memory.contains(error.address));
    ASSERT_LE(leaked, errors.size() * 1300) << "the heap serves from all that is sound";
    ASSERT_TRUE(heap->check());
    reported += errors.empty() ? 0U : 1U;
  }
  std::printf("%s: %zu of 2000 overruns reported\n", GetParam().name().c_str(), reported);
  EXPECT_GT(reported, 1700U);
}

bool has_default_checks(const Setup& setup) { return setup.checks == mm::Checks::pointers; }

INSTANTIATE_TEST_SUITE_P(, Overruns, testing::ValuesIn(setups(has_default_checks)),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace test
