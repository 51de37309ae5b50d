// Reads an ArenaBySize for the consistency check. It trusts no byte of it, whatever the level
// of checks.
#pragma once

#include <mm/detail/block/extent.hpp>
#include <mm/detail/by_size/best_fit.hpp>
#include <mm/detail/by_size/segregated_fit.hpp>
#include <mm/detail/fault.hpp>

namespace mm::detail {

template <class F, class Index>
struct ArenaBySize<F, Index>::Checker {
  using Arena = ArenaBySize;

  static uintptr_t checksum(const Arena& arena) {
    return arena.checksum() + Index::Checker::checksum(arena);
  }

  static bool has_sound_bounds(const Arena& arena) {
    const Run open = arena.open_;
    if (open.from == 0) return open.to == 0;
    return open.from >= arena.first_ && open.from < open.to && open.to <= arena.limit_;
  }

  /// Reads the extent at `at`, which is where the one before has ended, and at most the limit.
  static Extent extent_at(const Arena& arena, Place at, Extent::Kind before) {
    const uint32_t tag = Tags::read(at);
    if (at == arena.open_.from) {
      const bool is_sound = tag == Tags::open && Tags::equals(arena.open_.to - 1, Tags::open);
      return {is_sound ? Extent::open : Extent::damaged, arena.open_};
    }
    if (Tags::is_hole(at, arena.limit_)) return {Extent::hole, {at, at + Tags::hole_size(at)}};

    const Run block{at, at + tag / size_unit};
    const bool has_sound_size =
        at == arena.limit_ ? tag < cached_flag : arena.is_plausible(at, block.size(), arena.limit_);
    if (!has_sound_size || follows_hole(at) != (before == Extent::hole)) return {};
    if ((tag & cached_flag) == 0) return {Extent::live, block};
    return {is_cached(at) ? Extent::cached : Extent::damaged, block};
  }

  /// Returns where an extent has its mark, or 0 if it has none.
  static Place mark_of(const Extent& extent) { return extent.is_free_run() ? 0 : extent.run.from; }

  /// The tags and the marks are known to be sound by now.
  static Fault check_index(const Arena& arena) {
    bool has_met_open_run = arena.open_.from == 0;
    Walk walk(arena);
    while (!has_met_open_run && walk.next()) has_met_open_run = walk.extent().kind == Extent::open;
    if (!has_met_open_run) return {KMALLOC_DAMAGED_INDEX, &arena.open_};
    return Index::Checker::check(arena);
  }
};

template <class Format>
struct SizeClasses<Format>::Checker {
  static uintptr_t checksum(const SizeClasses& lists) { return 9 * lists.heads_; }

  static Fault check(const auto& arena) {
    const SizeClasses& lists = arena;
    Tally listed;
    for (Size list = 0; list != classes; ++list) {
      const bool exists = list != 0 && lists.heads_ + list < lists.end_of_heads();
      const bool has_hole = exists && lists.first_hole_in(list) != lists.none();
      if (test_bit(address_of(lists.nonempty_), list) != has_hole)
        return {KMALLOC_DAMAGED_INDEX,
                exists ? word(lists.heads_ + list) : static_cast<const void*>(lists.nonempty_)};
      if (!has_hole) continue;
      if (const Fault fault = check_list(lists, list, listed)) return fault;
    }

    Tally holes;
    Size unlisted = 0;
    for (Walk walk(arena); walk.next();) {
      if (walk.extent().kind != Extent::hole) continue;
      const Place at = walk.extent().run.from;
      if (!has_links(walk.extent().run)) {
        ++unlisted;
      } else if (lists.leads_on(widen(load(second_link(at)), lists.heads_), at)) {
        holes.add(at);
      } else {
        return {KMALLOC_DAMAGED_LINK, Tags::address(at)};
      }
    }
    if (holes == listed && unlisted == lists.unlisted_holes_) return {};
    return {KMALLOC_DAMAGED_INDEX, &lists};
  }

