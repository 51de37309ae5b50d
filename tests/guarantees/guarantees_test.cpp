// The experiment behind the README's guarantees: seeded trials, as trial.hpp describes them.
// `--gtest_random_seed=N --gtest_shuffle` tries other seeds, and `--gtest_repeat=-1` goes on.
#include <gtest/gtest.h>

#include "trial.hpp"

namespace test {
namespace {

constexpr uint64_t trials = 10000;

TEST(Guarantees, HoldInRandomDeployments) {
  const int round = GTEST_FLAG_GET(shuffle) ? testing::UnitTest::GetInstance()->random_seed() : 0;
  Totals totals;
  for (uint64_t trial = 0; trial < trials; ++trial) {
    const uint64_t seed = static_cast<uint64_t>(round) * trials + trial;
    Dice dice(seed);
    EXPECT_NO_THROW(run_trial(dice, totals)) << "seed " << seed;
  }
  std::printf("%zu calls and %zu nested ones, %zu failures; %zu slips, %zu of them reported\n",
              totals.calls, totals.nested_calls, totals.failures, totals.slips,
              totals.reported_slips);
  EXPECT_GT(totals.nested_calls, totals.calls / 2);
  EXPECT_GT(totals.failures, totals.calls / 50);
  EXPECT_GT(totals.slips, trials / 3);
  EXPECT_GT(totals.reported_slips, totals.slips / 3);
}

}  // namespace
}  // namespace test
