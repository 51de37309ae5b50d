// The frame allocator, against a plain array of booleans.
#include <mm/frames.hpp>

#include "support/reference_frames.hpp"
#include "support/steps.hpp"

namespace test {
namespace {

RC_GTEST_PROP(Frames, EqualTheReference, ()) {
  ReferenceFrames frames(generate_below(size_t{8} << generate_below(10)), generate_below(4));
  for (const Step step : generate_steps()) {
    frames.run(step);
    if (step.amount % 8 == 0) frames.verify();
  }
  frames.verify();
}

TEST(Frames, ServeFromFirstToLastWhereverTheMapGainsALevel) {
  for (const size_t count : {1U, 30U, 31U, 32U, 33U, 991U, 992U, 993U, 31743U, 31744U, 31745U}) {
    ReferenceFrames frames(count, 0);
    frames.change(count - 1, 1, true);
    frames.allocate(1, 1);
    frames.allocate(1, 1);
    frames.change(0, count, true);
    frames.allocate(1, size_t{1} << 63);
    frames.allocate(count - 1, 1);
    frames.verify();
  }
}

TEST(Frames, KeepWithinTheBoundsToTheFrame) {
  for (const size_t count : {1U, 4U}) {
    ReferenceFrames frames(100, 0);
    frames.change(0, 100, true);
    for (const auto& [lowest, end] : {std::pair<size_t, size_t>{0, count - 1},
                                      {0, count},
                                      {0, count},
                                      {17, 20 + count},
                                      {96, SIZE_MAX},
                                      {99, 200},
                                      {100, 200},
                                      {SIZE_MAX, SIZE_MAX},
                                      {50, 40}}) {
      frames.allocate(count, count, lowest, end);
      frames.verify();
    }
  }
}

TEST(Frames, RefuseRangesThatOverflowAndBadRequests) {
  ReferenceFrames reference(100, 0);
  for (const bool releases : {true, false}) {
    for (const auto& [first, count] :
         {std::pair<size_t, size_t>{1, SIZE_MAX}, {SIZE_MAX, 2}, {99, 2}, {100, 1}, {0, 100}}) {
      reference.change(first, count, releases);
      reference.verify();
    }
  }
  uint32_t map[4];
  mm::FrameAllocator frames;
  size_t first = 0;
  EXPECT_FALSE(frames.allocate(1, 1, first) || frames.release(0, 1) || frames.reserve(0, 1));
  EXPECT_FALSE(frames.init(nullptr, 8) || frames.init(map, SIZE_MAX));
  ASSERT_TRUE(frames.init(map, 8) && frames.release(0, 8));
  EXPECT_FALSE(frames.allocate(1, 0, first) || frames.allocate(1, 3, first) ||
               frames.allocate(SIZE_MAX, 1, first));
}

TEST(Frames, TakeAtMostFourBitsEachAndTheLock) {
  for (size_t count = 32; count < SIZE_MAX / 2; count += 1 + count / 9) {
    ASSERT_LE(kframes_map_bytes(count), count / 2);
    ASSERT_GT(kframes_map_bytes(count), count / 8);
  }
  uint32_t map[4];
  kframes frames;
  ASSERT_TRUE(kframes_init(&frames, map, 8));
  int locks = 0;
  const kheap_lock lock{
      [](void* count) { return static_cast<uintptr_t>(++*static_cast<int*>(count)); },
      [](void* /*count*/, uintptr_t /*saved*/) {}, &locks};
  kframes_set_lock(&frames, &lock);
  size_t first = 0;
  EXPECT_TRUE(kframes_release(&frames, 0, 8) && kframes_reserve(&frames, 0, 1) &&
              kframes_alloc(&frames, 1, 1, &first));
  kframes_set_lock(&frames, nullptr);
  EXPECT_EQ(kframes_get_stats(&frames).free, 6U);
  EXPECT_EQ(locks, 3);
}

}  // namespace
}  // namespace test
