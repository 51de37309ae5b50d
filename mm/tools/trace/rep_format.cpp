// The .rep text format: a header of four numbers, then an operation on each line.
#include <bit>
#include <stdexcept>
#include <unordered_map>

#include "formats.hpp"
#include "lines.hpp"
#include "progress.hpp"

namespace tools {
namespace {

bool is_digit(char c) { return c >= '0' && c <= '9'; }

bool is_digits(std::string_view word) {
  return !word.empty() && std::ranges::all_of(word, is_digit);
}

/// Headers hold all kinds of numbers, and only two of them are looked at.
bool is_any_number(std::string_view word) {
  return word.find_first_not_of("0123456789+-.") == std::string_view::npos &&
         std::ranges::any_of(word, is_digit);
}

/// The words of each line, without comments.
class Lines {
 public:
  explicit Lines(std::string_view text) : rest_(text) {}

  /// Moves to the next line that has a word.
  bool next() {
    do {
      if (rest_.empty()) return false;
      line_ = take_line(rest_);
      ++number_;
      skip_space();
    } while (line_.empty());
    return true;
  }

  /// Empty at the end of the line.
  std::string_view word() {
    size_t length = 0;
    while (length < line_.size() && !is_space(line_[length]) && line_[length] != '#') ++length;
    const std::string_view word = line_.substr(0, length);
    line_.remove_prefix(length);
    skip_space();
    return word;
  }

  [[nodiscard]] uint32_t number() const { return number_; }
  [[nodiscard]] size_t bytes_left() const { return rest_.size(); }

 private:
  void skip_space() {
    while (!line_.empty() && is_space(line_[0])) line_.remove_prefix(1);
    if (line_.starts_with('#')) line_ = {};
  }

  std::string_view rest_;
  std::string_view line_;
  uint32_t number_ = 0;
};

bool is_operation_name(std::string_view word) {
  return word.size() == 1 && std::string_view("arfARF").find(word) != std::string_view::npos;
}

/// Skips a first line that is neither numbers nor an operation, if a whole header follows it.
Lines without_title(const Lines& start) {
  Lines title = start;
  if (!title.next()) return start;
  const std::string_view first = title.word();
  std::string_view word = title.word();
  while (is_any_number(word)) word = title.word();
  if (word.empty() && (is_any_number(first) || is_operation_name(first))) return start;

  Lines header = title;
  for (int numbers = 0; numbers < 4;) {
    if (!header.next()) return start;
    for (word = header.word(); !word.empty(); word = header.word(), ++numbers) {
      if (!is_any_number(word)) return start;
    }
  }
  return title;
}

class Parser {
 public:
  Parser(const std::string& name, std::string_view text)
      : lines_(without_title(Lines(text))), text_(text) {
    trace_.name = name;
  }

  Trace run() && {
    refuse_if_too_long();
    Progress progress("reading", text_.size());
    while (lines_.next()) {
      progress.update(text_.size() - lines_.bytes_left());
      const std::string_view first = lines_.word();
      trace_.operations.empty() && is_any_number(first) ? read_header(first)
                                                        : read_operation(first);
    }
    if (header_.empty() && trace_.operations.empty())
      fail(std::max(lines_.number(), 1U), "there is no header and no operation");
    compare_with_header();
    trace_.slots = static_cast<uint32_t>(slots_.size());
    return std::move(trace_);
  }

 private:
  struct Slot {
    uint64_t bytes = 0;
    uint32_t live_since = 0;  ///< A line number, or 0.
  };

  struct HeaderNumber {
    std::string_view text;
    uint32_t line;
  };

  /// Neighbouring ids stay neighbours, and no stride of ids piles up in one bucket.
  struct IdHash {
    size_t operator()(uint64_t id) const noexcept {
      const uint64_t mixed = (id >> 6) * 0x9E3779B97F4A7C15;
      return (mixed ^ mixed >> 32) + id % 64;
    }
  };

  [[nodiscard]] std::string at(uint32_t line, const std::string& message) const {
    return message_at(trace_.name, line, message);
  }
  [[noreturn]] void fail(uint32_t line, const std::string& cause) const {
    throw std::runtime_error(at(line, cause));
  }
  [[noreturn]] void fail(const std::string& cause) const { fail(lines_.number(), cause); }

  /// A pass that stores nothing, so that the refusal is quick.
  void refuse_if_too_long() {
    size_t operations = 0;
    for (Lines lines = lines_; lines.next();) {
      if (operations == 0 && is_any_number(lines.word())) continue;
      if (++operations > max_operations)
        fail(lines.number(), fmt::format("more than the limit of {} operations", max_operations));
    }
    trace_.operations.reserve(operations);
  }

