#include "symbols.hpp"

#include <elf.h>
#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <stdexcept>

#include "../trace/lines.hpp"

namespace tools {
namespace {

/// Nothing if the program is missing or fails.
std::optional<std::string> output_of(std::vector<std::string> words) {
  std::vector<char*> arguments(words.size() + 1);
  std::ranges::transform(words, arguments.begin(), [](std::string& word) { return word.data(); });
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) != 0) return std::nullopt;
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
  pid_t child = 0;
  const int error =
      posix_spawnp(&child, arguments[0], &actions, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  close(ends[1]);
  std::string output;
  char buffer[4096];
  for (ssize_t got = 0; (got = read(ends[0], buffer, sizeof(buffer))) > 0;)
    output.append(buffer, static_cast<size_t>(got));
  close(ends[0]);
  int status = 0;
  if (error != 0 || waitpid(child, &status, 0) != child || status != 0) return std::nullopt;
  return output;
}

/// Two lines for each address.
std::string ask_addr2line(const std::string& elf, std::span<const uint64_t> return_addresses,
                          uint64_t mask) {
  // It would take a name that starts with '@' for a file of options.
  std::vector<std::string> words{"", "-f", "-C", "-e", elf.starts_with('/') ? elf : "./" + elf};
  // The line that follows a call may be another, so look just before it.
  for (const uint64_t address : return_addresses)
    words.push_back(fmt::format("{:#x}", (address & mask) - 1));
  for (const char* tool : {"addr2line", "llvm-addr2line"}) {
    words[0] = tool;
    if (auto output = output_of(words)) return *std::move(output);
  }
  throw std::runtime_error(printable(elf) +
                           ": addr2line (Debian: binutils) is missing, or cannot read it");
}

}  // namespace

Symbol symbol_at(std::string_view place) {
  if (const size_t plus = place.find("+0x"); plus != npos && place.find(':') == npos)
    return {std::string(place.substr(0, plus)), "", 0};
  if (place.ends_with(')')) place = place.substr(0, place.rfind(" ("));
  const size_t colon = place.rfind(':');
  if (colon == std::string_view::npos) return {};
  const uint64_t line = to_number(place.substr(colon + 1)).value_or(0);
  return {"", std::string(line != 0 ? place.substr(0, colon) : ""), line};
}

ElfFile read_elf(const std::string& path) {
  if (std::optional<ElfFile> file = ElfFile::read(path)) return *std::move(file);
  throw std::runtime_error(printable(path) +
                           ": not an ELF file; give the one that the linker wrote");
}

std::vector<Symbol> find_symbols(const std::string& elf,
                                 std::span<const uint64_t> return_addresses) {
  constexpr size_t most_arguments = 4096;
  // On Arm, the lowest bit of a return address only selects Thumb code.
  const uint64_t mask = read_elf(elf).machine == EM_ARM ? ~uint64_t{1} : ~uint64_t{0};
  std::vector<Symbol> symbols;
  while (!return_addresses.empty()) {
    const size_t count = std::min(return_addresses.size(), most_arguments);
    const std::string output = ask_addr2line(elf, return_addresses.first(count), mask);
    std::string_view rest = output;
    for (size_t i = 0; i < count; ++i) {
      const std::string_view function = take_line(rest);
      symbols.push_back(symbol_at(take_line(rest)));
      if (function != "??") symbols.back().function = function;
    }
    return_addresses = return_addresses.subspan(count);
  }
  return symbols;
}

}  // namespace tools
