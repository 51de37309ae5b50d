// Follows the blocks that a heap hands out, and says what is wrong with them.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <span>
#include <utility>
#include <vector>

namespace tools {

class Verifier {
 public:
  Verifier(std::span<const unsigned char> heap, size_t alignment, size_t slots)
      : heap_(heap),
        alignment_(alignment),
        live_(slots),
        taken_(heap.size() / alignment / 64 + 1) {}

  /// Before a slot's block, if it has one, is resized or freed. Returns the problem, or null.
  const char* give_back(uint32_t slot) {
    const Live& live = live_[slot];
    if (live.block == nullptr) return nullptr;
    toggle(live);
    return is_stamped(live.block, live, live.bytes) ? nullptr : "a block's contents changed";
  }

  /// After that call, with its result.
  const char* receive(uint32_t slot, unsigned char* block, size_t bytes, size_t alignment = 1) {
    const Live before = std::exchange(live_[slot], {});
    if (block == nullptr) return nullptr;
    const size_t offset = offset_of(block);
    if (reinterpret_cast<uintptr_t>(block) % std::max(alignment, alignment_) != 0)
      return "a block is misaligned";
    if (offset > heap_.size() || bytes > heap_.size() - offset)
      return "a block lies outside the heap";
    const Live live{block, bytes, ++stamp_};
    if (toggle(live)) {
      toggle(live);
      return "two blocks overlap";
    }
    if (!is_stamped(block, before, bytes)) return "a resize lost a block's contents";

    std::memset(block, live.stamp, std::min(bytes, edge_bytes));
    std::memset(block + tail_of(bytes), live.stamp, bytes - tail_of(bytes));
    live_[slot] = live;
    return nullptr;
  }

  [[nodiscard]] bool all_intact() const {
    return std::ranges::all_of(
        live_, [](const Live& live) { return is_stamped(live.block, live, live.bytes); });
  }

 private:
  struct Live {
    const unsigned char* block = nullptr;
    size_t bytes = 0;
    unsigned char stamp = 0;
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

  [[nodiscard]] size_t offset_of(const unsigned char* block) const {
    return reinterpret_cast<uintptr_t>(block) - reinterpret_cast<uintptr_t>(heap_.data());
  }

  /// Flips the bits of the block's granules, and returns whether any was set.
  bool toggle(const Live& live) {
    const size_t end = (offset_of(live.block) + live.bytes + alignment_ - 1) / alignment_;
    uint64_t found = 0;
    for (size_t bit = offset_of(live.block) / alignment_; bit < end; bit += 64 - bit % 64) {
      const uint64_t mask = ~uint64_t{0} >> (64 - std::min<size_t>(end - bit, 64)) << bit % 64;
      found |= taken_[bit / 64] & mask;
      taken_[bit / 64] ^= mask;
    }
    return found != 0;
  }

  std::span<const unsigned char> heap_;
  size_t alignment_;
  std::vector<Live> live_;
  std::vector<uint64_t> taken_;
  unsigned char stamp_ = 0;
};

}  // namespace tools