  void read_header(std::string_view word) {
    for (; !word.empty(); word = lines_.word()) {
      if (!is_any_number(word)) fail(fmt::format("{} in the header is not a number", quoted(word)));
      if (header_.size() == 4) fail("the header has more than four numbers");
      header_.push_back({word, lines_.number()});
    }
  }

  void read_operation(std::string_view name) {
    const char kind = name.size() == 1 ? static_cast<char>(name[0] | 0x20) : '?';
    if (kind != 'a' && kind != 'r' && kind != 'f')
      fail(fmt::format("unknown operation {}; expected a, r or f", quoted(name)));
    const std::string_view id = lines_.word();
    const bool frees_null = kind == 'f' && id == "-1";
    const uint32_t slot = frees_null ? null_slot : slot_of(id);
    const uint64_t bytes = kind == 'f' ? 0 : read_size();
    std::string_view extra = lines_.word();
    uint32_t alignment = 1;
    if (kind != 'f' && (skip(extra, "align=") || skip(extra, "ALIGN="))) {
      alignment = read_alignment(extra);
      extra = lines_.word();
    }
    if (!extra.empty()) fail(fmt::format("unexpected {} after the operation", quoted(extra)));

    Slot& state = slots_[slot];
    if (kind == 'a' && state.live_since != 0)
      fail(fmt::format("id {} is already live, since line {}", id, state.live_since));
    if (kind == 'f' && state.live_since == 0 && !frees_null)
      fail(fmt::format("free of id {}, which is not live", id));
    const bool lives = kind == 'a' || bytes != 0;
    trace_.append({slot, lines_.number(), bytes, bytes != 0 ? alignment : 1}, state.bytes);
    state = {bytes, !lives ? 0 : state.live_since != 0 ? state.live_since : lines_.number()};
  }

  void require_digits(std::string_view word, const char* what) const {
    if (word.empty()) fail(fmt::format("the {} is missing", what));
    if (word[0] == '-' && is_digits(word.substr(1)))
      fail(fmt::format("the {} {} is negative", what, quoted(word)));
    if (!is_digits(word))
      fail(fmt::format("the {} {} is not a whole decimal number", what, quoted(word)));
  }

  uint32_t slot_of(std::string_view word) {
    require_digits(word, "id");
    const std::optional<uint64_t> id = to_number(word);
    if (!id) fail(fmt::format("the id {} does not fit in 64 bits", quoted(word)));
    highest_id_ = std::max(highest_id_, *id);
    const auto [entry, is_new] = slot_by_id_.try_emplace(*id, static_cast<uint32_t>(slots_.size()));
    if (is_new) slots_.emplace_back();
    return entry->second;
  }

  uint64_t read_size() {
    const std::string_view word = lines_.word();
    require_digits(word, "size");
    return to_number(word).value_or(UINT64_MAX);
  }

  [[nodiscard]] uint32_t read_alignment(std::string_view word) const {
    require_digits(word, "alignment");
    const uint64_t alignment = to_number(word).value_or(0);
    if (!std::has_single_bit(alignment) || alignment > max_alignment)
      fail(fmt::format("the alignment {} is not a power of two up to {}", quoted(word),
                       max_alignment));
    return static_cast<uint32_t>(alignment);
  }

  void compare_with_header() {
    if (header_.empty()) return;
    if (header_.size() < 4)
      return warn(header_.back().line, "the header has fewer than four numbers, so it is ignored");
    const auto compare = [&](HeaderNumber claim, size_t actual, const char* what) {
      if (to_number(claim.text) == actual) return;
      warn(claim.line, fmt::format("the header counts {} {}, but there are {}", quoted(claim.text),
                                   what, actual));
    };
    if (to_number(header_[1].text) != highest_id_ + 1)
      compare(header_[1], slot_by_id_.size(), "ids");
    compare(header_[2], trace_.operations.size(), "operations");
  }

  void warn(uint32_t line, const std::string& message) {
    trace_.warnings.push_back(at(line, "warning: " + message));
  }

  static constexpr uint32_t null_slot = 0;

  Lines lines_;
  std::string_view text_;
  Trace trace_;
  std::vector<HeaderNumber> header_;
  std::unordered_map<uint64_t, uint32_t, IdHash> slot_by_id_;
  std::vector<Slot> slots_{1};
  uint64_t highest_id_ = 0;
};

}  // namespace

bool resembles_rep(std::string_view text) {
  bool has_other_lines = false;
  for (Lines lines(text); lines.next();) {
    const std::string_view first = lines.word();
    const std::string_view second = lines.word();
    if (is_any_number(first) && (second.size() <= 1 || is_any_number(second))) continue;
    if (is_any_number(second) ? first.size() <= 2 : is_operation_name(first) && second.size() <= 2)
      return true;
    has_other_lines = true;
  }
  return !has_other_lines;
}

Trace parse_rep(const std::string& name, std::string_view text) { return Parser(name, text).run(); }

}  // namespace tools
