// The parts of the kheap command: the trace reader, sizes, escaping, and its verifier.
#include <gtest/gtest.h>

#include <map>
#include <random>

#include "mm/tools/byte_size.hpp"
#include "mm/tools/preload/block_table.hpp"
#include "mm/tools/preload/decimal.hpp"
#include "mm/tools/trace/text.hpp"
#include "mm/tools/trace/trace.hpp"
#include "mm/tools/trace/verifier.hpp"

namespace {

using namespace std::string_literals;
using Operations = std::vector<std::pair<uint32_t, uint64_t>>;

Operations operations_of(const std::string& text) {
  Operations operations;
  for (const tools::Operation& operation : tools::parse_trace("t", text).operations)
    operations.emplace_back(operation.slot, operation.bytes);
  return operations;
}

std::string widened(const std::string& text, size_t unit, bool big_endian) {
  std::string wide;
  for (const char c : text)
    wide += big_endian ? std::string(unit - 1, '\0') + c : c + std::string(unit - 1, '\0');
  return wide;
}

const std::string clean = "340\n2\n4\n1\na 0 100\na 1 40\nr 0 300\nf 1\n";

TEST(TraceReader, ReadsEveryVariantAsTheCleanOne) {
  const std::string variants[] = {
      clean,
      "a 0 100\na 1 40\nr 0 300\nf 1",
      "1 2 4 -7.5\na 0 100\na 1 40\nr 0 300\nf 1\n",
      "99999999999999999999999\r\n2\r\n4\r\n1\r\na 0 100\r\na 1 40\r\nr 0 300\r\nf 1\r\n\x1A",
      "a 0 100\ra 1 40\rr 0 300\rf 1\r",
      "# caf\xE9\n\n  A\t0\t100  \n\na\xC2\xA0\t1 040# why\nR 0 300 # more\nF 1\n \n",
      "a 18446744073709551615 100\na 7 40\nr 18446744073709551615 300\nf 7\n",
      "r 0 100\nr 1 40\nr 0 300\nr 1 0\n",
      "Heap trace of sed\n\n" + clean,
      "a trace from 2026\n" + clean,
      "# made from '@kheap 1 0 8 100'\n# @kheap 1 0 8 100\n" + clean,
      "\xEF\xBB\xBF" + clean,
      "\xFF\xFE" + widened(clean, 2, false),
      "\xFE\xFF" + widened(clean, 2, true),
      "\xFF\xFE\0\0"s + widened(clean, 4, false),
      widened(clean, 2, false),
      widened(clean, 2, true),
      widened(clean, 4, true)};
  for (const std::string& text : variants) {
    SCOPED_TRACE(&text - variants);
    EXPECT_EQ(operations_of(text), (Operations{{1, 100}, {2, 40}, {1, 300}, {2, 0}}));
    EXPECT_EQ(tools::parse_trace("t", text).peak_bytes, 340U);
    EXPECT_TRUE(tools::parse_trace("t", text).warnings.empty());
  }
}

TEST(TraceReader, TakesNullFreesEmptyBlocksAndReusedIds) {
  EXPECT_EQ(operations_of("f -1\na 5 0\nf 5\na 5 8\nr 5 0\nr 5 0\na 5 9\n"),
            (Operations{{0, 0}, {1, 0}, {1, 0}, {1, 8}, {1, 0}, {1, 0}, {1, 9}}));
}

TEST(TraceReader, NeverTruncatesASize) {
  const std::string text = "a 0 4294967304\na 1 18446744073709551624\na 2 9\n";
  EXPECT_EQ(operations_of(text), (Operations{{1, 4294967304}, {2, UINT64_MAX}, {3, 9}}));
  EXPECT_EQ(tools::parse_trace("t", text).peak_bytes, UINT64_MAX);
}

TEST(TraceReader, WarnsOfCountsThatDisagree) {
  EXPECT_EQ(tools::parse_trace("t", "0\n4000000000\n9\n1\na 0 1\n").warnings,
            (std::vector{"t:2: warning: the header counts '4000000000' ids, but there are 1"s,
                         "t:3: warning: the header counts '9' operations, but there are 1"s}));
  EXPECT_EQ(tools::parse_trace("t", "5\na 0 1\n").warnings.size(), 1U);
}

TEST(TraceReader, NamesTheLineAndTheCause) {
  const std::pair<std::string, std::string> cases[] = {
      {"a 0\n", "t:1: the size is missing"},
      {"\r\n\r\nr 0 -5\r\n", "t:3: the size '-5' is negative"},
      {"a 0 12x\n", "t:1: the size '12x' is not a whole decimal number"},
      {"a 0 1\nf\n", "t:2: the id is missing"},
      {"a -1 5\n", "t:1: the id '-1' is negative"},
      {"a 18446744073709551616 5\n", "t:1: the id '18446744073709551616' does not fit in 64 bits"},
      {"# c\n\x1Bx 0 1\n", "t:2: unknown operation '?x'; expected a, r or f"},
      {"a 0 1\n7\n", "t:2: unknown operation '7'; expected a, r or f"},
      {"a 0 1\nf 0\nf 0\n", "t:3: free of id 0, which is not live"},
      {"a 3 1\nr 3 2\na 3 1\n", "t:3: id 3 is already live, since line 1"},
      {"a 0 1 000\n", "t:1: unexpected '000' after the operation"},
      {"a 0 1 align=24\n", "t:1: the alignment '24' is not a power of two up to 1073741824"},
      {"a 0 1 align=\n", "t:1: the alignment is missing"},
      {"a 0 1\nf 0 align=8\n", "t:2: unexpected 'align=8' after the operation"},
      {"1\n2\n3\n4\n5\n", "t:5: the header has more than four numbers"},
      {"1 a\n", "t:1: 'a' in the header is not a number"},
      {"", "t:1: there is no header and no operation"}};
  for (const auto& [text, message] : cases) {
    try {
      tools::parse_trace("t", text);
      ADD_FAILURE() << "accepted: " << text;
    } catch (const std::runtime_error& error) {
      EXPECT_EQ(error.what(), message);
    }
  }
}

std::vector<std::string> warnings_of(const std::string& text) {
  return tools::parse_trace("t", text).warnings;
}

TEST(CaptureReader, ReadsWhatATerminalSaves) {
  const std::string plain =
      "@kheap 7 0 100 2a0\n@kheap 8 0 40 3b0\n@kheap 9 2a0 300 4c0\n@kheap 10 3b0 0 0\n";
  const std::string variants[] = {
      plain,
      "\0\0\xFF\x1B 2a0\r\n[ 1.5] @kheap 7 0 100 2A0\r\nwifi: up\r\n\x1B[32m> @kheap 9 2a0 300 4C0\x1B[0m\r\n"s +
          "@kheap 3 0 1# @kheap 8 0 40 0x3b0\xFE\r\r\n@kheap 11 0 9000 0\n@kheap 10 3b0 0 0 "
          "(main.c)\n",
      "\xFF\xFE" + widened(plain, 2, false)};
  for (const std::string& text : variants) {
    EXPECT_EQ(operations_of(text), (Operations{{1, 100}, {2, 40}, {1, 300}, {2, 0}}));
    EXPECT_EQ(warnings_of(text), std::vector<std::string>{});
  }
}

TEST(CaptureReader, WarnsOfLostLinesRebootsAndBlocksNeverSeen) {
  const std::string text =
      "@kheap 40 90 0 0\n@kheap 41 0 100 a0\n@kheap 42 0 5? b0\n@kheap 44 0 8 a0\nboot\n@kheap 0 0 "
      "70 a0\n";
  EXPECT_EQ(operations_of(text), (Operations{{1, 100}, {1, 0}, {1, 8}, {1, 0}, {1, 70}}));
  EXPECT_EQ(warnings_of(text),
            (std::vector{"t:4: warning: 2 lines are lost, so the peak may be wrong"s,
                         "t:6: warning: 1 reboot, at which the heap starts empty"s,
                         "t:1: warning: 1 freed block was never seen, so the peak leaves it out"s,
                         "t:4: warning: 1 block was handed out again with no free in between"s}));
  const std::string twice = "@kheap 0 0 8 a0\n@kheap 1 0 8 b0\n";
  EXPECT_EQ(tools::parse_trace("t", twice + twice).peak_bytes, 16U);
}

TEST(MtraceReader, ReadsEachKindOfLine) {
  const std::string text =
      "= Start\n@ ./my prog:[0x11] + 0x5a0 0x64\n@ libc.so.6:(f+0x1a)[0x7f] + 0x610 0\n@ [0x1] + "
      "(nil) 0xffff\n"
      "@ a:[0x1] ! 0x5a0 0xffff\n@ a:[0x1] < 0x5a0\n@ a:[0x1] > 0x700 0x12c\n- 0x610\n= End\n";
  EXPECT_EQ(operations_of(text), (Operations{{1, 100}, {2, 1}, {1, 300}, {2, 0}}));
  EXPECT_EQ(tools::parse_trace("t", text).failed_calls, 2U);
  EXPECT_EQ(warnings_of(text + "+ 0x800 0x1").size(), 1U);
  EXPECT_EQ(warnings_of(text + "+ 0x800\n").size(), 1U);
}

TEST(HeapSize, TakesEverySpelling) {
  for (const char* text :
       {"131072", "128K", "128k", "128KB", "128KiB", "128 kb", "0x20000", "131072B"}) {
    EXPECT_EQ(tools::parse_heap_size(text), 131072U) << text;
  }
  EXPECT_EQ(tools::parse_heap_size("2G"), 1U << 31);
  for (const char* text : {"", "0", "-1", "K", "1.5M", "128Ki", "12Q", "0x", "2049M",
                           "17179869185G", "99999999999999999999"}) {
    EXPECT_EQ(tools::parse_heap_size(text), std::nullopt) << text;
  }
}

TEST(Text, FileNamesStayText) {
  const std::string name = "<a&\"b\\>\n\xC3\xA9\xFF";
  EXPECT_EQ(tools::json_string(name), "\"<a&\\u0022b\\u005c>\\u000a\xC3\xA9\xEF\xBF\xBD\"");
  EXPECT_EQ(tools::xml_text(name), "&lt;a&amp;\"b\\&gt;?\xC3\xA9\xEF\xBF\xBD");
}

TEST(Verifier, NoticesEachKindOfFault) {
  alignas(16) static unsigned char heap[8192];
  tools::Verifier verifier(heap, 8, 2);
  EXPECT_STREQ(verifier.receive(0, heap + 1024, 3000), nullptr);
  EXPECT_STREQ(verifier.receive(1, heap + 4, 8), "a block is misaligned");
  EXPECT_STREQ(verifier.receive(1, heap + 8, 8, 16), "a block is misaligned");
  EXPECT_STREQ(verifier.receive(1, heap + 8000, 193), "a block lies outside the heap");
  EXPECT_STREQ(verifier.receive(1, heap + 1016, 9), "two blocks overlap");
  EXPECT_STREQ(verifier.receive(1, heap + 4016, 8), "two blocks overlap");
  EXPECT_TRUE(verifier.all_intact());
  heap[1024 + 2999] ^= 1;
  EXPECT_FALSE(verifier.all_intact());
  EXPECT_STREQ(verifier.give_back(0), "a block's contents changed");
  EXPECT_STREQ(verifier.receive(0, heap + 5000, 100), "a resize lost a block's contents");
}

TEST(Decimal, EqualsTheLibrarys) {
  const auto expect_right = [](uint64_t number) {
    char text[20];
    ASSERT_EQ(std::string(text, preload::put_decimal(text, number)), std::to_string(number));
  };
  for (uint64_t half = 0; half < 10'000; ++half) expect_right(half), expect_right(half * 10'001);
  for (uint64_t power = 1; power < UINT64_MAX / 10; power *= 10)
    expect_right(power - 1), expect_right(power);
  expect_right(UINT64_MAX);
}

TEST(BlockTable, EqualsAMap) {
  static const char blocks[20000] = {};
  preload::BlockTable table;
  std::map<const void*, uint64_t> reference;
  std::mt19937 random(1);
  for (uint64_t id = 1; id < 60000; ++id) {
    const void* block = blocks + random() % sizeof(blocks);
    const uint64_t known = reference[block];
    ASSERT_EQ(table.take(block).id, known);
    reference[block] = known == 0 ? id : 0;
    ASSERT_TRUE(known != 0 || table.insert({block, id, 0}));
  }
}

}  // namespace
