// Pairs one process's calls with their results. Several of its threads may be waiting for theirs, and
// valgrind does not say whose a result is. Its address mostly does, because memcheck lays blocks out
// one after another.
#pragma once

#include <array>
#include <bit>
#include <utility>

#include "call_log.hpp"

namespace tools::valgrind {

struct Request {
  enum Kind { fresh, realloc, reallocarray };

  LoggedCall call;
  Kind kind = fresh;

  [[nodiscard]] bool resizes(uint64_t block, uint64_t bytes) const {
    return kind == realloc && call.block == block && call.bytes == bytes;
  }
};

struct Result {
  uint64_t value;
  bool is_address;    ///< It is no plain number, as a size or an error is.
  bool follows_call;  ///< Nothing stands between it and the process's latest call.
  uint64_t next;      ///< The next request got this, unless it was aligned. It may be 0.
};

class Process {
 public:
  [[nodiscard]] size_t waiting() const { return waiting_.size(); }

  /// Returns the bits in the distance from an address to the nearest end of a recent block. The
  /// process may be filling gaps in one place and taking fresh memory in another.
  [[nodiscard]] int remoteness(uint64_t address) const {
    uint64_t distance = address;
    for (const uint64_t end : recent_ends_)
      distance = std::min(distance, std::max(address, end) - std::min(address, end));
    return static_cast<int>(std::bit_width(distance));
  }

  void wait(Request request) { waiting_.push_back({request, next_address_}); }

  // Old versions pass a realloc of null on to malloc, and one to 0 bytes on to free.

  [[nodiscard]] bool is_resizing(uint64_t block, uint64_t bytes) const {
    return std::ranges::any_of(waiting_,
                               [=](const Waiting& other) { return other.resizes(block, bytes); });
  }

  void note_malloc(uint64_t bytes) {
    const auto found = std::ranges::find_if(
        waiting_, [=](const Waiting& other) { return other.resizes(0, bytes); });
    if (found != waiting_.end()) waiting_.erase(found);
  }

  void note_free(uint64_t block) {
    for (Waiting& other : waiting_) {
      if (other.call.block == block) other.call.block = 0;
    }
  }

  /// New versions print reallocarray's result twice.
  bool take_echo(uint64_t value) {
    return value != 0 && value == echo_ && std::exchange(echo_, 0) != 0;
  }

  /// Returns the call that has had this result, if any can have. Of equals it takes the oldest.
  std::optional<LoggedCall> serve(const Result& result) {
    const auto owner = std::ranges::max_element(
        waiting_, {}, [&](const Waiting& call) { return likelihood_of(call, result); });
    if (owner == waiting_.end() || likelihood_of(*owner, result) == 0) return std::nullopt;
    Waiting served = *owner;
    waiting_.erase(owner);
    served.call.result = result.value;
    if (result.value == 0) return served.call;

    if (served.kind == Request::reallocarray) echo_ = result.value;
    const uint64_t after = address_after(result.value, served.call);
    if (!served.was_followed_by(after)) next_address_ = after;
    recent_ends_[served_++ % recent_ends_.size()] = after;
    for (Waiting& other : waiting_) {
      const auto unused = std::ranges::find(other.following, 0);
      if (unused != other.following.end()) *unused = result.value;
    }
    return served.call;
  }

  /// Returns the lines of the calls that have had no result, and forgets them.
  std::vector<uint32_t> give_up() {
    std::vector<uint32_t> lines;
    lines.reserve(waiting_.size());
    for (const Waiting& waiting : waiting_) lines.push_back(waiting.call.line);
    waiting_.clear();
    return lines;
  }

 private:
  struct Waiting : Request {
    uint64_t expected;  ///< This is its result, if it was placed right after the block before.

    /// These are the first results that other calls have had since. Some may have filled gaps.
    std::array<uint64_t, 8> following{};

    [[nodiscard]] bool was_followed_by(uint64_t address) const {
      return std::ranges::find(following, address) != following.end();
    }
  };

  /// Returns where memcheck puts the next block on a 64-bit machine, if there is room.
  static uint64_t address_after(uint64_t block, const LoggedCall& call) {
    return block + (std::max<uint64_t>(call.bytes, 1) + 15) / 16 * 16 + 64;
  }

  /// Returns 0 if the result cannot be this call's. A neighbour that fits exactly outweighs the
  /// order of the calls, but only where it is known to be a neighbour.
  [[nodiscard]] int likelihood_of(const Waiting& waiting, const Result& result) const {
    const LoggedCall& call = waiting.call;
    const int by_order = result.follows_call && &waiting == &waiting_.back() ? 4 : 1;
    const bool only_frees = call.bytes == 0 && waiting.kind != Request::fresh;
    if (result.value == 0 && only_frees) return by_order + 4;
    if (!result.is_address) return 0;
    if (result.value == 0) return by_order;
    if (std::has_single_bit(call.alignment) && result.value % call.alignment != 0) return 0;

    const uint64_t after = address_after(result.value, call);
    const bool has_neighbour =
        waiting.was_followed_by(after) || (after == result.next && result.value == next_address_);
    return by_order + (has_neighbour ? 6 : 0) + (result.value == waiting.expected ? 1 : 0) +
           (after == result.next ? 1 : 0);
  }

  std::vector<Waiting> waiting_;
  uint64_t echo_ = 0;
  uint64_t next_address_ = 0;
  std::array<uint64_t, 32> recent_ends_{};
  size_t served_ = 0;
};

}  // namespace tools::valgrind