  /// Each hole must lead back, which also rules out loops.
  static Fault check_list(const SizeClasses& lists, Size list, Tally& listed) {
    WordNumber node = lists.heads_ + list;
    for (Place at = 0; at == 0 || !is_last(at); node = first_link_number(at)) {
      at = lists.follow(word(node));
      if (!lists.is_linked_hole(at) || class_of(Tags::hole_size(at)) != list)
        return {KMALLOC_DAMAGED_LINK, word(node)};
      if (!leads_to(second_link(at), node)) return {KMALLOC_DAMAGED_LINK, second_link(at)};
      listed.add(at);
    }
    return {};
  }
};

template <class Format>
struct Treap<Format>::Checker {
  static uintptr_t checksum(const Treap& /*treap*/) { return 0; }

  /// If a search reaches every hole and there is one link per hole, the links form the tree.
  static Fault check(const auto& arena) {
    const Treap& treap = arena;
    intptr_t spare_links = treap.follow(treap.root()) != treap.none() ? 1 : 0;
    for (Walk walk(arena); walk.next();) {
      const Run hole = walk.extent().run;
      if (walk.extent().kind != Extent::hole || !has_links(hole)) continue;
      --spare_links;
      const Byte* const children[] = {left(hole.from), right(hole.from)};
      for (const Byte* link : children) {
        if (treap.follow(link) == treap.none()) continue;
        ++spare_links;
        if (!treap.is_linked_hole(treap.follow(link))) return {KMALLOC_DAMAGED_LINK, link};
      }
      if (const Fault fault = check_path(treap, hole)) return fault;
    }
    return spare_links == 0 ? Fault{} : Fault{KMALLOC_DAMAGED_LINK, treap.root()};
  }

  /// Priorities fall along a path, so this ends even if the links form a loop.
  static Fault check_path(const Treap& treap, Run hole) {
    uint64_t ceiling = ~uint64_t{0};
    for (const Byte* link = treap.root();;) {
      const Place node = treap.follow(link);
      if (!treap.is_linked_hole(node) || treap.priority(node) >= ceiling)
        return {KMALLOC_DAMAGED_LINK, link};
      if (node == hole.from) return {};
      ceiling = treap.priority(node);
      link = toward(hole, node);
    }
  }
};

template <class Format>
struct SegregatedFit<Format>::Checker : Base::Checker {
  static Fault check_index(const SegregatedFit& arena) {
    if (const Fault fault = check_cache(arena)) return fault;
    return Base::Checker::check_index(arena);
  }

  static Fault check_cache(const SegregatedFit& arena) {
    const Cache& cache = arena.cache_;
    if (cache.bottom() != arena.none() || !cache.has_sound_fields())
      return {KMALLOC_DAMAGED_INDEX, &cache};
    Tally cached;
    Size granules = 0;
    for (Walk<Base> walk(arena); walk.next();) {
      if (walk.extent().kind != Extent::cached) continue;
      cached.add(walk.extent().run.from);
      granules += walk.extent().run.size();
    }
    Tally stacked;
    for (Size stack = 0; stack != Cache::stacks; ++stack) {
      if (const Fault fault = check_stack(arena, stack, cached.count, stacked)) return fault;
    }
    if (stacked != cached || granules != cache.used()) return {KMALLOC_DAMAGED_INDEX, &cache};
    return {};
  }

  /// No stack holds more than all the cached blocks, so this ends even if the links form a loop.
  static Fault check_stack(const SegregatedFit& arena, Size stack, Size most, Tally& stacked) {
    const Cache& cache = arena.cache_;
    const void* link = &cache;
    for (Place at = cache.top(stack); at != cache.bottom(); at = cache.next(at)) {
      if (most-- == 0 || !arena.covers(at) || !is_cached(at)) return {KMALLOC_DAMAGED_LINK, link};
      if (stack != Cache::flushing && stack != Cache::stack_for(Tags::read(at) / size_unit))
        return {KMALLOC_DAMAGED_LINK, link};
      stacked.add(at);
      link = Base::first_link(at);
    }
    return {};
  }
};

}  // namespace mm::detail
