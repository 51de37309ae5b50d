// What AddressSanitizer sees of a heap.
#include "support/heap_test.hpp"

#ifdef MM_ADDRESS_SANITIZER
namespace test {
namespace {

HEAP_SUITE(Sanitizer, true);

TEST_P(Sanitizer, SeesExactlyTheBytesAskedFor) {
  ASSERT_TRUE(heap->init(memory.data(), 8192));
  const auto* first = static_cast<const Byte*>(heap->blocks().at(0).start);
  const size_t capacity = heap->stats().free;
  std::vector<std::pair<Byte*, size_t>> slots(16);
  std::mt19937 random(9);
  for (int i = 0; i < 150; ++i) {
    auto& [block, bytes] = slots[random() % slots.size()];
    const size_t wanted = random() % 3 == 0 ? 0 : random() % 1200;
    auto* resized =
        static_cast<Byte*>(heap->reallocate_aligned(block, i % 5 == 0 ? 128 : 1, wanted));
    if (resized != nullptr || wanted == 0) {
      std::tie(block, bytes) = std::pair{resized, wanted};
    } else if (block != nullptr) {
      bytes = heap->usable_size(block);
    }
    std::string open(capacity, 0);
    for (const auto& [live, size] : slots) {
      if (live != nullptr) std::memset(open.data() + (live - first), 1, size);
    }
    // Unoptimised, indexing a container for each byte would take most of this test's time.
    const char* const is_open = open.data();
    for (size_t offset = 0; offset < capacity; ++offset) {
      if ((__asan_address_is_poisoned(first + offset) == 0) != (is_open[offset] != 0))
        FAIL() << "step " << i << ", offset " << offset;
    }
  }
}

TEST_P(Sanitizer, GetsTheArenaBackWithTheHeapsEnd) {
  allocate(10);
  heap.reset();
  EXPECT_EQ(__asan_region_is_poisoned(memory.data(), memory.size()), nullptr);
}

TEST(SanitizerDeathTest, ReportsAnOverrunAndAUseAfterFree) {
  const Memory memory(4096);
  mm::Heap<> heap;
  ASSERT_TRUE(heap.init(memory.data(), memory.size()));
  auto* block = static_cast<volatile Byte*>(heap.allocate(10));
  EXPECT_DEATH(block[10] = 0, "AddressSanitizer");
  heap.deallocate(const_cast<Byte*>(block));
  EXPECT_DEATH(block[0] = 0, "AddressSanitizer");
}

}  // namespace
}  // namespace test
#endif
