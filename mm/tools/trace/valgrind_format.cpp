// Reads the calls of the first process in the output of valgrind --trace-malloc=yes.
#include "formats.hpp"
#include "valgrind_process.hpp"
#include "valgrind_tokens.hpp"

namespace tools::valgrind {
namespace {

bool is_any(const Token& call, std::initializer_list<std::string_view> prefixes) {
  return std::ranges::any_of(
      prefixes, [&](std::string_view prefix) { return call.name.starts_with(prefix); });
}

bool frees(const Token& call) {
  return is_any(call,
                {"free", "cfree", "_Zdl", "_Zda", "__builtin_delete", "__builtin_vec_delete"});
}

/// Returns all of a call but its result, if it asks for memory.
std::optional<LoggedCall> request_of(const Token& call) {
  const auto [a, b, c] = call.arguments;
  const std::string_view name = call.name;
  const bool is_new = is_any(call, {"_Znw", "_Zna", "__builtin_new", "__builtin_vec_new"});
  const bool is_memalign = name == "memalign" || name == "aligned_alloc";
  if (name == "malloc") return LoggedCall{0, a, 0, call.line};
  if (name == "calloc") return LoggedCall{0, product(a, b), 0, call.line};
  if (name == "realloc") return LoggedCall{a, b, 0, call.line};
  if (name == "reallocarray") return LoggedCall{a, product(b, c), 0, call.line};
  if (!is_new && !is_memalign && name != "posix_memalign") return std::nullopt;
  if (call.argument_count == 1) return LoggedCall{0, a, 0, call.line, call.alignment};
  if (is_new) return LoggedCall{0, a, 0, call.line, b};
  return is_memalign ? LoggedCall{0, b, 0, call.line, a} : LoggedCall{0, c, 0, call.line, b};
}

/// valgrind turns these down at once, and some versions then print no result.
bool is_invalid(const Token& call, const LoggedCall& request) {
  if (call.name == "posix_memalign")
    return !std::has_single_bit(request.alignment) || request.alignment < 4;
  return request.bytes == UINT64_MAX && call.argument_count > 1;
}

class Reader {
 public:
  Reader(std::string_view text, CallLog& log) : tokens_(text), log_(log) {}

  void run() {
    while (const std::optional<Token> token = tokens_.next()) {
      if (token->kind == Token::call) read_call(*token);
      if (token->kind == Token::result) read_result(*token);
      if (token->kind == Token::torn_call && is_ours(*token)) log_.note_garbled(token->line);
      if (token->process != first_ || first_ == 0) continue;
      if (token->kind == Token::start) restart(token->line);
      if (token->kind == Token::in_use) compare_with_memcheck(*token);
    }
    give_up_waiting(first_);
    log_.warn(of_others_, "line is of another process, and is left out",
              "lines are of other processes, and are left out");
    log_.warn(unnamed_, "block is left out, since valgrind did not print its call",
              "blocks are left out, since valgrind did not print their calls");
  }

 private:
  /// No program has so many threads within a call, so those calls have lost their results.
  static constexpr size_t most_waiting = 512;

  [[nodiscard]] bool is_ours(const Token& torn) const {
    return (first_ == 0 || torn.process == first_) && (frees(torn) || request_of(torn));
  }

  void read_call(const Token& token) {
    const std::optional<LoggedCall> call = request_of(token);
    const uint64_t id = token.process != 0 ? token.process : writer_of_call(token);
    const bool is_free = frees(token);
    const bool changes_heap = call || is_free;
    if (id == 0 || (!changes_heap && !processes_.contains(id))) return;
    Process& process = processes_[id];
    note_line(id, !is_free);
    if (!changes_heap) return;
    if (first_ == 0) first_ = id;
    if (id != first_) of_others_.add(token.line);

    if (!call) {
      process.note_free(token.arguments[0]);
      add(id, {token.arguments[0], 0, 0, token.line});
    } else if (is_invalid(token, *call)) {
      add(id, {0, std::max<uint64_t>(call->bytes, 1), 0, token.line});
    } else {
      if (token.name == "malloc" && token.process == 0) process.note_malloc(call->bytes);
      if (process.waiting() == most_waiting) give_up_waiting(id);
      process.wait({*call, token.name == "realloc"        ? Request::realloc
                           : token.name == "reallocarray" ? Request::reallocarray
                                                          : Request::fresh});
    }
  }

