// kheap size: a smallest heap under each policy, and which to take.
#include <fmt/format.h>

#include <algorithm>

#include "../trace/sizing.hpp"
#include "commands.hpp"

namespace tools {
namespace {

struct Answer {
  mm::Policy policy;
  size_t smallest_bytes;
  SafeSize safe;

  [[nodiscard]] size_t safe_bytes() const { return safe.heap_bytes; }
};

/// The smallest, unless the much faster segregated_fit is within 1% of it.
Answer recommend(const std::vector<Answer>& answers) {
  const Answer smallest = std::ranges::min(answers, {}, &Answer::safe_bytes);
  const auto fast = std::ranges::find(answers, mm::Policy::segregated_fit, &Answer::policy);
  const bool close = fast != answers.end() &&
                     fast->safe_bytes() <= smallest.safe_bytes() + smallest.safe_bytes() / 100;
  return close ? *fast : smallest;
}

std::optional<RobsonBound> robson_bound(const Trace& trace, const Options& options) {
  if (std::ranges::count(options.policies, mm::Policy::first_fit) == 0) return std::nullopt;
  if (trace.alignment > options.alignment) return std::nullopt;  // The proof knows no padding.
  return find_robson_bound(trace, options.settings(mm::Policy::first_fit));
}

size_t arena_alignment(const Trace& trace, const Options& options) {
  return std::max<size_t>(trace.alignment, options.alignment);
}

void print_table(const Trace& trace, const Options& options, const std::vector<Answer>& answers) {
  fmt::print("{}: {} operations, peak {} bytes; alignment {} ({}), checks {}\n",
             printable(trace.name), trace.operations.size(), trace.peak_bytes, options.alignment,
             options.alignment == 8 ? "i386" : "x86-64", mm::name_of(options.checks));
  if (trace.failed_calls != 0)
    fmt::print("Left out: {} of the logged calls, which found no room.\n", trace.failed_calls);
  fmt::print("  {:<15}{:>14}{:>11}{:>14}\n", "policy", "smallest heap", "heap used", "safe from");
  for (const auto& [policy, bytes, safe] : answers)
    fmt::print("  {:<15}{:>14}{:>10.1f}%{:>14}\n", mm::name_of(policy), bytes,
               heap_used(trace, bytes), safe.heap_bytes);
  const Answer best = recommend(answers);
  fmt::print("Recommended: {} with {} bytes, plus a margin for runs that differ from this one.\n",
             mm::name_of(best.policy), best.safe_bytes());
  fmt::print("The arena must be aligned to {} bytes for these sizes to hold.\n",
             arena_alignment(trace, options));
  if (best.safe.is_exhaustive) {
    fmt::print("Checked: every size from {} to {} bytes completes the trace.\n", best.safe_bytes(),
               best.safe.checked_up_to);
  } else {
    fmt::print(
        "Checked: a sample of the sizes from {} to {} bytes, in {} replays. None of it fails.\n",
        best.safe_bytes(), best.safe.checked_up_to, best.safe.replays);
  }
  if (const auto bound = robson_bound(trace, options)) {
    fmt::print(
        "Robson's bound for first_fit: {}. There no order of allocations and frees can fail\n"
        "that keeps to a peak of {} bytes and a largest block of {}, both with tags and padding.\n",
        bound->heap_bytes ? fmt::format("{} bytes", *bound->heap_bytes) : "more than 2 GiB",
        bound->peak, bound->largest);
  }
}

void print_json(const Trace& trace, const Options& options, const std::vector<Answer>& answers) {
  const auto object = [&](const Answer& answer, size_t bytes) {
    return fmt::format(
        R"({{"policy": "{}", "heap_bytes": {}, "heap_used_percent": {:.2f}, )"
        R"("safe_heap_bytes": {}, "checked_up_to_bytes": {}, "checked_every_size": {}}})",
        mm::name_of(answer.policy), bytes, heap_used(trace, bytes), answer.safe_bytes(),
        answer.safe.checked_up_to, answer.safe.is_exhaustive);
  };
  std::vector<std::string> objects;
  objects.reserve(answers.size());
  for (const Answer& answer : answers) objects.push_back(object(answer, answer.smallest_bytes));
  const Answer best = recommend(answers);
  const auto bound = robson_bound(trace, options);
  fmt::print(
      "{{\"trace\": {}, \"peak_bytes\": {}, \"alignment\": {}, \"arena_alignment\": {}, "
      "\"checks\": \"{}\",\n"
      " \"policies\": [\n  {}],\n \"recommended\": {},\n \"robson_bound_bytes\": {}}}\n",
      json_string(trace.name), trace.peak_bytes, options.alignment, arena_alignment(trace, options),
      mm::name_of(options.checks), fmt::join(objects, ",\n  "), object(best, best.safe_bytes()),
      bound && bound->heap_bytes ? std::to_string(*bound->heap_bytes) : "null");
}

}  // namespace

int size_command(const Options& options) {
  const Trace trace = read_trace(options.inputs.front());
  std::vector<Answer> answers;
  for (const mm::Policy policy : options.policies) {
    const Sizing sizing = find_smallest_heap(trace, options.settings(policy));
    if (sizing.shortage) {
      fmt::print(stderr, "{}\n", problem_at(trace, *sizing.shortage, policy));
    } else {
      answers.push_back({policy, sizing.heap_bytes,
                         find_safe_heap(trace, options.settings(policy), sizing.heap_bytes)});
    }
  }
  if (answers.empty()) return 1;
  (options.json ? print_json : print_table)(trace, options, answers);
  return 0;
}

}  // namespace tools
