// Reads an ArenaByAddress for the consistency check. It trusts no byte of it, whatever the level
// of checks.
#pragma once

#include <mm/detail/block/extent.hpp>
#include <mm/detail/by_address/arena.hpp>
#include <mm/detail/fault.hpp>

namespace mm::detail {

template <class F>
struct ArenaByAddress<F>::Checker {
  using Arena = ArenaByAddress;

  static uintptr_t checksum(const Arena& arena) {
    return arena.checksum() + arena.holes_.checksum();
  }

  static bool has_sound_bounds(const Arena& arena) {
    const Run open = arena.open_;
    if (arena.break_ < arena.first_ || arena.break_ > arena.limit_) return false;
    return has_rover ? open.from >= arena.first_ && open.from <= open.to && open.to <= arena.break_
                     : (open.from | open.to) == 0;
  }

  /// Reads the extent at `at`, which is where the one before has ended, and at most the limit.
  static Extent extent_at(const Arena& arena, Place at, Extent::Kind /*before*/) {
    const Size tag = Tags::read(at);
    if (at == arena.break_)
      return {tag == Tags::open ? Extent::open : Extent::damaged, {at, arena.limit_}};
    if (at == arena.open_.from && at != arena.open_.to) {
      const bool is_sound = tag == Tags::open && Tags::equals(arena.open_.to - 1, Tags::open);
      return {is_sound ? Extent::open : Extent::damaged, arena.open_};
    }
    if (at > arena.break_) return {Extent::live, {at, at}};
    if (Tags::is_hole(at, arena.break_)) return {Extent::hole, {at, at + Tags::hole_size(at)}};
    if (arena.is_plausible(at, tag + 1, arena.break_)) return {Extent::live, {at, at + tag + 1}};
    return {};
  }

  /// Returns where an extent has its mark, or 0 if it has none.
  static Place mark_of(const Extent& extent) {
    if (extent.kind == Extent::open) return 0;
    return extent.kind == Extent::hole ? extent.run.to - 1 : extent.run.from;
  }

  /// The tags and the marks are known to be sound by now.
  static Fault check_index(const Arena& arena) {
    if (!may_rest_at(arena, arena.open_.from) || !may_rest_at(arena, arena.rover_))
      return {KMALLOC_DAMAGED_INDEX, &arena.open_};
    const void* damage = arena.holes_.find_damage(arena.marks_, {arena.first_, arena.limit_});
    return damage != nullptr ? Fault{KMALLOC_DAMAGED_INDEX, damage} : Fault{};
  }

  /// The rover rests at a used block, the open hole or the break.
  static bool may_rest_at(const Arena& arena, Place at) {
    for (Walk walk(arena); walk.next();) {
      if (walk.extent().run.from == at && walk.extent().kind != Extent::hole) return true;
    }
    return !has_rover || at == arena.break_;
  }
};

}  // namespace mm::detail
