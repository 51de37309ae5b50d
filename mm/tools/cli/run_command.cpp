// kheap run: sets up the preload library's environment and becomes the program, so output, signals
// and the exit status need no passing on.
#include <unistd.h>

#include <cstring>
#include <filesystem>
#include <sstream>

#include "../trace/files.hpp"
#include "../trace/recording_header.hpp"
#include "commands.hpp"
#include "elf_file.hpp"

namespace tools {
namespace {

namespace fs = std::filesystem;

// As a shell has them.
constexpr int cannot_execute = 126;
constexpr int not_found = 127;

bool is_executable(const fs::path& path) {
  std::error_code ignored;
  return fs::is_regular_file(path, ignored) && access(path.c_str(), X_OK) == 0;
}

/// Empty if it is not on PATH.
fs::path find_program(const std::string& name) {
  if (name.find('/') != std::string::npos) return name;
  const char* search_path = std::getenv("PATH");
  std::istringstream directories(search_path != nullptr ? search_path : "/bin:/usr/bin");
  for (std::string directory; std::getline(directories, directory, ':');) {
    fs::path candidate = fs::path(directory.empty() ? "." : directory) / name;
    if (is_executable(candidate)) return candidate;
  }
  return {};
}

/// Such a library must be the first to define malloc, and otherwise stops or crashes the program.
bool is_sanitizer_with_malloc(std::string_view library) {
  constexpr std::string_view names[] = {"asan", "hwasan", "lsan", "msan", "tsan"};
  return std::ranges::any_of(names, [&](std::string_view name) {
    return library.starts_with(fmt::format("lib{}.", name)) ||
           library.starts_with(fmt::format("libclang_rt.{}", name));
  });
}

/// The loader ignores a library that it cannot preload, and the run would then prove nothing.
void refuse_if_not_preloadable(const fs::path& program) {
  const auto elf = access(program.c_str(), R_OK) == 0 ? ElfFile::read(program) : std::nullopt;
  if (!elf) return;
  const std::string name = printable(program.string());
  if (!elf->is_64_bit || !elf->has_interpreter) {
    throw std::runtime_error(fmt::format(
        "{}: not a dynamically linked 64-bit program, so its malloc cannot be replaced", name));
  }
  const auto sanitizer = std::ranges::find_if(elf->libraries, is_sanitizer_with_malloc);
  if (sanitizer == elf->libraries.end()) return;
  throw std::runtime_error(
      fmt::format("kheap: {} brings its own malloc, in {}. Build it without that sanitizer.", name,
                  printable(*sanitizer)));
}

void prepend(const char* variable, const std::string& entry) {
  const char* old = std::getenv(variable);
  setenv(variable, (old != nullptr && *old != '\0' ? entry + ':' + old : entry).c_str(), 1);
}

void preload_library() {
  const fs::path here = fs::canonical("/proc/self/exe").parent_path();
  const fs::path installed = (here / KHEAP_PRELOAD_FROM_BIN).lexically_normal();
  const fs::path beside = here / installed.filename();
  const fs::path library = fs::exists(beside) ? beside : installed;
  const std::string path = library.string();
  if (!fs::exists(library))
    throw std::runtime_error(fmt::format("{}: the preload library is missing", printable(path)));
  if (path.find_first_of(":;") != std::string::npos)
    throw std::runtime_error(
        fmt::format("{}: the loader cannot take a path with ':' or ';'", printable(path)));
  // LD_PRELOAD splits at spaces, and LD_LIBRARY_PATH does not.
  const bool has_space = path.find(' ') != std::string::npos;
  if (has_space) prepend("LD_LIBRARY_PATH", library.parent_path().string());
  prepend("LD_PRELOAD", has_space ? library.filename().string() : path);
}

fs::path start_recording(const Options& options, const fs::path& program) {
  refuse_to_overwrite(program, options.output);
  refuse_to_overwrite("/dev/stdin", options.output);
  for (const std::string& argument : options.inputs) refuse_to_overwrite(argument, options.output);
  if (fs::exists(options.output) && !fs::is_regular_file(options.output)) {
    throw std::runtime_error(
        fmt::format("{}: a recording needs a regular file", printable(options.output)));
  }
  // The library renames this once the program has started, so until then an earlier trace is safe.
  const fs::path trace = fs::weakly_canonical(fs::absolute(options.output));
  fs::path pending = trace.parent_path() / fmt::format("{}{}", pending_prefix, getpid());
  char header[RecordingHeader::bytes];
  RecordingHeader{}.write(header);
  if (access(trace.parent_path().c_str(), W_OK) != 0)
    throw std::system_error(errno, std::generic_category(),
                            printable(options.output) + ": cannot write");
  write_file(pending, {header, sizeof(header)});
  if (fs::exists(trace))
    fs::permissions(pending, fs::status(trace).permissions() | fs::perms::owner_write);
  setenv("KHEAP_RECORD", fmt::format("{}:{}", getpid(), trace.string()).c_str(), 1);
  return pending;
}

}  // namespace

int run_command(const Options& options) {
  const std::string& name = options.inputs.front();
  const fs::path program = find_program(name);
  if (!is_executable(program)) {
    const bool exists = fs::exists(program);
    fmt::print(stderr, "{}: {}\n", printable(name),
               exists ? "not an executable file" : "command not found");
    return exists ? cannot_execute : not_found;
  }
  refuse_if_not_preloadable(program);

  preload_library();
  setenv("KHEAP_POLICY", mm::name_of(options.policies.front()), 1);
  unsetenv("KHEAP_HEAP");
  if (options.heap_bytes) {
    Player::require({options.policies.front(), mm::Checks::pointers, 16},
                    std::min<size_t>(*options.heap_bytes, 65536), Trace{});
    setenv("KHEAP_HEAP", std::to_string(*options.heap_bytes).c_str(), 1);
  }
  const fs::path pending = options.output.empty() ? "" : start_recording(options, program);

  std::vector<char*> arguments;
  for (const std::string& argument : options.inputs)
    arguments.push_back(const_cast<char*>(argument.c_str()));
  arguments.push_back(nullptr);
  execvp(program.c_str(), arguments.data());
  fmt::print(stderr, "{}: cannot execute: {}\n", printable(name), std::strerror(errno));
  if (!pending.empty()) fs::remove(pending);
  return cannot_execute;
}

}  // namespace tools
