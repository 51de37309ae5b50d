// Placing a block more strictly aligned than the heap. `step` is the alignment in granules.
#pragma once

#include <mm/detail/layers/regions.hpp>

namespace mm::detail {

template <class Core>
class Aligned {
  using Arena = typename Core::Arena;
  using Format = typename Core::Format;

 public:
  static Result allocate(Core& heap, size_t bytes, Size step) {
    if (bytes == 0) return Result::no_room;
    const Size size = Format::size_for(bytes);
    for (;;) {
      const Result placed = place(heap, size, step, 0);
      if (succeeded(placed)) return heap.hand_out(value_of(placed), size, bytes);
      if (!heap.may_retry(placed, bytes)) return Result::no_room;
    }
  }

  /// Asks the policy for enough that any position will do. The last resort is a free run that is
  /// smaller than that, but happens to lie well. `old` is the block that is to move, if any.
  MM_APART static Result place(Core& heap, Size size, Size step, Place old) {
    const auto* regions = heap.layers.regions.calls;
    const Size padded = size + step - 1;
    Result placed = Result::no_room;
    if constexpr (requires { &Arena::find_closest; }) {  // That saves trimming the padding off.
      typename Core::Search search{size, step};
      placed = claim(heap.arena, search, heap.arena.find_closest(search));
      if (placed != Result::no_room) return placed;
    } else {
      placed = heap.place(padded);
    }
    if (placed == Result::no_room && regions != nullptr) placed = regions->allocate(heap, padded);
    if (succeeded(placed)) {
      const Place at = Format::aligned(value_of(placed), step);
      trim(heap, {value_of(placed), value_of(placed) + padded}, {at, at + size}, 0);
      return success(at);
    }

    if (placed == Result::no_room) placed = heap.ask_source(size, old, step);
    if (placed == Result::no_room) placed = heap.last_resort(size, step, old);
    if (placed == Result::no_room && regions != nullptr)
      placed = Regions<Core>::claim_any(heap, size, step);
    return placed;
  }

  /// Frees all of a live block but `kept`. Of the block, `counted` granules count as used.
  MM_INLINE static void trim(Core& heap, Run block, Run kept, Size counted) {
    const Result trimmed = try_trim(heap, block.from, kept);
    if (is_damage(trimmed)) [[unlikely]]
      trim_after(trimmed, heap, block, kept, counted);
  }

 private:
  MM_APART static Result try_trim(Core& heap, Place at, Run kept) {
    Arena& arena = heap.arena_of(at);
    const Run block{at, at + arena.live_size(at)};
    if (block.to < kept.to) return Arena::Tags::damaged(at);
    const Place from = MM_TRY(arena.look_below(block.from));
    return arena.reshape(block, {from, MM_TRY(arena.look_above(block.to))}, kept);
  }

  /// The repair counts the block as it will be once trimmed, so that is done first.
  MM_RARE static void trim_after(Result damage, Core& heap, Run block, Run kept, Size counted) {
    heap.statistics.in_transit += block.size() - counted;
    heap.repair();
    try_trim(heap, block.from, kept);
    heap.statistics.in_transit -= block.size() - kept.size();
    heap.recover(damage);
    heap.statistics.in_transit -= kept.size() - counted;
  }
};

}  // namespace mm::detail
