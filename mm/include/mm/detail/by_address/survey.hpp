// Reads an ArenaByAddress without trusting a byte of it, at every check level.
#pragma once

#include <mm/detail/block/piece.hpp>
#include <mm/detail/by_address/arena.hpp>
#include <mm/detail/fault.hpp>

namespace mm::detail {

template <class F>
struct ArenaByAddress<F>::Survey {
  using Arena = ArenaByAddress;

  static uintptr_t fingerprint(const Arena& arena) {
    return arena.digest() + arena.tree_.fingerprint();
  }

  static bool has_sound_bounds(const Arena& arena) {
    const Run open = arena.open_;
    if (arena.break_ < arena.first_ || arena.break_ > arena.limit_) return false;
    return roves ? open.from >= arena.first_ && open.from <= open.to && open.to <= arena.break_
                 : (open.from | open.to) == 0;
  }

  /// `at` is where the piece before has ended, and at most the limit.
  static Piece piece_at(const Arena& arena, Place at, Piece::Kind /*before*/) {
    const Size tag = Tags::read(at);
    if (at == arena.break_)
      return {tag == Tags::open ? Piece::open : Piece::damaged, {at, arena.limit_}};
    if (at == arena.open_.from && at != arena.open_.to) {
      const bool is_sound = tag == Tags::open && Tags::is(arena.open_.to - 1, Tags::open);
      return {is_sound ? Piece::open : Piece::damaged, arena.open_};
    }
    if (at > arena.break_) return {Piece::live, {at, at}};
    if (Tags::is_hole(at, arena.break_)) return {Piece::hole, {at, at + Tags::hole_size(at)}};
    if (arena.is_believed(at, tag + 1, arena.break_)) return {Piece::live, {at, at + tag + 1}};
    return {};
  }

  /// Where a piece has its mark, or 0.
  static Place mark_of(Piece piece) {
    if (piece.kind == Piece::open) return 0;
    return piece.kind == Piece::hole ? piece.run.to - 1 : piece.run.from;
  }

  /// The tags and the marks are known to be sound.
  static Fault check_index(const Arena& arena, auto each_piece) {
    const auto is_resting_place = [&](Place at) {
      bool is_met = !roves || at == arena.break_;
      each_piece([&](Piece piece) { is_met |= piece.run.from == at && piece.kind != Piece::hole; });
      return is_met;
    };
    if (!is_resting_place(arena.open_.from) || !is_resting_place(arena.rover_))
      return {KMALLOC_DAMAGED_INDEX, &arena.open_};
    const void* damage = arena.tree_.find_damage(arena.marks_, {arena.first_, arena.limit_});
    return damage != nullptr ? Fault{KMALLOC_DAMAGED_INDEX, damage} : Fault{};
  }
};

}  // namespace mm::detail
