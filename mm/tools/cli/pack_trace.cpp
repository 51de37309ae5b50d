// pack-trace TRACE MODULE HEAP: run-qemu.sh's helper, which turns a trace into a Multiboot module
// and prints how many MiB the machine should have for it. HEAP may be empty.
#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <filesystem>

#include "../byte_size.hpp"
#include "../trace/files.hpp"
#include "../trace/text.hpp"
#include "../trace/trace.hpp"
#include "boot/packed_trace.hpp"

namespace {

/// Too large stays too large.
uint32_t saturated(uint64_t bytes) {
  return static_cast<uint32_t>(std::min<uint64_t>(bytes, UINT32_MAX));
}

template <class T>
void append(std::string& module, const T& value) {
  module.append(reinterpret_cast<const char*>(&value), sizeof(value));
}

void pack(const std::string& input, const std::string& output, std::string_view heap) {
  const std::optional<size_t> heap_bytes = heap.empty() ? 0 : tools::parse_heap_size(heap);
  if (!heap_bytes)
    throw std::runtime_error(fmt::format("--heap '{}': {}", heap, tools::heap_size_rule));
  const tools::Trace trace = tools::read_trace(input);

  boot::PackedTrace header{boot::PackedTrace::expected_magic,  saturated(*heap_bytes),
                           saturated(trace.peak_bytes),        trace.slots,
                           saturated(trace.operations.size()), {}};
  tools::printable(std::filesystem::path(input).filename().string())
      .copy(header.name, sizeof(header.name) - 1);
  std::string module;
  append(module, header);
  for (const tools::Operation& operation : trace.operations) {
    append(module, boot::PackedTrace::Operation{operation.slot, saturated(operation.bytes)});
  }
  for (const tools::Operation& operation : trace.operations)
    module += static_cast<char>(std::countr_zero(operation.alignment));
  tools::write_file(output, module);

  // The kernel rounds each array up to a power of two, and aligns it to as much.
  const size_t arrays = std::max<size_t>(*heap_bytes, trace.alignment) + size_t{16} * trace.slots;
  fmt::print("{}\n", (module.size() + 4 * arrays) >> 20);
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 4) throw std::runtime_error("usage: pack-trace TRACE MODULE HEAP");
  pack(argv[1], argv[2], argv[3]);
  return 0;
} catch (const std::bad_alloc&) {
  std::fputs(tools::host_out_of_memory, stderr);
  return 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
