// The lines of valgrind --trace-malloc=yes, among its reports and the program's output:
//
//   --PID-- malloc(10) = 0x4A4B040          --PID-- memalign(al 64, size 10) = 0x4A4B0C0
//   --PID-- realloc(0x0,5)malloc(5) = ...   --PID-- free(0x4A4B040)
//
// A call that hands on to another is followed by it. A report may part a call from its result.
#include <array>

#include "call_log.hpp"
#include "formats.hpp"

namespace tools {
namespace {

constexpr auto npos = std::string_view::npos;

/// Removes all up to the end of "--PID-- " or "--TIME PID-- " from a line.
std::optional<uint64_t> take_process(std::string_view& line) {
  for (size_t end = 0; (end = line.find("-- ", end + 1)) != npos;) {
    const size_t dashes = line.find_last_not_of("0123456789:. ", end - 1);
    if (dashes == npos || !line.substr(0, dashes + 1).ends_with("--")) continue;
    const size_t begin = line.find_last_of("- ", end - 1) + 1;
    if (const auto process = to_number(line.substr(begin, end - begin))) {
      line.remove_prefix(end + 3);
      return process;
    }
  }
  return std::nullopt;
}

struct Call {
  std::string_view name;
  std::array<uint64_t, 3> arguments{};  ///< Without the alignment.
  uint64_t alignment = 1;

  [[nodiscard]] bool is_any(std::initializer_list<std::string_view> prefixes) const {
    return std::ranges::any_of(prefixes,
                               [&](std::string_view prefix) { return name.starts_with(prefix); });
  }

  [[nodiscard]] bool frees() const {
    return is_any({"free", "cfree", "_Zdl", "_Zda", "__builtin_delete", "__builtin_vec_delete"});
  }

  /// All but its result, if it asks for memory.
  [[nodiscard]] std::optional<LoggedCall> request(uint32_t line) const {
    const auto [a, b, c] = arguments;
    if (name == "calloc") return LoggedCall{0, product(a, b), 0, line};
    if (name == "realloc") return LoggedCall{a, b, 0, line};
    if (name == "reallocarray") return LoggedCall{a, product(b, c), 0, line};
    if (name == "malloc" || is_any({"memalign", "posix_memalign", "aligned_alloc", "_Znw", "_Zna",
                                    "__builtin_new", "__builtin_vec_new"}))
      return LoggedCall{0, a, 0, line, alignment};
    return std::nullopt;
  }
};

std::optional<Call> take_call(std::string_view& text) {
  const size_t open = text.find('(');
  const size_t close = text.find(')', open);
  if (close == npos || text.substr(0, open).find(' ') != npos) return std::nullopt;
  Call call{text.substr(0, open)};
  std::string_view list = text.substr(open + 1, close - open - 1);
  for (size_t count = 0; !list.empty(); skip(list, ",") && skip(list, " ")) {
    const bool is_alignment = skip(list, "al ") || skip(list, "alignment ");
    skip(list, "size ");
    const auto value = take_number(list, list.starts_with("0x") ? 16 : 10);
    if (!value || count == call.arguments.size()) return std::nullopt;
    (is_alignment ? call.alignment : call.arguments[count++]) = *value;
  }
  text.remove_prefix(close + 1);
  return call;
}

bool starts_with_call(std::string_view text) {
  const auto call = take_call(text);
  return call && (call->frees() || call->request(0));
}

}  // namespace

bool is_valgrind(std::string_view text) {
  while (!text.empty()) {
    std::string_view line = take_line(text);
    if (take_process(line) && starts_with_call(line)) return true;
  }
  return false;
}

Trace parse_valgrind(const std::string& name, std::string_view text) {
  CallLog log(name);
  std::optional<uint64_t> first_process;
  std::optional<LoggedCall> pending;
  Tally of_others;
  for (uint32_t number = 1; !text.empty(); ++number) {
    const bool has_end = text.find('\n') != npos;
    std::string_view line = take_line(text);
    const auto process = take_process(line);
    if (!process) continue;
    if (!first_process && !starts_with_call(line)) continue;
    if (!first_process) first_process = process;
    if (process != first_process) {
      of_others.add(number);
      continue;
    }
    while (const auto call = take_call(line)) {
      if (call->frees()) log.add({call->arguments[0], 0, 0, number});
      pending = call->request(number);
    }
    if (!pending || take_word(line) != "=") continue;
    if (const auto result =
            has_end ? to_number(without_escapes(take_word(line)), 16) : std::nullopt) {
      pending->result = *result;
      log.add_request(*pending);
    } else {
      log.note_garbled(number);
    }
    pending.reset();
  }
  log.warn(of_others, "line is of another process, and is left out",
           "lines are of other processes, and are left out");
  return std::move(log).finish();
}

}  // namespace tools
