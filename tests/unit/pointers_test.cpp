// Pointers that are not live blocks.
#include "support/heap_test.hpp"

namespace test {
namespace {

HEAP_SUITE(BadPointer, setup.checks != mm::Checks::none);

/// Every call refuses the pointer, names it, and leaves every byte of the arena as it was.
void expect_refused(AnyHeap& heap, const Memory& memory, void* pointer, kmalloc_error kind) {
  const auto snapshot = [&] {
    std::vector<Byte> bytes(memory.size());
    for (size_t i = 0; i < bytes.size(); ++i) bytes[i] = peek(memory.data() + i);
    return bytes;
  };
  const std::vector<Byte> before = snapshot();
  heap.deallocate(pointer);
  EXPECT_EQ(heap.reallocate(pointer, 10), nullptr);
  EXPECT_EQ(heap.reallocate(pointer, 0), nullptr);
  EXPECT_EQ(heap.reallocate_aligned(pointer, 256, 10), nullptr);
  EXPECT_EQ(heap.usable_size(pointer), 0U);
  EXPECT_EQ(take_errors(), Errors(5, {kind, pointer}));
  EXPECT_TRUE(snapshot() == before);
}

TEST_P(BadPointer, DoubleFreeWhereverTheBlockWent) {
  Byte* small = allocate(1);
  allocate(1);
  Byte* blocks[] = {allocate(large), allocate(large), allocate(large), allocate(large)};
  for (Byte* block : {small, blocks[0], blocks[1], blocks[3]}) {
    heap->deallocate(block);
    expect_refused(*heap, memory, block, KMALLOC_DOUBLE_FREE);
  }
}

TEST_P(BadPointer, Foreign) {
  alignas(64) Byte outside[128];
  for (Byte* pointer : {outside + 64, memory.data(), memory.data() + memory.size(),
                        mm::detail::pointer_to(16), mm::detail::pointer_to(UINTPTR_MAX - 63),
                        mm::detail::pointer_to(address_of(allocate(1)) + (size_t{1} << 32))}) {
    expect_refused(*heap, memory, pointer, KMALLOC_FOREIGN_POINTER);
  }
}

TEST_P(BadPointer, Misaligned) {
  Byte* block = allocate(large);
  expect_refused(*heap, memory, block + 1, KMALLOC_MISALIGNED_POINTER);
  expect_refused(*heap, memory, block + setup.alignment / 2, KMALLOC_MISALIGNED_POINTER);
}

TEST_P(BadPointer, InteriorEvenIfThePayloadIsACopyOfRealBlocks) {
  Byte* real[] = {allocate(200), allocate(200), allocate(200)};
  Byte* forgery = allocate(8 * large);
  const ptrdiff_t span = real[2] - real[0];
  Byte* fake = forgery + 4096;
  for (ptrdiff_t i = -static_cast<ptrdiff_t>(setup.payload_offset()); i < span; ++i)
    fake[i] = peek(real[0], i);
  expect_refused(*heap, memory, fake, KMALLOC_INTERIOR_POINTER);
  expect_refused(*heap, memory, fake + (real[1] - real[0]), KMALLOC_INTERIOR_POINTER);
}

TEST_P(BadPointer, EveryAddressInAndAroundABusyArena) {
  ASSERT_TRUE(heap->init(memory.data() + 100, 4000));
  Audit audit(*heap, setup);
  std::mt19937 random(3);
  for (int i = 0; i < 200; ++i) audit.run(random_step(random), 60);
  for (size_t offset = 0; offset < 4200; ++offset) audit.misuse(memory.data() + offset);
  audit.verify();
}

TEST_P(BadPointer, NeedsNoHandler) {
  heap->on_error(nullptr);
  void* block = allocate(10);
  heap->deallocate(block);
  heap->deallocate(block);
  expect_pristine();
}

}  // namespace
}  // namespace test
