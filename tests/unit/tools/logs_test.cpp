// Alignments and callers in every format, other allocators' logs, and the leaks in them.
#include <fmt/format.h>
#include <gmock/gmock.h>

#include <random>

#include "mm/tools/trace/call_log.hpp"
#include "mm/tools/trace/leaks.hpp"

namespace logs {
namespace {

using testing::Contains;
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
      "#7\r\n#c:000003B0;00000013-4;10\r\n"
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

TEST(Logs, ValgrindsBareArgumentsAreRead) {
  const std::string text =
      "--7-- memalign(64, 10) = 0x40\n--7-- posix_memalign(0x1FFE, 32, 20) = 0x100\n"
      "--7-- _ZnamSt11align_val_t(30, 256) = 0x200\n--7-- aligned_alloc(128, 40) = 0x300\n"
      "--7-- reallocarray(0x40,2,30) = 0x400\n--7--  = 0x400\n--7-- posix_memalign(0x1FFE, 3, 9) = "
      "0\n"
      "--7-- free_sized(0x100, 20)\n--7-- realloc(0x200,0) = 0x0\n--7-- realloc(0x0,5) = 0x500\n";
  EXPECT_EQ(calls_in(text), "1:10%64 2:20%32 3:30%256 4:40%128 1:60 2:0 3:0 3:5");
  EXPECT_THAT(warnings_in(text), ElementsAre());
  EXPECT_THAT(warnings_in(text + "--7--  = 0x1000\n"),
              ElementsAre(HasSubstr("1 block is left out")));
}

TEST(Logs, ValgrindsResultsFindTheirThreads) {
  const std::string start = "--7-- malloc(16) = 0x1000\n--7-- malloc(200)";
  EXPECT_EQ(calls_in(start + "malloc(32) = 0x1050\n--7-- free(0x1050)\n--7--  = 0x10B0\n"),
            "1:16 2:32 2:0 2:200");

  // The first thread goes on just after the second has begun a call, as the next block shows.
  EXPECT_EQ(calls_in(start + "malloc(32) = 0x1050\n--7-- malloc(8) = 0x1160\n--7--  = 0x11B0\n"),
            "1:16 2:200 3:8 4:32");

  // Here that neighbour came earlier, and after a block that filled a gap.
  EXPECT_EQ(calls_in(start + "malloc(8) = 0x500\n--7-- malloc(8) = 0x1180\n"
                             "--7-- malloc(32) = 0x1070\n--7-- free(0x1070)\n--7--  = 0x11D0\n"),
            "1:16 2:8 3:8 4:200 4:0 4:32");
  EXPECT_THAT(warnings_in(start), ElementsAre(HasSubstr("t:2: warning: 1 line is garbled")));
}

TEST(Logs, ValgrindsResultsFindTheirProcesses) {
  const std::string start =
      "--7-- malloc(16) = 0x1000\n--8-- malloc(16) = 0x9000\n--7-- malloc(200)";
  for (const char* results : {" = 0x1050\n = 0x9050\n", " = 0x9050\n = 0x1050\n"})
    EXPECT_EQ(calls_in(start + "--8-- malloc(77)" + results + "--7-- free(0x1050)\n"),
              "1:16 2:200 2:0");

  // An address far from its process's others is known by the prefix or the result that comes next.
  for (const char* rest :
       {" = 0xF000\n--7-- free(0xF000)\n = 0x9050\n", " = 0xF000\n = 0x9050\n--7-- free(0xF000)\n"})
    EXPECT_EQ(calls_in(start + "--8-- malloc(77)" + rest), "1:16 2:200 2:0");

  // Another thread of the first process cuts in while the second is within a line.
  EXPECT_EQ(calls_in(start + "--8-- malloc(77)malloc(32) = 0x9050\n = 0x1050\n--7--  = 0x10B0\n"),
            "1:16 2:32 3:200");
}

TEST(Logs, ValgrindsAreHeldAgainstMemchecksOwnCount) {
  const std::string text =
      "--7-- malloc(0) = 0x10\n--7-- malloc(1200) = 0x60\n==7==   in use at exit: ";
  EXPECT_THAT(warnings_in(text + "1,200 bytes in 2 blocks\n"), ElementsAre());
  EXPECT_THAT(warnings_in(text + "1,210 bytes in 3 blocks\n"),
              ElementsAre(HasSubstr("memcheck counts 1210 bytes in use, and the calls give 1200")));
}

TEST(Logs, EspIdfsBlameTheProgramsFrame) {
  const auto blame = [](const std::string& frames) {
    return calls_in("[0.1] HEAP: Allocated 8 bytes @ 0x3ffb0100 from task \"a\" on core 0 by: " +
                    frames);
  };
  const std::string allocator = "\nC:\\idf\\components\\heap\\heap_caps.c:84\n??:0\n";
  const std::string queue = "C:/idf/components/freertos/queue.c:7";
  EXPECT_EQ(blame(allocator + queue + "\nC:/app/components/湿度.c:9\n"),
            "1:8@0C:/app/components/湿度.c:9");
  EXPECT_EQ(blame(allocator + queue + "\n"), "1:8@0" + queue);
  EXPECT_EQ(blame("0x40082a10:0x40089c30:0x400d1234:0x400d2000\n"), "1:8@400d1234");
  // An ESP32-S2 has flash where that ESP32 has RAM, and so has a P4.
  EXPECT_EQ(blame("0x40022a10:0x40029c30:0x40081234:0x400d2000\n"), "1:8@40081234");
  EXPECT_EQ(blame("0x4ff02a10:0x4ff09c30:0x40001234:0x400d2000\n"), "1:8@40001234");
  EXPECT_EQ(blame("0x10:0x20:0x30\nHEAP: Allocated 9 bytes @ 0x3ffb0200 from task on core 0 by: "
                  "0x10:0x20:0x40\n"),
            "1:8@30 2:9@40");
}

TEST(Logs, LinuxsAreReadInEachSpelling) {
  const std::string text =
      "# entries-in-buffer/entries-written: 7/7   #P:1\n"
      " sh-1 [000] ..... 5.1: kmalloc: call_site=f+0x7d/0x170 [ext4] ptr=c45a9000 bytes_req=20 "
      "bytes_alloc=32\n"
      " sh-1 [000] 5.2: kmalloc_node: call_site=c1001234 ptr=c45aa000 bytes_req=30 bytes_alloc=32 "
      "node=-1\n"
      " sh-1 [000] 5.3: kmalloc:     (g+0x1a) call_site=c1000010 ptr=0xc45ab000 bytes_req=40 "
      "bytes_alloc=64\n"
      " sh 1 [000] 5.4: kmem:kfree: call_site=h+0x1/0x2 ptr=0xc45a9000\n"
      " sh-1 [000] 5.5: kmalloc: call_site=f+0x1/0x2 ptr=00000010 bytes_req=0 bytes_alloc=0\n"
      " sh-1 [000] 5.6: kfree: call_site=h+0x1/0x2 ptr=00000010\n"
      " sh-1 [000] 5.7: kfree: call_site=c1001234 ptr=  (null)\n";
  EXPECT_EQ(calls_in(text), "1:20@0f+0x7d/0x170 [ext4] 2:30@c1001234 3:40@0g+0x1a 1:0");
  EXPECT_THAT(warnings_in(text), ElementsAre());
  EXPECT_THAT(
      warnings_in("# entries-in-buffer/entries-written: 7/10\nCPU:0 [LOST 20 EVENTS]\n" + text),
      ElementsAre(HasSubstr("23 lines are lost")));

  const std::string hidden =
      "5.8: kmalloc: call_site=f+0x1/0x2 ptr=(ptrval) bytes_req=8 bytes_alloc=8\n";
  EXPECT_THAT(warnings_in(text + hidden), ElementsAre(HasSubstr("hash-ptr")));
  EXPECT_THAT([&] { calls_in(hidden); }, ThrowsMessage<std::runtime_error>(HasSubstr("hash-ptr")));
}

/// Each format's lines for two allocations, of 100 and 2,345 bytes. The second is also given torn.
struct Sample {
  std::string first;
  std::string second;
  std::string torn;
};

const Sample samples[] = {
    {"@kheap 0 0 100 a0", "@kheap 1 0 2345 b0", "@kheap 1 0 23"},
    {"#m:0xa0;0x11-100", "#m:0xb0;0x11-2345", "#m:0xb0;0x1"},
    {"[9.1] HEAP: Allocated 100 bytes @ 0xa0 from task on core 0 by: 0x11",
     "[9.2] HEAP: Allocated 2345 bytes @ 0xb0 from task on core 0 by: 0x11",
     "[9.2] HEAP: Allocated 23"},
    {"--7-- malloc(100) = 0xA0", "--7-- malloc(2345) = 0xB0", "--7-- malloc(23"},
    {"@ ./a:[0x11] + 0xa0 0x64", "@ ./a:[0x11] + 0xb0 0x929", "@ ./a:[0x11] + 0xb"},
    {"9.1: kmalloc: call_site=f ptr=a0 bytes_req=100 bytes_alloc=128",
     "9.2: kmalloc: call_site=f ptr=b0 bytes_req=2345 bytes_alloc=4096",
     "9.2: kmalloc: call_site=f ptr=b0 bytes_r"}};

uint64_t peak_of(const std::string& text) { return tools::parse_trace("t", text).peak_bytes; }

TEST(EveryLog, IsReadAmidWhatATerminalAdds) {
  for (const auto& [first, second, torn] : samples) {
    const std::string text = fmt::format(
        "root@board:~# cat log\r\r\n\x1B[32m{}\x1B[0m\r\r\nwifi: up\r\r\n> "
        "{}\xFE\r\r\nroot@board:~# ",
        first, second);
    EXPECT_EQ(peak_of(text), 2445U) << first;
    EXPECT_THAT(warnings_in(text), ElementsAre()) << first;
    EXPECT_EQ(tools::parse_trace("t", text).operations.back().line, 4U) << first;
  }
}

TEST(EveryLog, CountsATornCall) {
  for (const auto& [first, second, torn] : samples) {
    for (const std::string& text :
         {fmt::format("{}\n{}\n", first, torn), fmt::format("{}{}\n", torn, first)}) {
      EXPECT_EQ(peak_of(text), 100U) << text;
      EXPECT_THAT(warnings_in(text), ElementsAre(HasSubstr("warning: 1 line is"))) << text;
    }
  }
}

TEST(EveryLog, IsRightOrWarnsWhereverItsLastLineIsCut) {
  for (const auto& [first, second, torn] : samples) {
    for (size_t length = torn.size(); length <= second.size(); ++length) {
      const std::string text = first + '\n' + second.substr(0, length);
      EXPECT_EQ(peak_of(text), warnings_in(text).empty() ? 2445U : 100U) << text;
    }
  }
}

TEST(EveryLog, WarnsOfARestart) {
  for (const auto& [first, second, torn] : samples) {
    EXPECT_THAT(warnings_in(fmt::format("{0}\n{1}\nboot\n{0}\n", first, second)),
                Contains(testing::ContainsRegex("reboot|restarted")))
        << first;
  }
}

TEST(EveryLog, CountsOnlyTheLastRunWhereItShowsARestart) {
  const std::string texts[] = {
      "[9.1] HEAP: Allocated 9 bytes @ 0xb0 from a\n[0.1] HEAP: Allocated 100 bytes @ 0xa0 from "
      "a\n",
      "--7-- malloc(9) = 0xB0\n==7== Command: ./next\n--7-- malloc(100) = 0xA0\n",
      "= Start\n+ 0xb0 0x9\n= Start\n+ 0xa0 0x64\n",
      "9.1: kmalloc: call_site=f ptr=b0 bytes_req=9 x\n0.1: kmalloc: call_site=f ptr=a0 "
      "bytes_req=100 x\n"};
  for (const std::string& text : texts) {
    const auto holders = tools::find_holders(tools::parse_trace("t", text));
    ASSERT_EQ(holders.size(), 1U) << text;
    EXPECT_EQ(holders[0].bytes, 100U);
  }
}

TEST(EveryLog, IsRefusedForItsLengthByCountingAlone) {
  tools::CallLog log("t", tools::CallLog::counting);
  log.add({0xA0, 0, 0, 1});  // No block is live, so this is no operation.
  for (size_t i = 0; i < tools::max_operations; ++i) log.add({0, 8, 0xA0, 2});
  EXPECT_THAT(
      [&] {
        log.add({0xA0, 0, 0, 3});
      },
      ThrowsMessage<std::runtime_error>(HasSubstr("t:3: more than the limit of 20000000")));
}

TEST(Logs, NamesComeThroughAWideEncoding) {
  const std::u16string wide = u"\uFEFF@ ./jörg/湿😀:[0x11] + 0xa0 0x64\r\n";
  const std::string bytes(reinterpret_cast<const char*>(wide.data()), 2 * wide.size());
  EXPECT_EQ(calls_in(bytes), "1:100@11./jörg/湿😀");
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
