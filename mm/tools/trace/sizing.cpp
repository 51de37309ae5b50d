#include "sizing.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <utility>

#include "progress.hpp"

namespace tools {
namespace {

/// The index grows in steps, so a larger heap can hold less than a smaller one, by under this much.
constexpr size_t index_step = 128;

/// A size that `works`, one step above one that does not.
size_t bisect(size_t fails, size_t works, size_t step, auto is_enough) {
  while (works - fails > step) {
    const size_t middle = fails + (works - fails) / step / 2 * step;
    (is_enough(middle) ? works : fails) = middle;
  }
  return works;
}

std::optional<size_t> heap_with_capacity(const Settings& settings, uint64_t capacity) {
  const Geometry geometry = geometry_of(settings);
  const auto is_enough = [&](size_t bytes) {
    return geometry.capacity(bytes) >= std::max<uint64_t>(capacity, geometry.block_size(1));
  };
  if (!is_enough(mm::max_arena_bytes)) return std::nullopt;
  return bisect(0, mm::max_arena_bytes, settings.alignment, is_enough);
}

/// The classic policies place blocks alike in every heap in which the break never meets the limit.
/// This is the capacity for that, if there is one. Aligned blocks lie differently in each heap.
std::optional<uint64_t> untroubled_capacity(const Trace& trace, const Settings& settings) {
  if (settings.policy == mm::Policy::segregated_fit || trace.peak_bytes > mm::max_arena_bytes ||
      trace.alignment > settings.alignment)
    return std::nullopt;
  const Geometry geometry = geometry_of(settings);
  uint64_t largest = 0;
  for (const Operation& operation : trace.operations)
    largest = std::max(largest, geometry.block_size(operation.bytes));
  for (uint64_t bytes = 2 * trace.peak_bytes + largest + 4096; bytes <= mm::max_arena_bytes;
       bytes *= 2) {
    const auto player = Player::require(settings, bytes, trace);
    if (!player->play_all("measuring") &&
        player->highest_break() + largest <= geometry.capacity(bytes)) {
      return player->highest_break();
    }
  }
  return std::nullopt;
}

}  // namespace

Sizing find_smallest_heap(const Trace& trace, const Settings& settings) {
  const size_t step = settings.alignment;
  std::optional<Shortage> shortage;
  std::unique_ptr<Player> player;
  const auto completes = [&](size_t bytes) {
    if (!player || !player->start_over(bytes)) player = Player::create(settings, bytes, trace);
    if (!player) return false;
    shortage =
        player->play_all(fmt::format("{}: trying {} bytes", mm::name_of(settings.policy), bytes));
    return !shortage;
  };

  size_t fails = std::min<uint64_t>(trace.peak_bytes, mm::max_arena_bytes) / step * step;
  const std::optional<uint64_t> capacity = untroubled_capacity(trace, settings);
  if (const auto enough = capacity ? heap_with_capacity(settings, *capacity) : std::nullopt) {
    // Only a resize that slides can do with less.
    const bool does_with_less = completes(*enough - step);
    return {does_with_less ? bisect(fails, *enough - step, step, completes) : *enough,
            std::nullopt};
  }
  for (size_t more = std::max<size_t>(fails / 8 / step * step, 256);; more *= 2) {
    const size_t works = std::min(fails + more, mm::max_arena_bytes);
    if (completes(works)) return {bisect(fails, works, step, completes), std::nullopt};
    if (works == mm::max_arena_bytes) return {works, shortage};
    fails = works;
  }
}

SafeSize find_safe_heap(const Trace& trace, const Settings& settings, size_t smallest) {
  const size_t step = settings.alignment;
  const Geometry geometry = geometry_of(settings);
  const std::optional<uint64_t> untroubled = untroubled_capacity(trace, settings);

  // Where there are too many sizes to afford, the sample is densest just above the last failure.
  constexpr size_t affordable_operations = 600'000'000;
  const size_t affordable =
      std::max<size_t>(affordable_operations / (trace.operations.size() + smallest / 512 + 1), 64);
  const bool affords_all = smallest / step <= affordable;

  SafeSize safe{smallest, 0, 0, true};
  std::unique_ptr<Player> player;
  Progress progress(fmt::format("{}: adding margins", mm::name_of(settings.policy)), affordable);
  const auto replays = [&](size_t bytes) {
    progress.update(std::min(safe.replays++, affordable), 16);
    if (!player || !player->start_over(bytes)) {
      player = Player::require(settings, std::min(2 * bytes, mm::max_arena_bytes), trace);
      if (!player->start_over(bytes)) player = nullptr;
    }
    return player && !player->play_to(trace.operations.size());
  };
  const uint64_t proven = untroubled.value_or(UINT64_MAX / 2);
  const auto stride = [&](size_t bytes, size_t distance) {
    if (affords_all || geometry.capacity(bytes) + index_step >= proven) return step;
    return std::max((smallest / 4 + 8 * distance) / affordable / step, size_t{1}) * step;
  };

  for (size_t bytes = smallest;;) {
    safe.checked_up_to = std::min(safe.heap_bytes + safe.heap_bytes / 2, mm::max_arena_bytes);
    if (bytes > safe.checked_up_to || geometry.capacity(bytes) >= proven + index_step) break;
    if (geometry.capacity(bytes) >= proven || replays(bytes)) {
      const size_t more = stride(bytes, bytes - safe.heap_bytes);
      safe.is_exhaustive &= more == step;
      bytes += more;
      continue;
    }
    if (bytes == mm::max_arena_bytes) return {smallest, smallest, safe.replays, true};
    bytes = std::min(bytes + stride(bytes, 0), mm::max_arena_bytes);
    safe = {bytes, 0, safe.replays, true};
  }
  return safe;
}

RobsonBound find_robson_bound(const Trace& trace, const Settings& settings) {
  const Geometry geometry = geometry_of(settings);
  RobsonBound bound{0, settings.alignment, std::nullopt};
  std::vector<uint64_t> sizes(trace.slots);
  uint64_t live = 0;
  for (const Operation& operation : trace.operations) {
    const uint64_t size = geometry.block_size(operation.bytes);
    bound.largest = std::max(bound.largest, size);
    bound.peak = std::max(bound.peak, live + size);
    live += size - std::exchange(sizes[operation.slot], size);
  }
  // J. M. Robson, "Worst case fragmentation of first fit and best fit storage allocation
  // strategies", 1977: the peak times 1 + log2 of the largest block, counted in granules.
  const auto factor =
      1 + static_cast<uint64_t>(std::bit_width(bound.largest / settings.alignment - 1));
  if (const auto bytes = heap_with_capacity(settings, bound.peak * factor + index_step))
    bound.heap_bytes = bytes;
  return bound;
}

}  // namespace tools
