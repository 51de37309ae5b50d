// Alignments and callers in every format, other allocators' logs, and the leaks in them.
#include <fmt/format.h>
#include <gmock/gmock.h>

#include <random>

#include "mm/tools/trace/leaks.hpp"

namespace logs {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::ThrowsMessage;

/// Each operation as "slot:bytes", with "%alignment" and "@caller" if it has them.
std::string calls_in(const std::string& text) {
  const tools::Trace trace = tools::parse_trace("t", text);
  std::vector<std::string> calls;
  for (const tools::Operation& operation : trace.operations) {
    std::string& call = calls.emplace_back(fmt::format("{}:{}", operation.slot, operation.bytes));
    const auto& [address, place] = trace.callers[operation.caller];
    if (operation.alignment != 1) call += fmt::format("%{}", operation.alignment);
    if (operation.caller != 0) call += fmt::format("@{:x}{}", address, place);
  }
  return fmt::format("{}", fmt::join(calls, " "));
}

std::vector<std::string> warnings_in(const std::string& text) {
  return tools::parse_trace("t", text).warnings;
}

TEST(Logs, ATraceCarriesAlignments) {
  EXPECT_EQ(calls_in("a 0 10 align=64 # why\nR 0 20\nr 0 30\tALIGN=4096\n"),
            "1:10%64 1:20 1:30%4096");
}

TEST(Logs, ACaptureCarriesAlignmentsAndCallers) {
  const std::string text =
      "@kheap 0 0 10 c0 align=64 by=185b\x1B[0m\r\n@kheap 1 c0 20 100 by=19 (main.c)\n"
      "@kheap 2 0 5 0 align=24\n@kheap 3 0 7 200 align=32\n@kheap 4 0 9 300 4096 185b\n";
  EXPECT_EQ(calls_in(text), "1:10%64@185b 1:20@19 2:7%32 3:9");
  EXPECT_THAT(warnings_in(text), ElementsAre());
  EXPECT_THAT(warnings_in(text + "@kheap 5 0 7 400 align=40?6\n"),
              ElementsAre(HasSubstr("t:6: warning: 1 line is garbled")));
}

TEST(Logs, MtraceNamesTheCallersFile) {
  EXPECT_EQ(calls_in("@ ./my prog:(f+0x1a)[0x11] + 0x5a0 0x64\n@ [0x12] + 0x700 0x1\n"),
            "1:100@11./my prog 2:1@12");
}

TEST(Logs, MbedsAreReadAmidOtherOutput) {
  const std::string text =
      "42\r\n[12:00] \x1B[32m#m:0x2a0;0x11-100\x1B[0m\r\nissue "
      "#7\r\n#m:0x3#c:000003B0;00000013-4;10\r\n"
      "#r:0x4c0;0x15-0x2a0;300\r\n#m:(nil);0x17-9000\r\n#f:0x0;0x19-0x3b0\r\n#f:0x0;0x19-0x0\r\n"
      "#m:0x500;0x11-0\r\n#r:0x0;0x15-0x4c0;9000\r\n#r:0x0;0x15-0x4c0;0\r\n";
  EXPECT_EQ(calls_in(text), "1:100@11 2:40@13 1:300@15 2:0 2:1@11 1:0");
  EXPECT_EQ(tools::parse_trace("t", text).failed_calls, 2U);
  EXPECT_THAT(warnings_in(text), ElementsAre());
  EXPECT_THAT(warnings_in(text + "#m:0x600;0x11-1?0\n#m:0x700;0x11-2"),
              ElementsAre(HasSubstr("t:12: warning: 2 lines are garbled or cut short")));
  EXPECT_EQ(calls_in("#m:0x2a0;0x11-100\na 0 5\n"), "1:5") << "a trace may quote one";
}

const std::string esp_report =
    "=============== HEAP TRACE REPORT ===============\nProcessed 4 heap events.\n"
    "[0.2] HEAP: Allocated 1 byte @ 0x3ffb0200 from IRQ \"x\" on core 1 by: 0x400d1234:0x400d2000\n"
    "Found 1 leaked bytes in 1 blocks.\n";

TEST(Logs, EspIdfsAreReadButNotTheirReport) {
  const std::string text =
      "[0.1] HEAP: Allocated 70 bytes @ 0x3ffb0100 from task \"a by: b\" on core 0 by:\r\n"
      "  /src/my app.c:47 (discriminator 1) \r\n/idf/port.c:355\r\n\r\n"
      "[0.15] LOG: I (264) example: allocated 2 bytes @ 0x3ffaffe0\n"
      "[0.2] HEAP: Allocated 1 byte @ 0x3ffb0200 from IRQ \"x\" on core 1 by: "
      "0x400d1234:0x400d2000\n"
      "[0.3] HEAP: Freed bytes @ 0x3ffb0100 from task \"a\" on core 0 by: 0x400d1300\n"
      "[0.4] HEAP: Allocated 9 bytes @ 0x3ffb0100 from task \"a\" on core 0 by: \n"
      "[0.5] LOG: at 12:30\n" +
      esp_report;
  EXPECT_EQ(calls_in(text), "1:70@0/src/my app.c:47 2:1@400d1234 1:0 1:9");
  EXPECT_THAT(warnings_in(text), ElementsAre());
}

TEST(Logs, ValgrindsAreReadInEachVersionsSpelling) {
  const std::string text =
      "--1-- starting\nprompt> --7-- malloc(10) = 0xA0\n--7-- realloc(0x0,5)malloc(5) = 0xB0\n"
      "--7-- realloc(0xB0,0)free(0xB0)\n--7--  = 0\n--8-- malloc(77) = 0xC0\n"
      "--00:00:00:01.193 7-- calloc(3,7) = 0xD0\n--7-- malloc_usable_size(0xD0) = 21\n"
      "--7-- realloc(0xD0,9)Use of uninitialised value\n==7==    at 0x1: realloc\n--7--  = 0xE0\n"
      "--7-- _ZnwmSt11align_val_t(size 64, al 128) = 0x100\n--7-- _ZdlPvmSt11align_val_t(0x100)\n"
      "--7-- posix_memalign(al 32, size 3)\n--7--  = 0x200\n--7-- memalign(alignment 48, size 4) = "
      "0x300\n"
      "--7-- reallocarray(0xA0,2,30) = 0x400\n--7-- malloc(99999) = 0x0\n--7-- free(0x0)\n";
  EXPECT_EQ(calls_in(text), "1:10 2:5 2:0 2:21 2:9 3:64%128 3:0 3:3%32 4:4%64 1:60");
  EXPECT_THAT(warnings_in(text),
              ElementsAre(HasSubstr("t:6: warning: 1 line is of another process")));
}

TEST(Logs, ASummaryOrAStrangerIsToldSo) {
  const std::string summaries[] = {
      esp_report,
      "boot\n  8 bytes (@ 0x3ffaf804, Internal) allocated CPU 0 ccount 0x1 caller 0x4\n",
      "==7== HEAP SUMMARY:\n"};
  for (const std::string& text : summaries)
    EXPECT_THAT([&] { calls_in(text); },
                ThrowsMessage<std::runtime_error>(HasSubstr("lacks the calls")));
  for (const char* text : {"Heap is up\n", "12 boot ok\n", "a long story\n", "time,size\n1,2\n"})
    EXPECT_THAT([&] { calls_in(text); },
                ThrowsMessage<std::runtime_error>(HasSubstr("none of the formats")));
}

/// Makes a capture, in which each block has an address of its own.
class Device {
 public:
  uint64_t call(uint64_t caller, uint64_t block, uint64_t bytes) {
    const uint64_t result = bytes != 0 ? 16 * (calls_ + 1) : 0;
    log += fmt::format("@kheap {} {:x} {} {:x} by={:x}\n", calls_++, block, bytes, result, caller);
    return result;
  }

