// kheap replay: verifies and times each trace under each policy.
#include <fmt/format.h>

#include <chrono>

#include "../trace/progress.hpp"
#include "../trace/sizing.hpp"
#include "../trace/verifier.hpp"
#include "commands.hpp"

namespace tools {
namespace {

struct Result {
  mm::Policy policy;
  size_t heap_bytes;
  std::string problem;  ///< Empty if the replay was valid.
  double operations_per_second;
};

std::string find_problem(const Trace& trace, const Settings& settings, size_t heap_bytes) {
  const auto player = Player::require(settings, heap_bytes, trace);
  Verifier verifier({player->memory(), heap_bytes}, settings.alignment, trace.slots);
  const size_t count = trace.operations.size();
  Progress progress(fmt::format("{}: verifying", mm::name_of(settings.policy)), count);
  for (size_t i = 0; i < count; ++i) {
    progress.update(i);
    const Operation& operation = trace.operations[i];
    const char* problem = verifier.give_back(operation.slot);
    if (const auto shortage = player->play_to(i + 1))
      return problem_at(trace, *shortage, settings.policy);
    if (problem == nullptr)
      problem = verifier.receive(operation.slot, player->block(operation.slot), operation.bytes,
                                 operation.alignment);
    if (problem == nullptr && i + 1 == count && !(verifier.all_intact() && player->check()))
      problem = "the heap is damaged at the end";
    if (problem != nullptr) return problem_at(trace, i, settings.policy, problem);
  }
  return {};
}

double measure_speed(const Trace& trace, const Settings& settings, size_t heap_bytes) {
  const auto player = Player::require(settings, heap_bytes, trace);
  const auto start = std::chrono::steady_clock::now();
  player->play_all("timing");
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
  return static_cast<double>(trace.operations.size()) / std::max(elapsed.count(), 1e-9);
}

Result replay(const Trace& trace, const Settings& settings, std::optional<size_t> chosen_bytes) {
  const size_t bytes =
      chosen_bytes ? *chosen_bytes : find_smallest_heap(trace, settings).heap_bytes;
  const std::string problem = find_problem(trace, settings, bytes);
  return {settings.policy, bytes, problem,
          problem.empty() ? measure_speed(trace, settings, bytes) : 0};
}

void print_table(const Trace& trace, const std::vector<Result>& results) {
  constexpr auto row = "  {:<15}{:>6}{:>12}{:>12}{:>12}{:>11}{:>14}\n";
  fmt::print("{}\n", printable(trace.name));
  fmt::print(row, "policy", "valid", "operations", "peak", "heap", "heap used", "operations/s");
  for (const Result& result : results) {
    const bool valid = result.problem.empty();
    fmt::print(row, mm::name_of(result.policy), valid ? "yes" : "no", trace.operations.size(),
               trace.peak_bytes, result.heap_bytes,
               valid ? fmt::format("{:.1f}%", heap_used(trace, result.heap_bytes)) : "-",
               valid ? fmt::format("{:.0f}", result.operations_per_second) : "-");
  }
}

std::string to_json(const Trace& trace, const Result& result) {
  const bool valid = result.problem.empty();
  return fmt::format(
      R"(  {{"trace": {}, "policy": "{}", "valid": {}, "operations": {}, "peak_bytes": {}, )"
      R"("heap_bytes": {}, "heap_used_percent": {}, "operations_per_second": {}, "error": {}}})",
      json_string(trace.name), mm::name_of(result.policy), valid, trace.operations.size(),
      trace.peak_bytes, result.heap_bytes,
      valid ? fmt::format("{:.2f}", heap_used(trace, result.heap_bytes)) : "null",
      valid ? fmt::format("{:.0f}", result.operations_per_second) : "null",
      valid ? "null" : json_string(result.problem));
}

}  // namespace

int replay_command(const Options& options) {
  std::vector<std::string> objects;
  int status = 0;
  const auto complain = [&](const char* problem) {
    std::fflush(stdout);
    fmt::print(stderr, "{}\n", problem);
    status = 1;
  };
  for (const std::string& path : options.inputs) {
    try {
      const Trace trace = read_trace(path);
      std::vector<Result> results;
      for (const mm::Policy policy : options.policies)
        results.push_back(replay(trace, options.settings(policy), options.heap_bytes));
      if (!options.json) print_table(trace, results);
      for (const Result& result : results) {
        objects.push_back(to_json(trace, result));
        if (!result.problem.empty()) complain(result.problem.c_str());
      }
    } catch (const std::runtime_error& error) {  // One bad trace should not hide the others.
      objects.push_back(fmt::format(R"(  {{"trace": {}, "valid": false, "error": {}}})",
                                    json_string(path), json_string(error.what())));
      complain(error.what());
    }
  }
  if (options.json) fmt::print("[\n{}\n]\n", fmt::join(objects, ",\n"));
  return status;
}

}  // namespace tools
