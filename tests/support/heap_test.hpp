// The fixture of tests that run over many configurations of the heap.
#pragma once

#include <gtest/gtest.h>

#include <random>

#include "audit.hpp"
#include "errors.hpp"

namespace test {

class HeapTest : public testing::TestWithParam<Setup> {
 protected:
  void SetUp() override {
    take_errors();
    heap->on_error(record_error);
    ASSERT_TRUE(heap->init(memory.data(), memory.size()));
    pristine = heap->stats();
  }

  void TearDown() override { EXPECT_EQ(take_errors(), Errors{}); }

  /// Blocks this large lie in the order they were asked for, under every policy.
  static constexpr size_t large = 1000;

  Byte* allocate(size_t bytes) { return static_cast<Byte*>(heap->allocate(bytes)); }

  /// Takes all that is left.
  std::vector<void*> fill() {
    std::vector<void*> blocks;
    while (const size_t bytes = heap->stats().largest_free) {
      blocks.push_back(heap->allocate(bytes));
      if (blocks.back() == nullptr) throw std::logic_error("largest_free cannot be allocated");
    }
    return blocks;
  }

  void expect_pristine() {
    const kmalloc_stats now = heap->stats();
    EXPECT_EQ(now.used, 0U);
    EXPECT_EQ(now.free, pristine.free);
    EXPECT_EQ(now.largest_free, pristine.largest_free);
    EXPECT_TRUE(heap->check());
  }

  const test::Setup& setup = GetParam();
  Memory memory{size_t{64} * 1024};
  std::unique_ptr<AnyHeap> heap = setup.make();
  kmalloc_stats pristine{};
};

inline Step random_step(std::mt19937& random) {
  return {static_cast<uint8_t>(random()), static_cast<uint8_t>(random()),
          static_cast<uint16_t>(random()), static_cast<uint16_t>(random())};
}

}  // namespace test

/// Declares a suite that runs over the setups for which `condition` holds.
// NOLINTBEGIN(bugprone-macro-parentheses): Suite names a class.
#define HEAP_SUITE(Suite, condition)                                                          \
  class Suite : public test::HeapTest {};                                                     \
  INSTANTIATE_TEST_SUITE_P(                                                                   \
      , Suite, testing::ValuesIn(test::setups([]([[maybe_unused]] const test::Setup& setup) { \
        return condition;                                                                     \
      })),                                                                                    \
      testing::PrintToStringParamName())
// NOLINTEND(bugprone-macro-parentheses)