  /// As "caller:blocks:bytes", with "+" if it keeps growing.
  [[nodiscard]] std::vector<std::string> holders() const {
    const tools::Trace trace = tools::parse_trace("t", log);
    std::vector<std::string> found;
    for (const tools::Holder& holder : tools::find_holders(trace))
      found.push_back(fmt::format("{}:{}:{}{}", trace.callers[holder.caller].address, holder.blocks,
                                  holder.bytes, holder.keeps_growing ? "+" : ""));
    return found;
  }

  std::string log;

 private:
  uint64_t calls_ = 0;
};

TEST(Leaks, OnlyWhatKeepsGrowingIsMarked) {
  enum Who : uint64_t { at_boot = 1, steady, leaking, buffer, cache, late, bursting };
  Device device;
  std::mt19937 random(1);
  for (int i = 0; i < 10; ++i) device.call(at_boot, 0, 1000);
  uint64_t pool[20] = {};
  uint64_t text = 0;
  for (uint64_t turn = 0; turn < 1000; ++turn) {
    uint64_t& block = pool[random() % 20];
    block = device.call(steady, block, turn > 900 ? 40 : 1 + random() % 80);
    if (turn % 50 == 0) device.call(leaking, 0, 24);
    if (turn % 10 == 0) text = device.call(buffer, text, 3 * turn + 1);
    if (turn < 600 && turn % 10 == 0) device.call(cache, 0, 100);
    if (turn == 950) device.call(late, 0, 7);
    if (turn % 20 == 0)
      device.call(bursting, 0, 4), device.call(0, device.call(bursting, 0, 5000), 0);
  }
  EXPECT_THAT(device.holders(), ElementsAre("1:10:10000", "5:60:6000", "4:1:2971+", "2:20:800",
                                            "3:20:480+", "7:50:200+", "6:1:7"));
}

TEST(Leaks, AreThoseSinceTheLastReboot) {
  Device before;
  before.call(1, 0, 500);
  Device device;
  device.log = before.log;
  device.call(3, device.call(2, 0, 10), 20);
  device.call(3, 0, 30);
  EXPECT_THAT(device.holders(), ElementsAre("3:2:50"));
  const tools::Holder holder = tools::find_holders(tools::parse_trace("t", device.log))[0];
  EXPECT_EQ(std::pair(holder.oldest, holder.newest), std::pair(size_t{2}, size_t{0}));
}

TEST(Leaks, AreGroupedBySizeWithoutCallers) {
  const auto holders =
      tools::find_holders(tools::parse_trace("t", "a 0 8\na 1 8\na 2 9\na 3 99\nf 3\n"));
  ASSERT_EQ(holders.size(), 2U);
  EXPECT_EQ(std::tuple(holders[0].size, holders[0].blocks, holders[1].bytes), std::tuple(8, 2, 9));
  EXPECT_TRUE(tools::find_holders(tools::parse_trace("t", "0\n0\n0\n1\n")).empty());
}

}  // namespace
}  // namespace logs
