// A program that uses a heap and overruns blocks. Unlike an Audit it asks only for what is promised
// after damage: that blocks lie in the arena, that no live memory is handed out, and that the heap
// changes no live block.
#pragma once

#include <map>
#include <span>
#include <utility>

#include "audit.hpp"

namespace test {

class CarelessProgram {
 public:
  CarelessProgram(AnyAllocator& heap, const Memory& memory) : heap_(heap), memory_(memory) {}

  size_t overlaps = 0;  ///< Blocks that were handed out over live ones, or outside the memory.
  size_t changed = 0;   ///< Blocks whose contents changed, but not through an overrun.
  size_t failures = 0;

  void run(Step step, size_t largest) {
    const size_t bytes = 1 + step.amount % std::min(largest, size_t{8} << step.scale % 12);
    const size_t alignment = step.action >= 240 ? 64 : 1;
    Byte*& slot = slots_[step.victim % std::size(slots_)];
    if (slot == nullptr) return void(slot = adopt(heap_.allocate_aligned(alignment, bytes), bytes));
    if (step.action % 4 != 0) return free(std::exchange(slot, nullptr));

    Block old = live_.at(slot);
    void* resized = heap_.reallocate_aligned(slot, alignment, bytes);
    if (step.action == 0) heap_.stats();
    if (resized == nullptr) return;
    live_.erase(slot);
    old.contents.resize(std::min(bytes, old.contents.size()));
    if (memory_.contains(resized)) verify(static_cast<Byte*>(resized), old);
    slot = adopt(resized, bytes);
  }

  /// It writes nothing outside the memory.
  void overrun(size_t victim, std::span<const Byte> bytes) {
    if (!live_.empty()) write(end_of(victim), bytes);
  }

  void free_all() {
    while (!live_.empty()) free(live_.begin()->first);
    std::ranges::fill(slots_, nullptr);
  }

 private:
  struct Block {
    size_t bytes;
    std::vector<Byte> contents;  ///< Of a huge block, only the start.
  };

  [[nodiscard]] Byte* chosen(size_t victim) const {
    return std::next(live_.begin(), static_cast<ptrdiff_t>(victim % live_.size()))->first;
  }
  Byte* end_of(size_t victim) { return chosen(victim) + heap_.usable_size(chosen(victim)); }

  void write(Byte* at, std::span<const Byte> bytes) {
    for (const Byte byte : bytes) {
      if (!memory_.contains(at)) return;
      poke(at, 0, byte);
      if (const auto above = live_.upper_bound(at); above != live_.begin()) {
        auto& [start, hit] = *std::prev(above);
        const auto offset = static_cast<size_t>(at - start);
        if (offset < hit.contents.size()) hit.contents[offset] = byte;
      }
      ++at;
    }
  }

  void verify(const Byte* at, const Block& block) {
    mm::detail::expose(at, block.contents.size());
    changed += std::ranges::equal(block.contents, std::span(at, block.contents.size())) ? 0U : 1U;
  }

  void free(Byte* block) {
    verify(block, live_.extract(block).mapped());
    heap_.deallocate(block);
  }

  Byte* adopt(void* result, size_t bytes) {
    auto* block = static_cast<Byte*>(result);
    if (block == nullptr) return ++failures, nullptr;
    const auto above = live_.lower_bound(block);
    const bool clear = memory_.contains(block) && memory_.contains(block + bytes - 1) &&
                       (above == live_.end() || block + bytes <= above->first) &&
                       (above == live_.begin() ||
                        std::prev(above)->first + std::prev(above)->second.bytes <= block);
    if (!clear) return ++overlaps, nullptr;
    const std::vector<Byte> contents(std::min<size_t>(bytes, 16384), ++stamp_);
    mm::detail::expose(block, bytes);
    std::ranges::copy(contents, block);
    live_.emplace(block, Block{bytes, contents});
    return block;
  }

  AnyAllocator& heap_;
  const Memory& memory_;
  Byte* slots_[120] = {};
  std::map<Byte*, Block> live_;
  Byte stamp_ = 0;
};

}  // namespace test
