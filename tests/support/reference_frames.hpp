// Drives a frame allocator beside a plain array of booleans. A difference throws.
#pragma once

#include <mm/kframes.h>

#include "audit.hpp"

namespace test {

class ReferenceFrames {
 public:
  /// The map ends against a page that cannot be touched, give or take `skew`.
  ReferenceFrames(size_t frames, size_t skew) : memory_(size_t{16} * 4096), free_(frames) {
    require(kframes_init(
        &frames_, memory_.data() + memory_.size() - kframes_map_bytes(frames) - skew, frames));
  }

  void run(Step step) {
    const size_t first = step.victim % (free_.size() + 2);
    const size_t count = step.scale % 4 == 0 ? 1 : step.amount % (size_t{2} << step.scale % 12);
    const size_t alignment = size_t{1} << (step.action < 128 ? 0 : step.victim % 9);
    if (step.action % 8 < 2) return allocate(count, alignment);
    if (step.action % 8 == 2)
      return allocate(count, alignment, step.scale < 64 ? 0 : first,
                      step.amount % (free_.size() + 9));
    // Most ranges are cut to what can be done; the rest are usually refused.
    const bool releases = step.action % 8 < 7;
    change(first, step.action < 224 ? run_at(first, count, !releases) : count, releases);
  }

  void change(size_t first, size_t count, bool releases) {
    const bool possible = first <= free_.size() && run_at(first, count, !releases) == count;
    require((releases ? kframes_release : kframes_reserve)(&frames_, first, count) == possible);
    if (possible) std::fill_n(free_.begin() + static_cast<ptrdiff_t>(first), count, releases);
  }

  void allocate(size_t count, size_t alignment, size_t lowest = 0, size_t end = SIZE_MAX) {
    size_t expected = 0;
    while (expected < free_.size() && (expected < lowest || run_at(expected, count, true) != count))
      expected += alignment;
    const bool possible = count != 0 && expected < free_.size() && expected + count <= end;
    size_t first = SIZE_MAX;
    require((lowest == 0 && end == SIZE_MAX
                 ? kframes_alloc(&frames_, count, alignment, &first)
                 : kframes_alloc_within(&frames_, count, alignment, lowest, end, &first)) ==
            possible);
    require(first == (possible ? expected : SIZE_MAX));
    if (!possible) return void(failures_ += count != 0 ? 1 : 0);
    std::fill_n(free_.begin() + static_cast<ptrdiff_t>(first), count, false);
    peak_ = std::max(peak_, used());
  }

  void verify() {
    size_t longest = 0;
    size_t run = 0;
    for (const bool free : free_) longest = std::max(longest, run = free ? run + 1 : 0);
    const kpages_stats stats = kframes_get_stats(&frames_);
    require(stats.used == used() && stats.free == free_.size() - used() &&
            stats.largest_free == longest && stats.peak == std::max(peak_, used()) &&
            stats.failures == failures_);
  }

 private:
  static void require(bool holds) {
    if (!holds) throw std::logic_error("the frames differ from the reference");
  }

  [[nodiscard]] size_t used() const {
    return static_cast<size_t>(std::ranges::count(free_, false));
  }

  /// How many frames from `first` on are in that state, up to `most`.
  [[nodiscard]] size_t run_at(size_t first, size_t most, bool free) const {
    size_t count = 0;
    while (count < most && first + count < free_.size() && free_[first + count] == free) ++count;
    return count;
  }

  Memory memory_;
  kframes frames_{};
  std::vector<bool> free_;
  size_t peak_ = 0;
  size_t failures_ = 0;
};

}  // namespace test
