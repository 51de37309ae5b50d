#include "frames.hpp"

#include "lines.hpp"

namespace tools {
namespace {

/// The first is the heap's own folder. The others hold malloc, `new` and their like.
constexpr std::string_view allocator_folders[] = {
    "components/heap/",      "components/newlib/", "components/esp_libc/", "components/cxx/",
    "components/app_trace/", "/newlib/libc/",      "/libstdc++-v3/",       "/include/c++/"};

/// ESP-IDF keeps its allocator in instruction RAM, which lies here on one chip or another.
bool is_in_instruction_ram(uint64_t address) {
  constexpr std::pair<uint64_t, uint64_t> ranges[] = {{0x40000000, 0x400C0000},
                                                      {0x40370000, 0x403E0000},
                                                      {0x40800000, 0x40880000},
                                                      {0x4FF00000, 0x4FFC0000}};
  return std::ranges::any_of(
      ranges, [=](auto range) { return address >= range.first && address < range.second; });
}

}  // namespace

std::optional<size_t> programs_frame(std::span<const std::string> files) {
  std::optional<std::string> components;  // This is the SDK's folder of them.
  std::optional<size_t> first_known;
  std::optional<size_t> first_beyond_allocator;
  for (size_t frame = 0; frame < files.size(); ++frame) {
    std::string file = files[frame];
    if (file.empty()) continue;
    std::ranges::replace(file, '\\', '/');
    if (!first_known) first_known = frame;
    if (const size_t at = file.find(allocator_folders[0]); at != npos)
      components = file.substr(0, at) + "components/";
    const auto holds_file = [&](std::string_view folder) { return file.find(folder) != npos; };
    if (std::ranges::any_of(allocator_folders, holds_file)) continue;
    if (!components || !file.starts_with(*components)) return frame;
    if (!first_beyond_allocator) first_beyond_allocator = frame;
  }
  return first_beyond_allocator ? first_beyond_allocator : first_known;
}

/// Frames that all stacks start with tell no two callers apart.
void guess_programs_frames(Trace& trace) {
  size_t shared = trace.stacks.size() > 1 ? trace.stacks[0].frames.size() : 0;
  for (const Stack& stack : trace.stacks) {
    const auto other = std::ranges::mismatch(stack.frames, trace.stacks[0].frames).in1;
    shared = std::min(
        {shared, static_cast<size_t>(other - stack.frames.begin()), stack.frames.size() - 1});
  }
  for (const Stack& stack : trace.stacks) {
    const auto frames = std::span(stack.frames).subspan(shared);
    const auto in_flash = std::ranges::find_if_not(frames, is_in_instruction_ram);
    trace.callers[stack.caller].address = in_flash != frames.end() ? *in_flash : frames[0];
  }
}

}  // namespace tools
