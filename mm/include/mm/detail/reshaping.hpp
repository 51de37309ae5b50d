// Blocks that a search alone cannot place: resized ones and aligned ones. All take free space at a
// known address, and give back the ends that they do not need.
#pragma once

#include <mm/detail/arena.hpp>

namespace mm::detail {

template <class Config>
class Reshaping {
  static constexpr Size granule = Config::granule;
  using Arena = detail::Arena<Config>;
  using Block = detail::Block<granule>;

 public:
  /// The bytes to skip so that a block at `at` has an aligned payload.
  static size_t lead_for(const Byte* at, size_t alignment) {
    return padding(address_of(at) + Config::payload_offset, alignment);
  }

  /// Shrinks the block, or grows it into free space that follows.
  MM_INLINE static bool resize_in_place(Arena& arena, Block block, Size size) {
    const Size old_size = block.size();
    if (size > old_size) return grow(arena, block, size);
    if (size < old_size) free_tail(arena, block, size);
    return true;
  }

  /// Resizes the block by moving it, and `kept` bytes of payload, within the run that it forms
  /// with the free space on both sides.
  static Byte* slide(Arena& arena, Block block, Size size, size_t alignment, Size kept) {
    const Span lower = block.with_hole_before();
    if (!holds(merge(lower, free_space_at(arena, block.next())), size, alignment)) return nullptr;
    const auto lead = static_cast<Size>(lead_for(lower.begin, alignment));
    const Block moved(lower.begin);
    if (block.follows_hole()) {
      claim(arena, moved.at(), moved.size());
      annex(arena, moved, lower.size);
    }
    if (lead + size > lower.size) {
      claim(arena, lower.end(), lead + size - lower.size);
      annex(arena, moved, lead + size);
    }

    expose(moved.body(), moved.size() - tag_bytes);
    __builtin_memmove(moved.at() + lead + Config::payload_offset,
                      block.at() + Config::payload_offset, kept);
    hide(moved.body(), moved.size() - tag_bytes);
    return trim(arena, moved, lead, size);
  }

  /// Asks for enough that any position will do.
  MM_OUT_OF_LINE static Byte* allocate_aligned(Arena& arena, Size size, size_t alignment) {
    if (alignment > arena.capacity() - size) return nullptr;
    Byte* block = arena.allocate(size + static_cast<Size>(alignment) - granule);
    return block != nullptr ? trim(arena, Block(block), lead_for(block, alignment), size) : nullptr;
  }

  /// Succeeds if any free run can hold the block: above the break, or else in the lowest hole.
  static Byte* allocate_aligned_thoroughly(Arena& arena, Size size, size_t alignment) {
    if (arena.largest_free() < size) return nullptr;
    Span run = arena.above_break();
    for (Block block(arena.first()); !holds(run, size, alignment); block = block.next()) {
      if (block.is_break()) return nullptr;
      if (block.is_free()) run = block.hole();
    }
    const auto lead = static_cast<Size>(lead_for(run.begin, alignment));
    claim(arena, run.begin, lead + size);
    arena.policy_.merged_used(run.first(lead + size));
    return trim(arena, Block(run.begin), lead, size);
  }

 private:
  static bool holds(Span run, Size size, size_t alignment) {
    return run.size >= size && run.size - size >= lead_for(run.begin, alignment);
  }

  MM_INLINE static Span free_space_at(const Arena& arena, Block block) {
    if (block.is_break()) return arena.above_break();
    return block.is_free() ? block.hole() : Span{block.at(), 0};
  }

  MM_INLINE static bool grow(Arena& arena, Block block, Size size) {
    const Size missing = size - block.size();
    const Block next = block.next();
    if constexpr (Config::has_cache) {
      if (!next.is_live()) uncache_from(arena, next.at(), missing);
    }
    if (free_space_at(arena, next).size < missing) return false;
    claim(arena, next.at(), missing);
    annex(arena, block, size);
    return true;
  }

  /// Frees cached blocks from `at` upward, until `wanted` bytes are free there or none is left.
  MM_RARE static void uncache_from(Arena& arena, Byte* at, Size wanted) {
    for (;;) {
      const Span free = free_space_at(arena, Block(at));
      const Block cached(free.end());
      if (free.size >= wanted || at == arena.break_ || !cached.is_cached()) return;
      arena.cache_.remove(arena.links_, cached);
      arena.free_uncached(cached.at(), cached.size());
    }
  }

  /// Makes a used block of the first `size` bytes of the free space at `at`.
  MM_OUT_OF_LINE static void claim(Arena& arena, Byte* at, Size size) {
    if (at == arena.break_) {
      arena.raise_break(size);
      return;
    }
    const Span hole = Block(at).hole();
    arena.cut_front(hole, size);
    arena.policy_.cut(hole, size);
  }

  /// Makes one used block, of `size` bytes, of this one and the next.
  MM_INLINE static void annex(Arena& arena, Block block, Size size) {
    arena.unmark(block.next().at());
    block.set_size(size);
    arena.policy_.merged_used({block.at(), size});
  }

  MM_INLINE static void free_tail(Arena& arena, Block block, Size size) {
    const Span tail = block.span().after(size);
    block.set_size(size);
    arena.free_after_used(tail.begin, tail.size);
  }

  /// Keeps `size` bytes of a used block, from `lead` on, and frees the rest.
  MM_RARE static Byte* trim(Arena& arena, Block block, size_t lead, Size size) {
    const Span kept = block.span().after(static_cast<Size>(lead));
    if (lead != 0) {
      arena.use(kept, false);
      arena.free_and_merge(block.at(), static_cast<Size>(lead));
    }
    if (kept.size > size) free_tail(arena, Block(kept.begin), size);
    return kept.begin;
  }
};

}  // namespace mm::detail
