// Linux's kmem:kmalloc and kmem:kfree trace events, as tracefs, trace-cmd or perf prints them:
//
//   TASK-PID [CPU] FLAGS TIME: kmalloc: call_site=SITE ptr=RESULT bytes_req=BYTES bytes_alloc=...
//   TASK-PID [CPU] FLAGS TIME: kfree: call_site=SITE ptr=BLOCK
//
// A site is FUNCTION+OFFSET/SIZE, or in an old kernel an address. Before 6.1 there is kmalloc_node too.
#include "formats.hpp"

namespace tools {
namespace {

constexpr std::string_view site_field = "call_site=";
constexpr auto unhash_advice =
    "Write 0 to /sys/kernel/tracing/options/hash-ptr and read the trace again, or boot with "
    "no_hash_pointers.";

/// The kernel's ZERO_SIZE_PTR, and all below it, is no block.
constexpr uint64_t highest_non_block = 16;

size_t find_marker(std::string_view text) {
  for (size_t at = 0; (at = text.find('k', at)) != npos; ++at) {
    std::string_view rest = text.substr(at);
    if (!skip(rest, "kmalloc: ") && !skip(rest, "kfree: ") && !skip(rest, "kmalloc_node: "))
      continue;
    const std::string_view word = take_word(rest);
    if (word.starts_with('(') || site_field.starts_with(word.substr(0, site_field.size())))
      return at;
  }
  return npos;
}

/// Returns all from the value of a field on.
std::string_view value_of(std::string_view text, std::string_view field) {
  const size_t at = text.find(field);
  return at != npos ? text.substr(at + field.size()) : "";
}

/// Until the kernel has the randomness to hash pointers, it prints none.
bool is_hidden(const Record& record) { return record.text.find("ptrval") != npos; }

std::optional<LoggedCall> call_in(const Record& record) {
  std::string_view rest = value_of(record.text, " ptr=");
  const std::string_view word = take_word(rest);
  const auto pointer = word == "(null)" || word == "(nil)" ? 0 : to_number(word, 16);
  if (!pointer) return std::nullopt;
  const uint64_t block = *pointer > highest_non_block ? *pointer : 0;
  if (record.text.starts_with("kfree")) {
    if (record.may_be_cut) return std::nullopt;
    return LoggedCall{block, 0, 0, record.line};
  }
  rest = value_of(rest, " bytes_req=");
  const auto bytes = to_number(take_word(rest));
  if (!bytes || rest.empty()) return std::nullopt;
  return LoggedCall{0, *bytes, *bytes != 0 ? block : 0, record.line};
}

/// trace-cmd names the site in brackets before the fields, and a module's name follows a site.
uint32_t caller_in(std::string_view text, CallLog& log) {
  std::string_view site = value_of(text, site_field);
  site = site.substr(0, site.find(" ptr="));
  const std::string_view named = value_of(text.substr(0, text.find(site_field)), "(");
  if (!named.empty()) return log.caller(0, named.substr(0, named.find(')')));
  const std::optional<uint64_t> address = to_number(site, 16);
  return address ? log.caller(*address) : log.caller(0, site);
}

/// Returns how many events the kernel says in this line that it has dropped or overwritten.
uint64_t events_lost_in(std::string_view line) {
  std::string_view counts = value_of(line, "entries-in-buffer/entries-written: ");
  if (!counts.empty()) {
    const uint64_t kept = take_number(counts).value_or(0);
    const uint64_t written = skip(counts, "/") ? take_number(counts).value_or(0) : 0;
    return written - std::min(kept, written);
  }
  if (line.find(" EVENTS") == npos) return 0;
  counts = line.substr(line.rfind('[') + 1);
  skip(counts, "LOST ");
  return take_number(counts).value_or(1);
}

bool is_linux(std::string_view text) {
  return has_record(text, find_marker,
                    [](const Record& record) { return call_in(record) || is_hidden(record); });
}

void read_linux(std::string_view text, CallLog& log) {
  Tally hidden;
  bool has_block = false;
  for (LogLines lines(text); lines.next();) {
    if (const uint64_t lost = events_lost_in(lines.line())) log.note_lost(lines.number(), lost);
    lines.each_record(find_marker, [&](const Record& record) {
      std::optional<LoggedCall> call = call_in(record);
      if (!call) return is_hidden(record) ? hidden.add(record.line) : log.note_garbled(record.line);
      log.note_time(seconds_in(record.before), record.line);
      if (call->result != 0) call->caller = caller_in(record.text, log);
      has_block |= call->result != 0;
      log.add(*call);
    });
  }
  if (hidden.count == 0) return;
  if (!has_block)
    log.fail(hidden.line, fmt::format("every pointer is (ptrval). {}", unhash_advice));
  log.warn(hidden.line, fmt::format("{} calls are lost, since their pointers are (ptrval). {}",
                                    hidden.count, unhash_advice));
}

}  // namespace

const LogFormat linux_format{site_field, is_linux, read_linux};

}  // namespace tools
