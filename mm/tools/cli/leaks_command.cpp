// kheap leaks: who holds the blocks that are live at the end.
#include <fmt/format.h>

#include <filesystem>

#include "../trace/frames.hpp"
#include "../trace/leaks.hpp"
#include "../trace/lines.hpp"
#include "commands.hpp"
#include "symbols.hpp"

namespace tools {
namespace {

struct Row {
  Holder holder;
  Caller caller;
  Symbol symbol;

  /// Empty if there is no caller.
  [[nodiscard]] std::string name() const {
    return caller.address != 0 ? fmt::format("{:#x}", caller.address) : caller.place;
  }
};

/// The source files say for certain which frame of a stack is the program's.
void choose_programs_frames(Trace& trace, const std::string& elf) {
  std::vector<uint64_t> addresses;
  for (const Stack& stack : trace.stacks)
    addresses.insert(addresses.end(), stack.frames.begin(), stack.frames.end());
  std::vector<std::string> files;
  for (Symbol& symbol : find_symbols(elf, addresses)) files.push_back(std::move(symbol.file));
  std::span<const std::string> rest = files;
  for (const Stack& stack : trace.stacks) {
    if (const auto frame = programs_frame(rest.first(stack.frames.size())))
      trace.callers[stack.caller].address = stack.frames[*frame];
    rest = rest.subspan(stack.frames.size());
  }
}

std::string file_name(const std::string& path) { return std::filesystem::path(path).filename(); }

void add_symbols(std::vector<Row>& rows, const Trace& trace, const std::string& elf) {
  // If the log names other files only, the ELF file is taken for a copy of the one that is no library.
  const auto is_named_so = [&](const Caller& caller) {
    return file_name(caller.place) == file_name(elf);
  };
  const bool is_copy = std::ranges::none_of(trace.callers, is_named_so);
  const uint64_t base = read_elf(elf).base;
  std::vector<Row*> asked;
  std::vector<uint64_t> addresses;
  for (Row& row : rows) {
    const auto& [address, place] = row.caller;
    const bool is_here = is_copy ? file_name(place).find(".so") == npos : is_named_so(row.caller);
    if (address == 0 || !(place.empty() || is_here)) continue;
    asked.push_back(&row);
    // mtrace, which names the file, has come to log offsets from its base.
    addresses.push_back(!place.empty() && address < base ? base + address : address);
  }
  const std::vector<Symbol> symbols = find_symbols(elf, addresses);
  for (size_t i = 0; i < asked.size(); ++i) asked[i]->symbol = symbols[i];
  if (symbols.empty()) return;
  if (std::ranges::all_of(symbols, &std::string::empty, &Symbol::function)) {
    fmt::print(stderr,
               "{}: warning: it knows none of the callers. Is it stripped, of another build, or "
               "loaded at another address?\n",
               printable(elf));
  } else if (std::ranges::all_of(symbols, &std::string::empty, &Symbol::file)) {
    fmt::print(stderr, "{}: warning: it has no lines for the callers; build with -g\n",
               printable(elf));
  }
}

std::string from_here(std::string_view path) {
  std::error_code ignored;
  const std::string here = std::filesystem::current_path(ignored).string();
  if (!here.empty()) skip(path, here + '/');
  return std::string(path);
}

std::string describe(const Row& row) {
  if (row.name().empty()) return fmt::format("size {}", row.holder.size);
  std::string text = row.name();
  if (row.caller.address == 0) return text;
  if (!row.symbol.function.empty()) text += ' ' + row.symbol.function;
  if (row.symbol.line != 0)
    return fmt::format("{} at {}:{}", text, from_here(row.symbol.file), row.symbol.line);
  return row.caller.place.empty() ? text : text + " in " + row.caller.place;
}

struct Totals {
  size_t operations;
  uint64_t blocks = 0;
  Trace::Wide bytes = 0;
};

void print_table(const Trace& trace, const Totals& totals, const std::vector<Row>& rows) {
  fmt::print("{}: still live after {} calls: {} bytes in {} block{}\n", printable(trace.name),
             totals.operations, totals.bytes, totals.blocks, totals.blocks == 1 ? "" : "s");
  if (rows.empty()) return;
  constexpr auto line = "{:>10}{:>8}{:>10}{:>10}  {:<9}{}\n";
  fmt::print(line, "bytes", "blocks", "oldest", "newest", "",
             trace.callers.size() > 1 ? "caller" : "size");
  for (const Row& row : rows) {
    const Holder& holder = row.holder;
    fmt::print(line, holder.bytes, holder.blocks, holder.oldest, holder.newest,
               holder.keeps_growing ? "growing" : "", printable(describe(row)));
  }
  fmt::print("Ages are in calls.{}\n",
             trace.callers.size() > 1
                 ? ""
                 : " The log names no callers, so the blocks are grouped by size.");
}

void print_json(const Trace& trace, const Totals& totals, const std::vector<Row>& rows) {
  const auto text = [](const std::string& any) { return any.empty() ? "null" : json_string(any); };
  const auto number = [](uint64_t any) { return any == 0 ? "null" : std::to_string(any); };
  std::vector<std::string> objects;
  objects.reserve(rows.size());
  for (const Row& row : rows) {
    const auto& [holder, caller, symbol] = row;
    objects.push_back(fmt::format(
        "\n  "
        R"({{"caller": {}, "blocks": {}, "bytes": {}, "size": {}, "oldest_age": {}, "newest_age": {}, )"
        R"("growing": {}, "function": {}, "file": {}, "line": {}}})",
        text(row.name()), holder.blocks, holder.bytes, number(holder.size), holder.oldest,
        holder.newest, holder.keeps_growing, text(symbol.function), text(symbol.file),
        number(symbol.line)));
  }
  fmt::print(
      "{{\"trace\": {}, \"operations\": {}, \"live_blocks\": {}, \"live_bytes\": {},\n "
      "\"callers\": [{}]}}\n",
      json_string(trace.name), totals.operations, totals.blocks, totals.bytes,
      fmt::join(objects, ","));
}

}  // namespace

int leaks_command(const Options& options) {
  Trace trace = read_trace(options.inputs.front());
  if (options.elf) choose_programs_frames(trace, *options.elf);
  Totals totals{trace.operations.size() - trace.last_start};
  std::vector<Row> rows;
  for (const Holder& holder : find_holders(trace)) {
    const Caller& caller = trace.callers[holder.caller];
    rows.push_back({holder, caller, caller.address == 0 ? symbol_at(caller.place) : Symbol{}});
    totals.blocks += holder.blocks;
    totals.bytes += holder.bytes;
  }
  if (options.elf) add_symbols(rows, trace, *options.elf);
  (options.json ? print_json : print_table)(trace, totals, rows);
  return 0;
}

}  // namespace tools
