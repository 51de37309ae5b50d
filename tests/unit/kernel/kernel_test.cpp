// The parts of the kernel that need no machine: its readers, formatting and copying.
#include <gtest/gtest.h>

#include <array>
#include <cstring>
#include <numeric>

#include "boot/command_line.hpp"
#include "boot/memory_map.hpp"
#include "kernel/format.hpp"
#include "kernel/heap_map.hpp"
#include "kernel/machine/string.hpp"

namespace {

TEST(CommandLine, IsTheSameFromQemuAndGrub) {
  for (const char* text :
       {"stress seed=7", "kernel.elf stress seed=7", " /my files/a=b/kernel\tseed=7  stress\n"}) {
    const auto line = boot::CommandLine::parse(text);
    EXPECT_EQ(line.error, nullptr) << text;
    EXPECT_TRUE(line.scenario == "stress" && line.seed == 7 && !line.record) << text;
  }
  EXPECT_EQ(boot::CommandLine::parse("kernel.elf ").scenario.length, 0U);
  EXPECT_TRUE(boot::CommandLine::parse("record").record);
  EXPECT_EQ(boot::CommandLine::parse("seed=4294967295").seed, UINT32_MAX);
  EXPECT_EQ(boot::CommandLine::parse("smp cpus=3").processors, 3U);
}

TEST(CommandLine, TellsTheKernelsPathFromItsArguments) {
  const boot::Conventions qemu{true, [](boot::Word name) { return name == "pages"; }};
  for (const char* path :
       {"vmkheap", "pages", "record", "../k", "my old files/vmkheap", "/a b/k 2.elf", "k-1.2"}) {
    const std::string text = std::string(path) + " pages seed=7";
    const auto line = boot::CommandLine::parse(text.c_str(), qemu);
    EXPECT_TRUE(line.error == nullptr && line.scenario == "pages" && line.seed == 7 && !line.record)
        << path;
    EXPECT_EQ(boot::CommandLine::parse(path, qemu).scenario.length, 0U) << path;
    for (const char* stray : {"root=/dev/sda1", "a/b", "/dev/sda1", "x.y"}) {
      const std::string longer = std::string(path) + " pages " + stray;
      EXPECT_TRUE(boot::CommandLine::parse(longer.c_str(), qemu).bad_word == stray) << longer;
    }
  }
  EXPECT_TRUE(boot::CommandLine::parse("root=/dev/sda1").bad_word == "root=/dev/sda1");
}

TEST(CommandLine, NamesTheBadWord) {
  for (const char* word : {"seed=", "seed=-1", "seed=1.5", "seed=4294967296", "sead=1", "cpus=0",
                           "cpus=x", "=", "pages"}) {
    const std::string text = std::string("stress ") + word + " record";
    const auto line = boot::CommandLine::parse(text.c_str());
    EXPECT_TRUE(line.error != nullptr && line.bad_word == word) << word;
  }
}

using Ranges = std::vector<std::pair<uint64_t, uint64_t>>;

Ranges ranges_of(const boot::MemoryMap& map) {
  Ranges ranges;
  for (const auto& [begin, end] : map) ranges.emplace_back(begin, end);
  return ranges;
}

TEST(MemoryMap, TakesDisorderOverlapAndHighMemory) {
  constexpr uint64_t gib = 1 << 30;
  std::vector<uint8_t> bytes;
  const auto entry = [&](uint64_t base, uint64_t length, uint32_t type, uint32_t size = 20) {
    const size_t at = bytes.size();
    bytes.resize(at + 4 + size);
    std::memcpy(&bytes[at], &size, 4);
    std::memcpy(&bytes[at + 4], &base, 8);
    std::memcpy(&bytes[at + 12], &length, 8);
    std::memcpy(&bytes[at + 20], &type, 4);
  };
  entry(5000, 1000, 2);
  entry(3 * gib, UINT64_MAX, 1, 24);
  entry(4 * gib + 100, gib, 1);
  entry(4 * gib + 2000, 100, 2);
  entry(4000, 4000, 1);
  entry(1000, 3500, 1);
  entry(7000, 0, 2);
  entry(9000, 1000, 1);
  const auto map = boot::MemoryMap::from_multiboot(bytes.data(), bytes.size() - 1);
  EXPECT_EQ(ranges_of(map), (Ranges{{1000, 5000}, {6000, 8000}, {3 * gib, 4 * gib}}));
  EXPECT_TRUE(map.contains(6000, 2000));
  EXPECT_FALSE(map.contains(6000, 2001) || map.contains(5999, 2));
}

TEST(MemoryMap, ForgetsRatherThanInventsWhenFull) {
  boot::MemoryMap map;
  map.add(0, 100000);
  for (uint64_t hole = 200; hole > 0; --hole) map.remove(hole * 100, 10);
  EXPECT_EQ(ranges_of(map).size(), boot::MemoryMap::max_ranges);
  for (uint64_t hole = 200; hole > 0; --hole) EXPECT_FALSE(map.contains(hole * 100, 1));
}

std::string formatted;

#define EXPECT_LIKE_PRINTF(...)                                  \
  do {                                                           \
    char expected[200];                                          \
    std::snprintf(expected, sizeof(expected), __VA_ARGS__);      \
    formatted.clear();                                           \
    kernel::format([](char c) { formatted += c; }, __VA_ARGS__); \
    EXPECT_EQ(formatted, expected);                              \
  } while (false)

TEST(Format, IsLikePrintf) {
  EXPECT_LIKE_PRINTF("%d %i %u %x %X 100%%", INT32_MIN, 0, UINT32_MAX, 0xABCU, 0xABCU);
  EXPECT_LIKE_PRINTF("%lld %llu %zu %lx %hd", static_cast<long long>(INT64_MIN), ~0ULL, SIZE_MAX,
                     1UL << 40, short{-3});
  EXPECT_LIKE_PRINTF("[%5d] [%-5d] [%05d] [%08x] [%2d] [%*u]", -42, -42, -42, 0xBEEFU, 12345, 4,
                     7U);
  EXPECT_LIKE_PRINTF("[%s] [%6s] [%-6s] [%.*s] [%c] %p", "", "ab", "ab", 2, "abcdef", 'z',
                     static_cast<void*>(&formatted));
}

TEST(Format, StopsAtAConversionItLacks) {
  formatted.clear();
  kernel::format([](char c) { formatted += c; }, "%d %f %s", 1, 2.0, "three");
  EXPECT_EQ(formatted, "1 %f %s");
}

TEST(String, CopiesAndFillsAtEveryOverlapAndAlignment) {
  std::array<uint8_t, 48> original{};
  std::iota(original.begin(), original.end(), 1);
  for (size_t bytes = 0; bytes < 24; ++bytes) {
    for (size_t to = 0; to < 24; ++to) {
      for (size_t from = 0; from < 24; ++from) {
        auto expected = original;
        auto actual = original;
        std::memmove(&expected[to], &expected[from], bytes);
        kernel::copy_overlapping(&actual[to], &actual[from], bytes);
        ASSERT_EQ(actual, expected);
        std::memcpy(&expected[to], &original[from + 1], bytes);
        kernel::copy_forward(&actual[to], &original[from + 1], bytes);
        ASSERT_EQ(actual, expected);
        std::memset(&expected[from], 0xF1, bytes);
        kernel::fill(&actual[from], 0xF1, bytes);
        ASSERT_EQ(actual, expected);
      }
    }
  }
}

TEST(HeapMap, ShowsUsedFreeAndMixedCells) {
  kernel::HeapMap<4> map(400);
  map.add({nullptr, 150, &map, 0, nullptr});
  map.add({nullptr, 150, nullptr, 0, nullptr});
  map.add({nullptr, 100, &map, 0, nullptr});
  EXPECT_STREQ(map.text(), "#+.#");
}

}  // namespace
