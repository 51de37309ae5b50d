// Places a block whose payload is more strictly aligned than the heap's own alignment. Here and
// elsewhere, `align` is that alignment in granules.
#pragma once

#include <mm/detail/layers/regions.hpp>

namespace mm::detail {

template <class Core>
class Aligned {
  using Arena = typename Core::Arena;
  using Format = typename Core::Format;

 public:
  static Result allocate(Core& heap, size_t bytes, Size align) {
    if (bytes == 0) return Result::no_room;
    const Size size = Format::size_for(bytes);
    for (;;) {
      const Result placed = place(heap, size, align, 0);
      if (succeeded(placed)) return heap.hand_out(value_of(placed), size, bytes);
      if (!heap.should_retry(placed, bytes, align)) return Result::no_room;
    }
  }

  /// Asks the policy for so much that an aligned block fits in it anywhere, and frees the rest. The
  /// last resort is a smaller free run that happens to lie well. `old` is a realloc's block, or 0.
  MM_FLATTEN MM_NOINLINE static Result place(Core& heap, Size size, Size align, Place old) {
    const auto* regions = heap.layers.regions.calls;
    const Size capacity = heap.layers.index_capacity;
    const Size padded = size + align - 1;
    Result placed = Result::no_room;
    if constexpr (Format::policy == Policy::segregated_fit) {
      // This policy can name the run that it would cut, so there is no padding to free afterwards.
      typename Core::Search search{size, align};
      placed = place_in_found_run(heap.arena, search, heap.arena.find_closest(search));
      if (placed != Result::no_room) return placed;
    } else {
      placed = heap.arena.allocate(padded);
    }
    if (placed == Result::no_room && regions != nullptr) placed = regions->allocate(heap, padded);
    if (succeeded(placed)) {
      const Place at = Format::aligned(value_of(placed), align);
      trim(heap, {value_of(placed), value_of(placed) + padded}, {at, at + size}, 0);
      return success(at);
    }

    if (placed == Result::no_room) placed = heap.grow(size, align, old);
    if (placed == Result::no_room) placed = heap.search_first_arena(size, align);
    if (placed == Result::no_room && regions != nullptr)
      placed = Regions<Core>::search_all(heap, size, align);
    if (placed == Result::no_room) placed = heap.grow(size, align, old);
    return heap.unless_grown_since(capacity, placed);
  }

  /// Frees all of a live block but `kept`. The heap's usage includes `counted` granules of it.
  static void trim(Core& heap, Run block, Run kept, Size counted) {
    const Result trimmed = try_trim(heap, block.from, kept);
    if (is_damage(trimmed)) repair_and_trim(trimmed, heap, block, kept, counted);
  }

 private:
  static Result try_trim(Core& heap, Place at, Run kept) {
    Arena& arena = heap.arena_of(at);
    const Run block{at, at + arena.live_size(at)};
    if (block.to < kept.to) return Arena::Tags::damaged(at);
    const Place from = MM_TRY(arena.start_of_run_below(block.from));
    return arena.carve(block, {from, MM_TRY(arena.end_of_run_above(block.to))}, kept);
  }

  /// The error handler may call the heap, so the block is trimmed before the damage is reported.
  /// Each repair counts the usage anew, and must leave out what the caller has yet to add.
  MM_NOINLINE static void repair_and_trim(Result damage, Core& heap, Run block, Run kept,
                                          Size counted) {
    heap.statistics.uncounted += block.size() - counted;
    heap.repair();
    try_trim(heap, block.from, kept);
    heap.statistics.uncounted -= block.size() - kept.size();
    heap.repair_and_report(damage);
    heap.statistics.uncounted -= kept.size() - counted;
  }
};

}  // namespace mm::detail
