// The bit scans for processors that have no instruction for them.
#include <gtest/gtest.h>

#include <mm/detail/bits.hpp>

namespace test {
namespace {

TEST(BitScan, FindsEveryPairOfEndsWhateverLiesBetween) {
  for (uint32_t high = 0; high < 32; ++high) {
    for (uint32_t low = 0; low <= high; ++low) {
      const uint32_t between = (1U << high) - (1U << low);
      for (const uint32_t filling : {0U, 0x5A5A5A5AU, ~0U}) {
        const uint32_t bits = 1U << high | (filling & between) | 1U << low;
        EXPECT_EQ(mm::detail::portable_lowest_bit(bits), low);
        EXPECT_EQ(mm::detail::portable_highest_bit(bits), high);
      }
    }
  }
}

}  // namespace
}  // namespace test
