// Follows the blocks that a heap hands out, and says what is wrong with them.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <map>
#include <span>

namespace tools {

class Verifier {
 public:
  Verifier(std::span<const unsigned char> heap, size_t alignment)
      : heap_(heap), alignment_(alignment) {}

  /// Before a live block, or null, is resized or freed. Returns the problem, or null.
  const char* give_back(const unsigned char* block) {
    given_back_ = {};
    if (block == nullptr) return nullptr;
    given_back_ = live_.extract(block).mapped();
    return is_stamped(block, given_back_, given_back_.bytes) ? nullptr
                                                             : "a block's contents changed";
  }

  /// After that call, with its result.
  const char* receive(unsigned char* block, size_t bytes) {
    if (block == nullptr) return nullptr;
    const auto address = reinterpret_cast<uintptr_t>(block);
    const size_t offset = address - reinterpret_cast<uintptr_t>(heap_.data());
    if (address % alignment_ != 0) return "a block is misaligned";
    if (offset > heap_.size() || bytes > heap_.size() - offset)
      return "a block lies outside the heap";
    const auto above = live_.lower_bound(block);
    const bool clear_above = above == live_.end() || block + bytes <= above->first;
    const bool clear_below =
        above == live_.begin() || std::prev(above)->first + std::prev(above)->second.bytes <= block;
    if (!clear_above || !clear_below) return "two blocks overlap";
    if (!is_stamped(block, given_back_, bytes)) return "a resize lost a block's contents";

    const Live live{bytes, ++stamp_};
    std::memset(block, live.stamp, std::min(bytes, edge_bytes));
    std::memset(block + tail_of(bytes), live.stamp, bytes - tail_of(bytes));
    live_.emplace_hint(above, block, live);
    return nullptr;
  }

  [[nodiscard]] bool all_intact() const {
    return std::ranges::all_of(live_, [](const auto& entry) {
      return is_stamped(entry.first, entry.second, entry.second.bytes);
    });
  }

 private:
  struct Live {
    size_t bytes;
    unsigned char stamp;
  };

  /// Only the ends of a large block are stamped, so the work follows the trace's length.
  static constexpr size_t edge_bytes = 1024;

  static size_t tail_of(size_t bytes) { return bytes - std::min(bytes, edge_bytes); }

  static bool is_stamped(const unsigned char* block, Live live, size_t kept) {
    const auto holds = [&](size_t begin, size_t end) {
      end = std::min({end, live.bytes, kept});
      return begin >= end || (block[begin] == live.stamp &&
                              std::memcmp(block + begin, block + begin + 1, end - begin - 1) == 0);
    };
    return holds(0, edge_bytes) && holds(tail_of(live.bytes), live.bytes);
  }

  std::span<const unsigned char> heap_;
  size_t alignment_;
  std::map<const unsigned char*, Live> live_;
  Live given_back_{};
  unsigned char stamp_ = 0;
};

}  // namespace tools
