// kheap size: a smallest heap under each policy, and which to take.
#include <fmt/format.h>

#include <algorithm>

#include "commands.hpp"
#include "sizing.hpp"

namespace tools {
namespace {

struct Answer {
  mm::Policy policy;
  size_t heap_bytes;
};

/// The smallest, unless the much faster segregated_fit is within 1% of it.
Answer recommend(const std::vector<Answer>& answers) {
  const Answer smallest = std::ranges::min(answers, {}, &Answer::heap_bytes);
  const auto fast = std::ranges::find(answers, mm::Policy::segregated_fit, &Answer::policy);
  const bool close =
      fast != answers.end() && fast->heap_bytes <= smallest.heap_bytes + smallest.heap_bytes / 100;
  return close ? *fast : smallest;
}

void print_table(const Trace& trace, const Options& options, const std::vector<Answer>& answers) {
  fmt::print("{}: {} operations, peak {} bytes; alignment {} ({}), checks {}\n",
             printable(trace.name), trace.operations.size(), trace.peak_bytes, options.alignment,
             options.alignment == 8 ? "i386" : "x86-64", mm::name_of(options.checks));
  fmt::print("  {:<15}{:>14}{:>11}\n", "policy", "smallest heap", "heap used");
  for (const auto [policy, bytes] : answers)
    fmt::print("  {:<15}{:>14}{:>10.1f}%\n", mm::name_of(policy), bytes, heap_used(trace, bytes));
  const Answer best = recommend(answers);
  fmt::print("Recommended: {} with {} bytes, plus a margin for runs that differ from this one.\n",
             mm::name_of(best.policy), best.heap_bytes);
}

void print_json(const Trace& trace, const Options& options, const std::vector<Answer>& answers) {
  const auto object = [&](Answer answer) {
    return fmt::format(R"({{"policy": "{}", "heap_bytes": {}, "heap_used_percent": {:.2f}}})",
                       mm::name_of(answer.policy), answer.heap_bytes,
                       heap_used(trace, answer.heap_bytes));
  };
  std::vector<std::string> objects;
  std::ranges::transform(answers, std::back_inserter(objects), object);
  fmt::print(
      "{{\"trace\": {}, \"peak_bytes\": {}, \"alignment\": {}, \"checks\": \"{}\",\n"
      " \"policies\": [\n  {}],\n \"recommended\": {}}}\n",
      json_string(trace.name), trace.peak_bytes, options.alignment, mm::name_of(options.checks),
      fmt::join(objects, ",\n  "), object(recommend(answers)));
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
      answers.push_back({policy, sizing.heap_bytes});
    }
  }
  if (answers.empty()) return 1;
  (options.json ? print_json : print_table)(trace, options, answers);
  return 0;
}

}  // namespace tools
