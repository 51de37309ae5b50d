// One contiguous run of blocks: splitting, merging and the break. Sizes here are whole
// block sizes, tag included, and every block passed in is known to be live.
#pragma once

#include <mm/detail/block_cache.hpp>
#include <mm/detail/layout.hpp>
#include <mm/detail/poison.hpp>

namespace mm::detail {

template <class Config>
class Reshaping;
template <class Config>
class Survey;

template <class Config>
class Arena {
  static constexpr Size granule = Config::granule;
  using Block = detail::Block<granule>;
  using Placement = typename Config::Placement;
  friend Reshaping<Config>;
  friend Survey<Config>;

 public:
  constexpr Arena() = default;

  /// The index must be zeroed. No block fits until `set_limit`.
  explicit Arena(const Layout<Config>& layout)
      : marks_(layout.marks, layout.first),
        links_(layout.first),
        break_(layout.first),
        limit_(layout.first),
        capacity_(layout.capacity),
        policy_(layout.index, marks_, {layout.first, layout.capacity}),
        cache_(layout.capacity) {
    Block::write_break(break_);
  }

  [[nodiscard]] Byte* first() const { return links_.lowest(); }
  [[nodiscard]] Size capacity() const { return capacity_; }
  [[nodiscard]] Size break_offset() const { return distance(first(), break_); }
  [[nodiscard]] Size limit_offset() const { return distance(first(), limit_); }
  [[nodiscard]] Span above_break() const { return {break_, distance(break_, limit_)}; }
  [[nodiscard]] const Marks<granule>& marks() const { return marks_; }

  /// Sets how far the break may rise: less than the capacity while a source withholds the rest.
  void set_limit(Size offset) {
    Byte* before = limit_;
    limit_ = first() + offset;
    if (limit_ < before) {
      expose(limit_ + tag_bytes, distance(limit_, before));
    } else {
      hide(before, distance(before, limit_) + tag_bytes);
      poison(above_break(), {before, distance(before, limit_)});
    }
  }

  // `allocate` is these three steps, each tried when the one before returns null. They stand
  // apart so that a caller can inline the first ones.

  MM_INLINE Byte* allocate_from_cache(Size size) {
    if constexpr (Config::has_cache) return cache_.pop(links_, size);
    return nullptr;
  }

  MM_INLINE Byte* allocate_quickly(Size size) {
    if (const Span hole = policy_.take_quickly(size)) return cut(hole, size);
    return policy_.may_hold(size) ? nullptr : allocate_above_break(size);
  }

  MM_OUT_OF_LINE Byte* allocate_by_search(Size size) {
    // Small blocks return to the top when it falls free; otherwise they would creep down the arena.
    if (Placement::cuts_far_end(size) && above_break().size >= size &&
        limit_offset() == capacity_) {
      return raise_break_to_limit(size);
    }
    const Span hole = policy_.take(size);
    if (!hole) return allocate_above_break(size);
    Byte* block = cut(hole, size);
    policy_.after_take(hole, size);
    return block;
  }

  MM_OUT_OF_LINE Byte* allocate(Size size) {
    Byte* block = allocate_from_cache(size);
    if (block == nullptr) block = allocate_quickly(size);
    return block != nullptr ? block : allocate_by_search(size);
  }

  /// Succeeds if any free run can hold the block.
  MM_RARE Byte* allocate_thoroughly(Size size) {
    if constexpr (!Placement::take_is_exact) {
      flush();
      if (Byte* block = allocate(size)) return block;
      if (policy_.promote_fit(size)) return allocate(size);
    }
    return nullptr;
  }

  MM_INLINE void release(Span block) {
    if constexpr (Config::has_cache) {
      if (cache_.push(links_, Block(block.begin), block.size)) return;
      free_uncached(block.begin, block.size);
    } else {
      free_and_merge(block.begin, block.size);
    }
  }

  /// Frees the cached blocks for good.
  MM_RARE void flush() {
    if constexpr (Config::has_cache) {
      for (Size size = granule; size <= BlockCache<granule>::max_size; size += granule) {
        while (Byte* block = cache_.pop(links_, size)) free_and_merge(block, size);
      }
    }
  }

  Size largest_free() {
    flush();
    return max(policy_.largest(), above_break().size);
  }

  /// Where a call found free memory changed, if it did since this was last asked.
  Byte* take_scribble() {
    if constexpr (Config::checks_contents) {
      Byte* scribble = scribble_;
      scribble_ = nullptr;
      return scribble;
    }
    return nullptr;
  }

  [[nodiscard]] uintptr_t fingerprint() const {
    return marks_.fingerprint() + 3 * address_of(first()) + 7 * policy_.fingerprint() + capacity_;
  }

 private:
  MM_INLINE void free_and_merge(Byte* at, Size size) {
    unmark(at);
    Block(at).follows_hole() ? free_after_hole(at, size) : free_after_used(at, size);
  }

  /// Out of line, so that a push onto the cache saves few registers.
  MM_OUT_OF_LINE void free_uncached(Byte* at, Size size) { free_and_merge(at, size); }

