// Checks an arena without trusting a byte of it. The tags are walked first; the marks and the index
// are then compared with what the walk found.
#pragma once

#include <mm/detail/block/payload.hpp>
#include <mm/detail/by_address/survey.hpp>
#include <mm/detail/by_size/survey.hpp>

namespace mm::detail {

template <class Arena>
class ConsistencyCheck {
  using Format = typename Arena::Format;
  using Survey = typename Arena::Survey;

 public:
  /// Shows each piece in address order. Returns the place of a damaged tag that stops it, or 0.
  static Place each_piece(const Arena& arena, auto visit) {
    Piece last{Piece::live, {0, arena.first()}};
    for (;;) {
      const Place at = last.run.to;
      const Piece piece = Survey::piece_at(arena, at, last.kind);
      if (piece.kind == Piece::damaged || (piece.is_free_run() && last.is_free_run())) return at;
      if (at == arena.limit()) return 0;
      if (piece.kind == Piece::live && piece.run.size() < Format::size_for(1)) return at;
      visit(piece);
      last = piece;
    }
  }

  /// Adds the granules in live blocks to `used`.
  static Fault run(const Arena& arena, Size& used) {
    if (!Survey::has_sound_bounds(arena)) return {KMALLOC_DAMAGED_INDEX, &arena};
    Fault fault;
    const Place damaged = each_piece(arena, [&](Piece piece) {
      if (piece.kind == Piece::live) used += piece.run.size();
      if (!fault) fault = check_contents(piece);
    });
    if (fault) return fault;
    if (damaged != 0) return {KMALLOC_DAMAGED_TAG, Tags<Format>::address(damaged)};
    if constexpr (Arena::has_marks) {
      if (const Bits* row = find_wrong_marks(arena)) return {KMALLOC_DAMAGED_INDEX, row};
    }
    return Survey::check_index(arena, [&](auto visit) { each_piece(arena, visit); });
  }

 private:
  static Fault check_contents(Piece piece) {
    if constexpr (Format::guarded) {
      if (piece.kind == Piece::live) return Payload<Format>::check_guards(piece.run);
      if (const Byte* change = Poison<Format>::find_change(piece.run, piece.run))
        return {KMALLOC_WRITE_AFTER_FREE, change};
    }
    return {};
  }

  /// Rebuilds each row of marks from the tags.
  static const Bits* find_wrong_marks(const Arena& arena) {
    const Bits* wrong = nullptr;
    Place row = (arena.first() - 1) & ~(Marks::segment - 1);
    uint32_t expected = 0;
    const auto compare_rows_below = [&](Place at) {
      for (; row + 32 <= at; row += 32, expected = 0) {
        if (wrong == nullptr && arena.marks().row(row) != expected) wrong = &arena.marks().row(row);
      }
    };
    each_piece(arena, [&](Piece piece) {
      const Place mark = Survey::mark_of(piece);
      compare_rows_below(mark);
      if (mark != 0) expected |= uint32_t{1} << mark % 32;
    });
    compare_rows_below(round_up(arena.limit() + 1, Marks::segment));
    return wrong;
  }
};

}  // namespace mm::detail
