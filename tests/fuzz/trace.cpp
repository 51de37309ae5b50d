// The trace reader either gives a trace that holds together or says where the input is wrong.
#include "mm/tools/trace/trace.hpp"

#include <bit>
#include <stdexcept>

#include "mm/tools/trace/leaks.hpp"
#include "mm/tools/trace/text.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string text(reinterpret_cast<const char*>(data), size);
  try {
    const tools::Trace trace = tools::parse_trace("name", text);
    for (const tools::Operation& operation : trace.operations) {
      if (operation.slot >= trace.slots || operation.bytes > trace.peak_bytes) std::abort();
      if (!std::has_single_bit(operation.alignment) || operation.caller >= trace.callers.size())
        std::abort();
    }
    tools::Trace::Wide live = 0;
    uint64_t blocks = 0;
    for (const tools::Holder& holder : tools::find_holders(trace)) {
      live += holder.bytes;
      blocks += holder.blocks;
    }
    // A block of 0 bytes is replayed as 1.
    const bool has_empty = std::ranges::any_of(
        trace.operations, [](const tools::Operation& operation) { return operation.is_empty; });
    const bool is_sum =
        live <= trace.live_bytes && trace.live_bytes - live <= (has_empty ? blocks : 0);
    if (!is_sum && trace.live_bytes <= UINT64_MAX) std::abort();
  } catch (const std::runtime_error& error) {
    const std::string message = error.what();
    if (!message.starts_with("name:") || tools::printable(message) != message) std::abort();
  }
  if (tools::xml_text(text).find('<') != std::string::npos) std::abort();
  return 0;
}
