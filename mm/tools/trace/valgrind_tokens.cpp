#include "valgrind_tokens.hpp"

namespace tools::valgrind {
namespace {

/// Removes "--PID-- " or "--TIME PID-- " from the front of the text, or the same with '='.
std::optional<uint64_t> take_prefix(std::string_view& text, std::string_view dashes) {
  if (!text.starts_with(dashes)) return std::nullopt;
  const size_t end = std::min(text.find_first_not_of("0123456789:. ", 2), text.size());
  const size_t begin = text.find_last_of("-= ", end - 1) + 1;
  const std::optional<uint64_t> process = to_number(text.substr(begin, end - begin));
  if (!process || !text.substr(end).starts_with(dashes)) return std::nullopt;
  text.remove_prefix(end + 2);
  skip(text, " ");
  return process;
}

/// If only its arguments are amiss, the call has a name all the same.
bool take_call(std::string_view& text, Token& call) {
  const auto is_in_name = [](char c) {
    return std::isalnum(static_cast<uint8_t>(c)) != 0 || c == '_';
  };
  const std::string_view name(text.begin(), std::ranges::find_if_not(text, is_in_name));
  std::string_view rest = text.substr(name.size());
  if (name.empty() || !skip(rest, "(")) return false;
  call.name = name;
  for (; !skip(rest, ")"); skip(rest, ",") && skip(rest, " ")) {
    const bool is_alignment = skip(rest, "al ") || skip(rest, "alignment ");
    skip(rest, "size ");
    const auto value = take_number(rest, rest.starts_with("0x") ? 16 : 10);
    if (!value || call.argument_count == call.arguments.size()) return false;
    (is_alignment ? call.alignment : call.arguments[call.argument_count++]) = *value;
  }
  text = rest;
  return true;
}

std::optional<Token> remark_in(std::string_view text, uint64_t process, uint32_t line) {
  if (text.starts_with("Command: ")) return Token{Token::start, line, process};
  while (skip(text, " ")) {
  }
  if (!skip(text, "in use at exit: ")) return std::nullopt;
  std::string digits(take_word(text));
  std::erase(digits, ',');
  const std::optional<uint64_t> bytes = to_number(digits);
  if (!bytes || text.empty()) return std::nullopt;
  return Token{Token::in_use, line, process, *bytes};
}

}  // namespace

std::optional<Token> Tokens::next() {
  for (;; column_ = 0) {
    if (std::optional<Token> token = next_in_line()) return token;
    if (!lines_.next()) return std::nullopt;
  }
}

std::optional<Token> Tokens::next_in_line() {
  const std::string_view line = lines_.line();
  for (; column_ < line.size(); column_ = line.find_first_of("-=", column_ + 1)) {
    std::string_view rest = line.substr(column_);
    if (const auto process = take_prefix(rest, "==")) {
      column_ = npos;
      return remark_in(rest, *process, lines_.number());
    }
    Token token{Token::call, lines_.number(), take_prefix(rest, "--").value_or(0)};
    if (skip(rest, " = ")) {
      token.is_address = rest.starts_with("0x");
      const auto value = take_number(rest, token.is_address ? 16 : 10);
      if (!value || (rest.empty() && !lines_.has_end())) continue;  // Its call goes on waiting.
      token.kind = Token::result;
      token.value = *value;
    } else if (!take_call(rest, token)) {
      if (token.process == 0 || token.name.empty()) continue;
      token.kind = Token::torn_call;
    }
    column_ = line.size() - rest.size();
    return token;
  }
  return std::nullopt;
}

}  // namespace tools::valgrind
