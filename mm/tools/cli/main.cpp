// The `kheap` command line.
#include <CLI/CLI.hpp>
#include <cstring>

#include "../byte_size.hpp"
#include "../policies.hpp"
#include "commands.hpp"

namespace tools {
namespace {

constexpr int usage_error = 2;
constexpr auto trace_help =
    "A .rep file, or a log of kheap, mtrace, Mbed, ESP-IDF, valgrind or Linux; - is standard input";

/// The parser reads "[a,b]", "{}" and "%%" as lists. Behind this character they pass as they are.
constexpr char shield = '\1';

std::string shielded(const std::string& argument) {
  const bool looks_like_a_list = argument.find_first_of("[{%\1") == 0;
  return looks_like_a_list ? shield + argument : argument;
}

void unshield(std::string& argument) {
  if (argument.starts_with(shield)) argument.erase(0, 1);
}

/// An option whose values are the names of `choices`.
template <class Choices, class Store>
CLI::Option* add_choice(CLI::App& command, const char* name, const Choices& choices,
                        const char* help, Store store) {
  using Choice = std::ranges::range_value_t<Choices>;
  std::vector<std::string> names;
  names.reserve(std::size(choices));
  for (const Choice choice : choices) names.emplace_back(mm::name_of(choice));
  const auto choose = [&choices, store](const std::vector<std::string>& words) {
    for (const std::string& word : words)
      store(*std::ranges::find(choices, word, [](Choice choice) { return mm::name_of(choice); }));
  };
  return command.add_option_function<std::vector<std::string>>(name, choose, help)
      ->check(CLI::IsMember(names))
      ->allow_extra_args(false)
      ->expected(1);
}

CLI::Option* add_policy(CLI::App& command, Options& options, const char* help) {
  return add_choice(command, "--policy", all_policies, help,
                    [&](mm::Policy policy) { options.policies.push_back(policy); });
}

void add_heap(CLI::App& command, Options& options, const char* help) {
  const auto store = [&](const std::string& text) {
    options.heap_bytes = parse_heap_size(text);
    if (!options.heap_bytes)
      throw CLI::ValidationError("--heap '" + printable(text) + "'", heap_size_rule);
  };
  command.add_option_function<std::string>("--heap", store, help)->type_name("SIZE");
}

void add_layout(CLI::App& command, Options& options) {
  static constexpr mm::Checks levels[] = {mm::Checks::pointers, mm::Checks::none, mm::Checks::full};
  add_choice(command, "--checks", levels, "As MM_CHECKS (default: pointers)",
             [&](mm::Checks checks) { options.checks = checks; });
  command
      .add_option("--alignment", options.alignment,
                  "8 is the i386 layout (default), 16 that of x86-64")
      ->check(CLI::IsMember({8, 16}));
}

void add_comparison(CLI::App& command, Options& options) {
  add_policy(command, options, "May be repeated (default: all)")
      ->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
  add_layout(command, options);
  command.add_flag("--json", options.json, "Print JSON instead of a table");
}

int run_command_line(int argc, char** argv) {
  Options options;
  CLI::App app("Runs programs on the kheap allocator, and studies their traces.", "kheap");
  app.set_version_flag("--version", "kheap " KHEAP_VERSION);
  app.require_subcommand(0, 1);

  CLI::App& run = *app.add_subcommand("run", "Run an unmodified program on the allocator");
  add_heap(run, options, "A fixed heap for each process (default: grow and shrink on demand)");
  add_policy(run, options, "Default: next_fit");
  run.add_option("--record", options.output, "Save the program's calls as a trace")
      ->type_name("FILE");
  run.add_option("program", options.inputs, "The program and its arguments, after --");

  CLI::App& replay = *app.add_subcommand("replay", "Verify and time traces under each policy");
  replay.add_option("trace", options.inputs, trace_help)->required();
  add_heap(replay, options, "Default: a smallest heap that completes the trace");
  add_comparison(replay, options);

  CLI::App& size = *app.add_subcommand("size", "Find how large a heap a trace needs");
  size.add_option("trace", options.inputs, trace_help)->required()->expected(1);
  add_comparison(size, options);

  CLI::App& leaks =
      *app.add_subcommand("leaks", "List the blocks that are live at the end, by caller");
  leaks.add_option("trace", options.inputs, trace_help)->required()->expected(1);
  leaks
      .add_option("--elf", options.elf,
                  "The program, to turn each caller into a function and a line")
      ->type_name("FILE");
  leaks.add_flag("--json", options.json, "Print JSON instead of a table");

  CLI::App& map = *app.add_subcommand("map", "Draw address against time");
  map.add_option("trace", options.inputs, trace_help)->required()->expected(1);
  map.add_option("-o,--output", options.output, "The SVG file to write")
      ->required()
      ->type_name("FILE");
  add_heap(map, options, "Default: a smallest heap that completes the trace");
  add_policy(map, options, "Default: next_fit");
  add_layout(map, options);

  // A program's arguments go around the parser.
  char** const end = argv + argc;
  char** const dashes =
      argc > 1 && argv[1] == run.get_name() ? std::find(argv, end, std::string_view("--")) : end;
  try {
    std::vector<std::string> last_first;
    for (char** word = dashes; word > argv + 1;) last_first.push_back(shielded(*--word));
    app.parse(last_first);
    std::ranges::for_each(options.inputs, unshield);
    unshield(options.output);
    if (options.elf) unshield(*options.elf);
    if (dashes != end) options.inputs.insert(options.inputs.end(), dashes + 1, end);
    if (app.get_subcommands().empty())
      throw CLI::RequiredError("A subcommand (run, replay, size, leaks or map)");
    if (options.inputs.empty()) throw CLI::RequiredError("A program");
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : usage_error;
  }
  if (options.policies.empty())
    options.policies.assign(std::begin(all_policies), std::end(all_policies));
  const auto command = run      ? run_command
                       : replay ? replay_command
                       : size   ? size_command
                       : leaks  ? leaks_command
                                : map_command;
  const int status = command(options);
  if (std::fflush(stdout) != 0)
    throw std::system_error(errno, std::generic_category(), "cannot write the output");
  return status;
}

}  // namespace
}  // namespace tools

int main(int argc, char** argv) try {
  return tools::run_command_line(argc, argv);
} catch (const std::bad_alloc&) {
  std::fputs(tools::host_out_of_memory, stderr);
  return 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
