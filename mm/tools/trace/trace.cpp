// Recognises a trace's format.
#include <fmt/core.h>

#include <stdexcept>

#include "files.hpp"
#include "formats.hpp"
#include "lines.hpp"

namespace tools {
namespace {

constexpr const LogFormat* log_formats[] = {&capture_format,  &mbed_format,  &esp_format,
                                            &valgrind_format, &linux_format, &mtrace_format};

/// A log that may be over the limit is counted first, which takes little time and no memory.
Trace read_log(const LogFormat& format, const std::string& name, std::string_view text) {
  constexpr size_t shortest_line = 6;
  if (text.size() / shortest_line > max_operations) {
    CallLog counter(name, CallLog::counting);
    format.read(text, counter);
  }
  CallLog log(name, CallLog::building);
  format.read(text, log);
  return std::move(log).finish();
}

struct Summary {
  std::string_view sign;
  const char* what;
  const char* advice;
};

constexpr auto esp_advice = "Trace to the host, and print the events with sysviewtrace_proc.py -p.";
constexpr auto valgrind_advice = "Run valgrind with --trace-malloc=yes.";
constexpr Summary summaries[] = {
    {") allocated CPU ", "ESP-IDF's dump of live blocks", esp_advice},
    {" allocations trace (", "ESP-IDF's dump of live blocks", esp_advice},
    {"= Heap Trace", "ESP-IDF's dump of live blocks", esp_advice},
    {"HEAP TRACE REPORT", "ESP-IDF's report of leaks", esp_advice},
    {"Heap summary for capabilities", "ESP-IDF's heap statistics", esp_advice},
    {"HEAP SUMMARY:", "valgrind's report", valgrind_advice},
    {"== Using Valgrind", "valgrind's report", valgrind_advice}};

void refuse_if_summary(const std::string& name, std::string_view text) {
  for (const auto& [sign, what, advice] : summaries) {
    const size_t at = text.find(sign);
    if (at == std::string_view::npos) continue;
    const auto line = static_cast<uint32_t>(std::ranges::count(text.substr(0, at), '\n') + 1);
    throw std::runtime_error(message_at(
        name, line,
        fmt::format("this is only a summary, {}, and lacks the calls. {}", what, advice)));
  }
}

}  // namespace

Trace parse_trace(const std::string& name, std::string contents) {
  // Noise at the start of a capture would pass for a wide encoding.
  const bool is_narrow = std::ranges::any_of(log_formats, [&](const LogFormat* format) {
    return contents.find(format->sign) != std::string::npos;
  });
  const std::string text = to_plain_text(std::move(contents), is_narrow);

  // A .rep file comes first, since it may quote any log in a comment.
  std::optional<Trace> trace;
  std::exception_ptr error;
  try {
    trace = parse_rep(name, text);
    if (!trace->operations.empty()) return *std::move(trace);
  } catch (const std::runtime_error&) {
    error = std::current_exception();
  }
  for (const LogFormat* format : log_formats) {
    if (format->is(text)) return read_log(*format, name, text);
  }
  if (trace) return *std::move(trace);
  refuse_if_summary(name, text);
  if (resembles_rep(text)) std::rethrow_exception(error);
  throw std::runtime_error(message_at(
      name, 1,
      "this is none of the formats that kheap reads: a .rep trace, a console log with @kheap "
      "lines, glibc's mtrace, Mbed's memory tracer, ESP-IDF's heap trace events, Linux's kmem "
      "trace events, or valgrind --trace-malloc=yes"));
}

Trace read_trace(const std::string& path) {
  Trace trace = parse_trace(path, read_file(path, max_trace_bytes));
  for (const std::string& warning : trace.warnings) fmt::print(stderr, "{}\n", warning);
  return trace;
}

}  // namespace tools
