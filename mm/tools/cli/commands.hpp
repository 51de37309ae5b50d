// The subcommands of `kheap`. Each returns the exit status, or throws std::exception.
#pragma once

#include <fmt/core.h>

#include "../trace/player.hpp"
#include "../trace/text.hpp"

namespace tools {

struct Options {
  std::vector<std::string> inputs;  ///< The traces, or the program and its arguments.
  std::vector<mm::Policy> policies;
  mm::Checks checks = mm::Checks::pointers;
  size_t alignment = 8;
  std::optional<size_t> heap_bytes;
  std::string output;
  std::optional<std::string> elf;
  bool json = false;

  [[nodiscard]] Settings settings(mm::Policy policy) const { return {policy, checks, alignment}; }
};

int run_command(const Options& options);
int replay_command(const Options& options);
int size_command(const Options& options);
int leaks_command(const Options& options);
int map_command(const Options& options);

/// "file:line: policy: problem"
inline std::string problem_at(const Trace& trace, size_t index, mm::Policy policy,
                              const std::string& problem) {
  return fmt::format("{}:{}: {}: {}", printable(trace.name), trace.operations[index].line,
                     mm::name_of(policy), problem);
}

inline std::string problem_at(const Trace& trace, const Shortage& shortage, mm::Policy policy) {
  return problem_at(trace, shortage.index, policy, shortage.describe(trace));
}

}  // namespace tools