  void read_result(const Token& token) {
    const uint64_t id = token.process != 0 ? token.process : writer_of_result(token);
    if (!processes_.contains(id)) return;
    Process& process = processes_[id];
    note_line(id, false);
    if (process.take_echo(token.value)) return;
    const bool follows_call = token.process == 0;
    const uint64_t next = process.waiting() > 1 ? next_result() : 0;
    if (const auto call = process.serve({token.value, token.is_address, follows_call, next})) {
      add(id, *call);
    } else if (id == first_ && token.is_address && token.value != 0) {
      unnamed_.add(token.line);
    }
  }

  // What has no prefix is from a process that is within a line, or else is the program's output.

  void note_line(uint64_t id, bool is_within) {
    std::erase(within_line_, id);
    if (is_within && within_line_.size() < most_waiting) within_line_.push_back(id);
  }

  /// Either a realloc is passed on, or another thread has cut in. A switch of threads is slow, so
  /// that is in the process whose line has been open longest.
  [[nodiscard]] uint64_t writer_of_call(const Token& token) const {
    const uint64_t argument = token.arguments[0];
    for (const uint64_t id : within_line_) {
      const Process& process = processes_.at(id);
      if (token.name == "malloc" && process.is_resizing(0, argument)) return id;
      if (token.name == "free" && process.is_resizing(argument, 0)) return id;
    }
    return within_line_.empty() ? 0 : within_line_.front();
  }

  /// A result ends its process's line. So a prefix that comes next names its writer, and a bare result
  /// that comes next is another's. Beyond that, each process has its own addresses.
  [[nodiscard]] uint64_t writer_of_result(const Token& token) const {
    if (within_line_.size() < 2) return within_line_.empty() ? 0 : within_line_[0];
    const Token next = Tokens(tokens_).next().value_or(Token{Token::call, 0});
    if (std::ranges::count(within_line_, next.process) != 0) return next.process;
    const bool has_rival = next.kind == Token::result && next.process == 0;
    const auto misfit = [&](uint64_t id) {
      const Process& process = processes_.at(id);
      return process.remoteness(token.value) - (has_rival ? process.remoteness(next.value) : 0);
    };
    return *std::ranges::min_element(within_line_.rbegin(), within_line_.rend(), {}, misfit);
  }

  [[nodiscard]] uint64_t next_result() const {
    Tokens ahead = tokens_;
    for (int left = 16; left != 0; --left) {
      const std::optional<Token> token = ahead.next();
      if (!token || request_of(*token).value_or(LoggedCall{}).alignment > 16) break;
      if (token->kind == Token::result) return token->value;
    }
    return 0;
  }

  void add(uint64_t id, const LoggedCall& call) {
    if (id == first_) log_.add_request(call);
  }

  void give_up_waiting(uint64_t id) {
    for (const uint32_t line : processes_[id].give_up()) {
      if (id == first_) log_.note_garbled(line);
    }
  }

  void restart(uint32_t line) {
    processes_[first_] = {};
    log_.restart(line);
  }

  void compare_with_memcheck(const Token& in_use) {
    if (log_.only_counts() || log_.live_bytes() == in_use.value) return;
    log_.warn(in_use.line, fmt::format("memcheck counts {} bytes in use, and the calls give {}",
                                       in_use.value, log_.live_bytes()));
  }

  Tokens tokens_;
  CallLog& log_;
  std::map<uint64_t, Process> processes_;
  uint64_t first_ = 0;                 ///< This one is read: the first that makes a call.
  std::vector<uint64_t> within_line_;  ///< These have written no newline since a call.
  Tally of_others_;
  Tally unnamed_;
};

bool is_valgrind(std::string_view text) {
  if (text.find("-- ") == npos) return false;
  Tokens tokens(text);
  while (const std::optional<Token> token = tokens.next()) {
    if (token->kind == Token::call && token->process != 0 && (frees(*token) || request_of(*token)))
      return true;
  }
  return false;
}

void read_valgrind(std::string_view text, CallLog& log) { Reader(text, log).run(); }

}  // namespace
}  // namespace tools::valgrind

const tools::LogFormat tools::valgrind_format{"-- malloc(", valgrind::is_valgrind,
                                              valgrind::read_valgrind};
