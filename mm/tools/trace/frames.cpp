#include "frames.hpp"

#include "lines.hpp"

namespace tools {
namespace {

/// The first is the heap's own folder. The others hold malloc, `new` and their like.
constexpr std::string_view allocator_folders[] = {
    "components/heap/",      "components/newlib/", "components/esp_libc/", "components/cxx/",
    "components/app_trace/", "/newlib/libc/",      "/libstdc++-v3/",       "/include/c++/"};

/// ESP-IDF keeps its allocator in instruction RAM. This returns the bounds of that RAM, and of any
/// ROM below it, on the chip whose allocator lies at the address. One chip has flash where another
/// has RAM, so no one range would do for all.
std::pair<uint64_t, uint64_t> instruction_ram_around(uint64_t allocator) {
  constexpr std::pair<uint64_t, uint64_t> chips[] = {
      {0x40000000, 0x40070000},   // ESP32-S2
      {0x40000000, 0x400C0000},   // ESP32
      {0x40000000, 0x403E0000},   // ESP32-S3, C2 and C3
      {0x40000000, 0x40880000},   // ESP32-C5, C6 and H2
      {0x4FC00000, 0x4FFC0000}};  // ESP32-P4
  for (const auto& range : chips) {
    if (allocator >= range.first && allocator < range.second) return range;
  }
  return {};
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
    const auto ram = instruction_ram_around(stack.frames[0]);
    const auto in_flash = std::ranges::find_if(
        frames, [&](uint64_t frame) { return frame < ram.first || frame >= ram.second; });
    trace.callers[stack.caller].address = in_flash != frames.end() ? *in_flash : frames[0];
  }
}

}  // namespace tools
