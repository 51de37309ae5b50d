// The C interface: that each call reaches the right heap with the right arguments.
#include <gtest/gtest.h>
#include <mm/kheap.h>
#include <mm/kmalloc.h>

#include <mm/default_heap.hpp>
#include <mm/event.hpp>
#include <set>

#include "support/errors.hpp"
#include "support/memory.hpp"

namespace test {
namespace {

void count_live(void* count, const kheap_block* block) {
  *static_cast<int*>(count) += block->payload != nullptr ? 1 : 0;
}

TEST(CApi, TheKernelHeap) {
  const Memory memory(65536);
  kmalloc_on_error(record_error);
  ASSERT_TRUE(kmalloc_init(memory.data(), memory.size()));
  auto* text = static_cast<char*>(kcalloc(5, 7));
  EXPECT_GE(ksize(text), 35U);
  text[33] = 'k';
  void* aligned = kmalloc_aligned(1024, 3);
  EXPECT_EQ(address_of(aligned) % 1024, 0U);
  text = static_cast<char*>(krealloc_aligned(krealloc(text, 5000), 4096, 35));
  EXPECT_EQ(address_of(text) % 4096, 0U);
  EXPECT_STREQ(text + 33, "k");
  kheap_free(kmalloc_heap(), kmalloc(9));
  kfree(aligned);
  kfree(aligned);
  EXPECT_EQ(take_errors(), just(KMALLOC_DOUBLE_FREE, aligned));
  int live = 0;
  kmalloc_walk(count_live, &live);
  EXPECT_EQ(live, 1);
  EXPECT_EQ(kmalloc_get_stats().used, 48U);
  EXPECT_TRUE(kmalloc_check());
  kheap_reset(kmalloc_heap());
  EXPECT_EQ(kmalloc(1), nullptr);
}

TEST(CApi, HeapsAreIndependent) {
  const Memory memory(65536);
  kheap heaps[2];
  std::memset(heaps, 0xFF, sizeof(heaps));
  EXPECT_FALSE(kheap_init(&heaps[0], memory.data(), 1));
  EXPECT_EQ(kheap_alloc(&heaps[0], 1), nullptr);
  ASSERT_TRUE(kheap_init(&heaps[0], memory.data(), 32768));
  ASSERT_TRUE(kheap_init(&heaps[1], memory.data() + 32768, 32768));
  kheap_on_error(&heaps[1], record_error);

  void* block = kheap_realloc(&heaps[0], kheap_calloc(&heaps[0], 2, 3), 100);
  block = kheap_realloc_aligned(&heaps[0], block, 512, 90);
  EXPECT_EQ(address_of(block) % 512 + address_of(kheap_alloc_aligned(&heaps[0], 256, 1)) % 256, 0U);
  EXPECT_EQ(kheap_size(&heaps[0], block), 92U);
  kheap_free(&heaps[1], block);
  EXPECT_EQ(take_errors(), just(KMALLOC_FOREIGN_POINTER, block));
  int live = 0;
  kheap_walk(&heaps[0], count_live, &live);
  EXPECT_EQ(live, 2);
  EXPECT_EQ(kheap_get_stats(&heaps[1]).peak, 0U);
  EXPECT_TRUE(kheap_check(&heaps[0]));
}

TEST(CApi, SourcesRegionsLocksAndHooks) {
  FakeSource source(65536, 4096);
  const Memory region(1 << 18);
  const kheap_source description = source.description();
  kheap heap;
  ASSERT_TRUE(kheap_init_on_source(&heap, &description));
  int locks = 0;
  int calls = 0;
  int shortages = 0;
  const kheap_lock lock{
      [](void* count) -> uintptr_t { return static_cast<uintptr_t>(++*static_cast<int*>(count)); },
      [](void* /*count*/, uintptr_t /*saved*/) {}, &locks};
  kheap_set_lock(&heap, &lock);
  kheap_on_call(
      &heap, [](void* count, const kheap_event* /*event*/) { ++*static_cast<int*>(count); },
      &calls);
  kheap_on_out_of_memory(
      &heap, [](void* count, size_t /*bytes*/) { return ++*static_cast<int*>(count) < 2; },
      &shortages);
  EXPECT_EQ(kheap_alloc(&heap, 100000), nullptr);
  EXPECT_EQ(std::tuple(locks, calls, shortages), std::tuple(3, 1, 2));
  kheap_set_lock(&heap, nullptr);
  ASSERT_TRUE(kheap_add_region(&heap, region.data(), region.size()));
  kheap_free(&heap, kheap_alloc(&heap, 100000));
  EXPECT_TRUE(kheap_remove_region(&heap, region.data()));
  EXPECT_EQ(std::tuple(locks, calls, shortages), std::tuple(3, 3, 2));
  kheap_reset(&heap);
  EXPECT_EQ(source.held, 0U);
}

TEST(CApi, OwnershipFreeBytesPeakAndWiping) {
  const Memory memory(65536);
  ASSERT_TRUE(kmalloc_init(memory.data(), memory.size()));
  kheap* heap = kmalloc_heap();
  void* secrets[] = {std::memset(kmalloc(100), 'S', 100), std::memset(kmalloc(100), 'S', 100)};
  EXPECT_TRUE(kheap_owns(heap, secrets[0]) && !kheap_owns(heap, heap));
  EXPECT_EQ(kheap_free_bytes(heap), kmalloc_get_stats().free);
  kfree_sensitive(secrets[0]);
  kheap_free_sensitive(heap, secrets[1]);
  EXPECT_EQ(peek(secrets[0], 50) + peek(secrets[1], 50), 0);
  kheap_reset_peak(heap);
  EXPECT_EQ(kmalloc_get_stats().peak, 0U);
  kheap_reset(heap);
}

TEST(CApi, AZeroedHandleServesNothing) {
  kheap heap{};
  EXPECT_EQ(kheap_alloc(&heap, 1), nullptr);
  EXPECT_EQ(kheap_calloc(&heap, 1, 1), nullptr);
  EXPECT_EQ(kheap_alloc_aligned(&heap, 8, 1), nullptr);
  EXPECT_EQ(kheap_realloc(&heap, nullptr, 1), nullptr);
  kheap_free(&heap, nullptr);
  EXPECT_EQ(kheap_get_stats(&heap).failures, 4U);
}

[[gnu::noinline]] void make_each_call(kheap* heap) {
  kheap_free(heap, kheap_realloc(heap, kheap_alloc(heap, 1), 100));
  kheap_free_sensitive(heap, kheap_realloc_aligned(heap, kheap_alloc_aligned(heap, 64, 1), 128, 9));
  kfree(krealloc(kcalloc(1, 1), 100));
  kfree_sensitive(krealloc_aligned(kmalloc_aligned(64, 1), 128, 9));
  mm::default_heap.deallocate(kmalloc(1));
  mm::default_heap.deallocate(mm::default_heap.allocate(1, nullptr), nullptr);
}

TEST(CApi, AHookIsToldTheCaller) {
  const Memory memory(8192);
  ASSERT_TRUE(kmalloc_init(memory.data(), memory.size()));
  static std::set<uintptr_t> offsets;
  const auto note = [](void* /*context*/, const kheap_event* event) {
    offsets.insert(address_of(event->caller) - reinterpret_cast<uintptr_t>(make_each_call));
  };
  kheap_on_call(kmalloc_heap(), note, nullptr);
  make_each_call(kmalloc_heap());
  kheap_on_call(kmalloc_heap(), nullptr, nullptr);
  kheap_reset(kmalloc_heap());
  EXPECT_EQ(offsets.size(), 16U);
  EXPECT_LT(*offsets.rbegin(), 4096U);
}

TEST(CApi, AnEventIsOneLine) {
  using mm::detail::pointer_to;
  char line[KHEAP_EVENT_LINE_BYTES];
  kheap_event event{
      KHEAP_RESIZE, pointer_to(0x20000418), 260, 8, pointer_to(0x2000abc0), nullptr, 43, false};
  EXPECT_EQ(kheap_format_event(&event, line), 32U);
  EXPECT_STREQ(line, "@kheap 43 20000418 260 2000abc0\n");
  mm::format_event({}, line);
  EXPECT_STREQ(line, "@kheap 0 0 0 0\n");
  event = {KHEAP_RESIZE,
           pointer_to(UINTPTR_MAX),
           SIZE_MAX,
           8,
           pointer_to(UINTPTR_MAX),
           nullptr,
           SIZE_MAX,
           false};
  EXPECT_EQ(mm::format_event(event, line), 83U);
  event.alignment = 4096;
  event.caller = event.block;
  EXPECT_EQ(mm::format_event(event, line), 94U) << "there is no room for the caller";
  event = {KHEAP_ALLOCATE, nullptr, 9, 64, pointer_to(0x1c0), pointer_to(0x185b), 7, false};
  mm::format_event(event, line);
  EXPECT_STREQ(line, "@kheap 7 0 9 1c0 align=64 by=185b\n");
}

TEST(CApi, EveryErrorHasItsOwnName) {
  std::set<std::string> names;
  for (int error = 0; error <= KMALLOC_DAMAGED_INDEX; ++error)
    names.insert(kmalloc_error_name(static_cast<kmalloc_error>(error)));
  EXPECT_EQ(names.size(), KMALLOC_DAMAGED_INDEX + 1U);
  EXPECT_STREQ(kmalloc_error_name(KMALLOC_DOUBLE_FREE), "double free");
}

}  // namespace
}  // namespace test