  MM_OUT_OF_LINE void free_after_used(Byte* at, Size size) {
    const Span block{at, size};
    if (Block(block.end()).is_break()) return lower_break(block, block);
    const Span hole = make_hole(block);
    policy_.insert(hole);
    settle(hole, block);
  }

  MM_OUT_OF_LINE void free_after_hole(Byte* at, Size size) {
    const Span block{at, size};
    const Span before = Block(at).hole_before();
    unmark_footer(before);
    if (Block(block.end()).is_break()) {
      policy_.erase(before);
      return lower_break(merge(before, block), block);
    }
    const Span hole = make_hole(merge(before, block));
    policy_.grow(before, hole);
    settle(hole, block);
  }

  /// Writes a hole over `run` and the hole that follows it, if one does.
  MM_INLINE Span make_hole(Span run) {
    const Block next(run.end());
    if (next.is_free()) {
      policy_.absorb(next.hole());
      run = merge(run, next.hole());
    } else {
      next.set_follows_hole(true);
      if constexpr (Placement::marks_footers) marks_.set(Block::footer_of(run));
    }
    Block::write_hole(run);
    return run;
  }

  /// Finishes a free whose block ended up in `hole`.
  MM_INLINE void settle(Span hole, Span freed) {
    poison(hole, freed);
    policy_.merged_hole(hole);
  }

  MM_INLINE void lower_break(Span run, Span freed) {
    move_break(run.begin);
    policy_.break_lowered(break_);
    poison(above_break(), freed);
  }

  MM_INLINE void move_break(Byte* to) {
    break_ = to;
    Block::write_break(to);
  }

  MM_INLINE Byte* allocate_above_break(Size size) {
    if (above_break().size < size) return nullptr;
    return Placement::cuts_far_end(size) ? raise_break_to_limit(size) : raise_break(size);
  }

  MM_INLINE Byte* raise_break(Size size) {
    const Span block{break_, size};
    verify(above_break(), block);
    move_break(block.end());
    return use(block, false);
  }

  /// Makes one hole of all the room but a block at its far end.
  MM_RARE Byte* raise_break_to_limit(Size size) {
    const Span room = above_break();
    const Span hole = room.first(room.size - size);
    verify(room, room.after(hole.size));
    move_break(limit_);
    if (hole.size != 0) {
      Block::write_hole(hole);
      policy_.insert(hole);
    }
    return use(room.after(hole.size), hole.size != 0);
  }

  MM_INLINE Byte* cut(Span hole, Size size) {
    return Placement::cuts_far_end(size) ? cut_back(hole, size) : cut_front(hole, size);
  }

  MM_INLINE Byte* cut_front(Span hole, Size size) {
    verify(hole, hole.first(size));
    if (hole.size > size) {
      Block::write_hole(hole.after(size));
    } else {
      Block(hole.end()).set_follows_hole(false);
      unmark_footer(hole);
    }
    return use(hole.first(size), false);
  }

  MM_INLINE Byte* cut_back(Span hole, Size size) {
    const Size rest = hole.size - size;
    if (rest == 0) return cut_front(hole, size);
    verify(hole, hole.after(rest));
    Block(hole.end()).set_follows_hole(false);
    Block::write_hole(hole.first(rest));
    return use(hole.after(rest), true);
  }

  MM_INLINE Byte* use(Span block, bool follows_hole) {
    Block::write_used(block, follows_hole);
    if constexpr (Config::checks_pointers) marks_.set(block.begin);
    return known_non_null(block.begin);
  }

  MM_INLINE void unmark(Byte* block) {
    if constexpr (Config::checks_pointers) marks_.clear(block);
  }

  MM_INLINE void unmark_footer(Span hole) {
    if constexpr (Placement::marks_footers) marks_.clear(Block::footer_of(hole));
  }

  [[nodiscard]] Poison poison_of(Span free) const {
    return {free, free.begin == break_ ? nullptr : Block::footer_of(free)};
  }

  /// `part` and the places beside it where a footer and a hole's header come or go.
  [[nodiscard]] Span with_margins(Span part) const {
    const Size below = min(granule, distance(first(), part.begin));
    return {part.begin - below,
            below + part.size + min(hole_header_bytes, distance(part.end(), limit_))};
  }

  void poison(Span free, Span part) {
    if constexpr (Config::checks_contents) poison_of(free).fill(with_margins(part));
  }

  /// Before `part` is used: notes a write after free there, and wipes it so that it shows once.
  void verify(Span free, Span part) {
    if constexpr (Config::checks_contents) {
      const Poison poison = poison_of(free);
      Byte* change = poison.find_change(with_margins(part));
      if (change == nullptr) return;
      poison.fill(with_margins(part));
      scribble_ = change;
    }
  }

  Marks<granule> marks_;
  Links links_;
  Byte* break_ = nullptr;
  Byte* limit_ = nullptr;
  Size capacity_ = 0;
  Placement policy_;
  [[no_unique_address]] Choose<Config::has_cache, BlockCache<granule>, Absent> cache_{};
  [[no_unique_address]] Choose<Config::checks_contents, Byte*, Absent> scribble_{};
};

}  // namespace mm::detail
