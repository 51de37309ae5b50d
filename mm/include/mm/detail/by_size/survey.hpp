// Reads an ArenaBySize without trusting a byte of it, at every check level.
#pragma once

#include <mm/detail/block/piece.hpp>
#include <mm/detail/by_size/best_fit.hpp>
#include <mm/detail/by_size/segregated_fit.hpp>
#include <mm/detail/fault.hpp>

namespace mm::detail {

template <class F, class Index>
struct ArenaBySize<F, Index>::Survey {
  using Arena = ArenaBySize;

  static uintptr_t fingerprint(const Arena& arena) {
    return arena.digest() + Index::Survey::fingerprint(arena);
  }

  static bool has_sound_bounds(const Arena& arena) {
    const Run open = arena.open_;
    if (open.from == 0) return open.to == 0;
    return open.from >= arena.first_ && open.from < open.to && open.to <= arena.limit_;
  }

  /// `at` is where the piece before has ended, and at most the limit.
  static Piece piece_at(const Arena& arena, Place at, Piece::Kind before) {
    const uint32_t tag = Tags::read(at);
    if (at == arena.open_.from) {
      const bool is_sound = tag == Tags::open && Tags::is(arena.open_.to - 1, Tags::open);
      return {is_sound ? Piece::open : Piece::damaged, arena.open_};
    }
    if (Tags::is_hole(at, arena.limit_)) return {Piece::hole, {at, at + Tags::hole_size(at)}};

    const Run block{at, at + tag / size_unit};
    const bool has_sound_size =
        at == arena.limit_ ? tag < cached_flag : arena.is_believed(at, block.size(), arena.limit_);
    if (!has_sound_size || follows_hole(at) != (before == Piece::hole)) return {};
    if ((tag & cached_flag) == 0) return {Piece::live, block};
    return {is_cached(at) ? Piece::cached : Piece::damaged, block};
  }

  /// Where a piece has its mark, or 0.
  static Place mark_of(Piece piece) { return piece.is_free_run() ? 0 : piece.run.from; }

  /// The tags and the marks are known to be sound.
  static Fault check_index(const Arena& arena, auto each_piece) {
    bool has_met_open_run = arena.open_.from == 0;
    each_piece([&](Piece piece) { has_met_open_run |= piece.kind == Piece::open; });
    if (!has_met_open_run) return {KMALLOC_DAMAGED_INDEX, &arena.open_};
    const auto each_hole = [&](auto visit) {
      each_piece([&](Piece piece) {
        if (piece.kind == Piece::hole) visit(piece.run);
      });
    };
    return Index::Survey::check(arena, each_hole);
  }
};

template <class Format>
struct SizeClasses<Format>::Survey {
  static uintptr_t fingerprint(const SizeClasses& lists) { return 9 * lists.heads_; }

  static Fault check(const SizeClasses& lists, auto each_hole) {
    Census listed;
    for (Size list = 0; list != classes; ++list) {
      const bool exists = list != 0 && lists.heads_ + list < node_of(lists.first_) - 1;
      const bool has_hole = exists && lists.head(list) != lists.none();
      if (test_bit(lists.filled_, list) != has_hole)
        return {KMALLOC_DAMAGED_INDEX,
                exists ? word(lists.heads_ + list) : static_cast<const void*>(lists.filled_)};
      if (!has_hole) continue;
      if (const Fault fault = check_list(lists, list, listed)) return fault;
    }

    Census holes;
    Size slivers = 0;
    Fault lost;
    each_hole([&](Run hole) {
      if (!has_links(hole)) return void(++slivers);
      holes.add(hole.from);
      if (!lost && !lists.leads_on(widen(load(second_link(hole.from)), lists.heads_), hole.from))
        lost = {KMALLOC_DAMAGED_LINK, Tags::address(hole.from)};
    });
    const bool adds_up = holes == listed && slivers == lists.slivers_;
    return lost || adds_up ? lost : Fault{KMALLOC_DAMAGED_INDEX, &lists};
  }

  /// Each hole must lead back, which also rules out loops.
  static Fault check_list(const SizeClasses& lists, Size list, Census& listed) {
    Node node = lists.heads_ + list;
    for (Place at = 0; (at = lists.follow(word(node))) != lists.none(); node = node_of(at)) {
      if (!lists.is_linked_hole(at) || class_of(Tags::hole_size(at)) != list)
        return {KMALLOC_DAMAGED_LINK, word(node)};
      if (!leads_to(second_link(at), node)) return {KMALLOC_DAMAGED_LINK, second_link(at)};
      listed.add(at);
    }
    return {};
  }
};

template <class Format>
struct Treap<Format>::Survey {
  static uintptr_t fingerprint(const Treap& /*treap*/) { return 0; }

  /// If a search reaches every hole and there is one link per hole, the links form the tree.
  static Fault check(const Treap& treap, auto each_hole) {
    intptr_t spare_links = treap.follow(treap.root()) != treap.none() ? 1 : 0;
    Fault fault;
    each_hole([&](Run hole) {
      if (fault || !has_links(hole)) return;
      --spare_links;
      const Byte* const children[] = {left(hole.from), right(hole.from)};
      for (const Byte* link : children) {
        if (treap.follow(link) == treap.none()) continue;
        ++spare_links;
        if (!treap.is_linked_hole(treap.follow(link))) fault = {KMALLOC_DAMAGED_LINK, link};
      }
      if (!fault) fault = check_path(treap, hole);
    });
    return fault || spare_links == 0 ? fault : Fault{KMALLOC_DAMAGED_LINK, treap.root()};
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
struct SegregatedFit<Format>::Survey : Base::Survey {
  static uintptr_t fingerprint(const SegregatedFit& arena) {
    return Base::Survey::fingerprint(arena) + arena.cache_.fingerprint();
  }

  static Fault check_index(const SegregatedFit& arena, auto each_piece) {
    Census cached;
    each_piece([&](Piece piece) {
      if (piece.kind == Piece::cached) cached.add(piece.run.from);
    });
    Census stacked;
    for (Size stack = 0; stack != stacks; ++stack) {
      if (const Fault fault = check_stack(arena, stack, cached.count, stacked)) return fault;
    }
    if (!(stacked == cached)) return {KMALLOC_DAMAGED_INDEX, &arena};
    return Base::Survey::check_index(arena, each_piece);
  }

  static Fault check_stack(const SegregatedFit& arena, Size stack, Size most, Census& stacked) {
    const Cache& cache = arena.cache_;
    const bool is_counted = stack != Cache::leaving;
    Size left = is_counted ? static_cast<Size>(cache.count(stack)) : most;
    if (left > most) return {KMALLOC_DAMAGED_INDEX, &cache};
    const void* link = &cache;
    for (Place at = cache.top(stack); at != cache.end(); at = arena.follow(arena.first_link(at))) {
      if (left-- == 0 || !arena.covers(at) || !Base::is_cached(at) ||
          (is_counted && Tags::read(at) / size_unit != stack))
        return {KMALLOC_DAMAGED_LINK, link};
      stacked.add(at);
      link = arena.first_link(at);
    }
    return is_counted && left != 0 ? Fault{KMALLOC_DAMAGED_LINK, link} : Fault{};
  }
};

}  // namespace mm::detail
