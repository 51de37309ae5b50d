// What a trial's program knows of its blocks: where they lie, and what they must hold.
#pragma once

#include <map>

#include "deployment.hpp"

namespace test {

struct Slot {
  Byte* block = nullptr;
  size_t bytes = 0;
  std::vector<Byte> contents;  ///< Of a huge block, this has only the start.
  bool is_busy = false;        ///< A call that has yet to return is using it.
};

class Blocks {
 public:
  explicit Blocks(const Setup& setup) : setup_(setup) {}

  /// This reaches from the block's tag to the next one.
  [[nodiscard]] Span span_of(const Slot& slot) const {
    const uintptr_t tag = address_of(slot.block) - setup_.payload_offset();
    return slot.block != nullptr ? Span{tag, tag + setup_.block_size(slot.bytes)} : Span{};
  }

  /// Takes a block that a call has returned. It must hold as much of the slot's contents as fits.
  void adopt(Slot& slot, void* block, size_t bytes) {
    slot.block = static_cast<Byte*>(block);
    slot.bytes = bytes;
    const Span span = span_of(slot);
    const auto above = live_.lower_bound(span.to);
    require(above == live_.begin() || span_of(*std::prev(above)->second).to <= span.from,
            "live blocks do not overlap");
    slot.contents.resize(std::min(bytes, slot.contents.size()));
    require_contents(slot);

    stamp_ = (stamp_ + 1) % most_contents;
    const auto fresh = std::span(pattern()).subspan(stamp_, std::min(bytes, most_contents));
    slot.contents.assign(fresh.begin(), fresh.end());
    std::ranges::copy(fresh, slot.block);
    live_[span.from] = &slot;
  }

  /// The block is about to be passed to a call, which may free it.
  void surrender(Slot& slot) {
    require_contents(slot);
    live_.erase(span_of(slot).from);
  }

  /// Returns the slot whose block takes up this address, or null.
  [[nodiscard]] Slot* owner_of(uintptr_t at) const {
    const auto above = live_.upper_bound(at);
    if (above == live_.begin() || !span_of(*std::prev(above)->second).contains(at)) return nullptr;
    return std::prev(above)->second;
  }

  /// Returns the end of the highest block in a piece of memory, or else that piece's start.
  [[nodiscard]] uintptr_t top_in(Span piece) const {
    const auto above = live_.lower_bound(piece.to);
    if (above == live_.begin()) return piece.from;
    return std::max(piece.from, span_of(*std::prev(above)->second).to);
  }

  [[nodiscard]] std::vector<Span> spans() const {
    std::vector<Span> all;
    all.reserve(live_.size());
    for (const auto& [at, slot] : live_) all.push_back(span_of(*slot));
    return all;
  }

  Slot slots[100];

 private:
  static constexpr size_t most_contents = 16384;

  static const std::vector<Byte>& pattern() {
    static const std::vector<Byte> noise = [] {
      std::vector<Byte> bytes(2 * most_contents);
      std::ranges::generate(bytes, [dice = Dice(0)]() mutable { return dice.noise(); });
      return bytes;
    }();
    return noise;
  }

  static void require_contents(const Slot& slot) {
    require(std::equal(slot.contents.begin(), slot.contents.end(), slot.block),
            "a block keeps its contents");
  }

  const Setup& setup_;
  std::map<uintptr_t, Slot*> live_;
  size_t stamp_ = 0;
};

}  // namespace test
