#include "sizing.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace tools {

Sizing find_smallest_heap(const Trace& trace, const Settings& settings) {
  const size_t step = settings.alignment;
  std::optional<Shortage> shortage;
  const auto completes = [&](size_t bytes) {
    const auto player = Player::create(settings, bytes, trace);
    if (!player) return false;
    shortage =
        player->play_all(fmt::format("{}: trying {} bytes", mm::name_of(settings.policy), bytes));
    return !shortage;
  };

  size_t fails = std::min<uint64_t>(trace.peak_bytes, mm::max_arena_bytes) / step * step;
  size_t works = 0;
  for (size_t more = std::max<size_t>(fails / 8 / step * step, 256);; more *= 2) {
    works = std::min(fails + more, mm::max_arena_bytes);
    if (completes(works)) break;
    if (works == mm::max_arena_bytes) return {works, shortage};
    fails = works;
  }
  while (works - fails > step) {
    const size_t middle = fails + (works - fails) / step / 2 * step;
    (completes(middle) ? works : fails) = middle;
  }
  return {works, std::nullopt};
}

}  // namespace tools
