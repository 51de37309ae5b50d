// Checks an arena without trusting a byte of it. The tags are walked first; the marks, the policy
// and the cache are then compared with what the walk found.
#pragma once

#include <mm/detail/arena.hpp>
#include <mm/detail/payload.hpp>

namespace mm::detail {

template <class Config>
class Survey {
  static constexpr Size granule = Config::granule;
  using Block = detail::Block<granule>;
  using Payload = detail::Payload<Config>;
  using Placement = typename Config::Placement;

 public:
  explicit Survey(const Arena<Config>& arena) : arena_(arena) {}

  Fault run() {
    const size_t limit = offset_of(arena_.limit_);
    const size_t top = offset_of(arena_.break_);
    if (limit > capacity() || top > limit || (limit | top) % granule != 0) {
      return {KMALLOC_DAMAGED_INDEX, &arena_};
    }
    if (const Fault fault = check_blocks()) return fault;
    if (const Fault fault = check_marks()) return fault;
    if constexpr (Config::has_cache) {
      if (const Fault fault = arena_.cache_.check(arena_.links_, *this)) return fault;
    }
    return arena_.policy_.check(*this);
  }

  /// Checks just the tags that freeing this block would follow.
  [[nodiscard]] Fault check_around(Block block) const {
    if (!is_well_formed(block) || block.size() < Payload::block_size_for(1)) return damaged(block);
    const Block next = block.next();
    const bool next_is_sound = next.at() == arena_.break_
                                   ? next.is_break()
                                   : is_well_formed(next) && !next.follows_hole() &&
                                         (next.is_free() || arena_.marks().test(next.at()));
    if (!next_is_sound) return damaged(next);
    if (!block.follows_hole()) return {};
    if (block.at() == arena_.first()) return damaged(block);
    const Block footer(block.at() - granule);
    const size_t before = offset_of(block.at()) - footer.hole_size();
    const bool sound = is_free_block(before) && block_at(before).next().at() == block.at();
    return sound ? Fault{} : damaged(footer);
  }

  // What `run` found, and the questions that policies ask during it.

  [[nodiscard]] Size capacity() const { return arena_.capacity(); }
  [[nodiscard]] Size used() const { return used_; }
  [[nodiscard]] Census holes() const { return holes_; }
  [[nodiscard]] Census cached() const { return cached_; }

  /// Holes too small for the policy to track are left out, here and in `holes`.
  template <class Visit>
  [[nodiscard]] Fault each_hole(Visit visit) const {
    for (Block block(arena_.first()); !block.is_break(); block = block.next()) {
      if (!block.is_hole_of_at_least(Placement::min_block)) continue;
      if (const Fault fault = visit(block.hole())) return fault;
    }
    return {};
  }

  [[nodiscard]] bool is_hole(uintptr_t address) const {
    const size_t offset = address - address_of(arena_.first());
    return is_free_block(offset) && block_at(offset).size() >= Placement::min_block;
  }

  [[nodiscard]] bool is_cached(uintptr_t address, Size size) const {
    const size_t offset = address - address_of(arena_.first());
    return is_block(offset) && block_at(offset).is_cached() && block_at(offset).size() == size;
  }

  /// Whether `address` names a word between `lowest` and the break.
  [[nodiscard]] bool is_word(const Byte* lowest, uintptr_t address) const {
    return address % 4 == 0 && address - address_of(lowest) < distance(lowest, arena_.break_);
  }

  [[nodiscard]] bool is_boundary(const Byte* at) const {
    Block block(arena_.first());
    while (block.at() != at && !block.is_break()) block = block.next();
    return block.at() == at;
  }

 private:
  static Fault damaged(Block block) { return {KMALLOC_DAMAGED_TAG, block.at()}; }

  [[nodiscard]] size_t offset_of(const Byte* at) const {
    return address_of(at) - address_of(arena_.first());
  }
  [[nodiscard]] Block block_at(size_t offset) const { return Block(arena_.first() + offset); }

  [[nodiscard]] bool is_well_formed(Block block) const {
    return block.is_well_formed(distance(block.at(), arena_.break_)) &&
           (Config::has_cache || !block.is_cached());
  }
  [[nodiscard]] bool is_block(size_t offset) const {
    return offset < arena_.break_offset() && offset % granule == 0 &&
           is_well_formed(block_at(offset));
  }
  [[nodiscard]] bool is_free_block(size_t offset) const {
    return is_block(offset) && block_at(offset).is_free();
  }

  Fault check_blocks() {
    bool after_hole = false;
    Block block(arena_.first());
    for (; block.at() != arena_.break_; block = block.next()) {
      // A hole's tag never says that it follows one, so this also finds a missed merge.
      if (!is_well_formed(block) || block.follows_hole() != after_hole) return damaged(block);
      after_hole = block.is_free();
      if (const Fault fault = after_hole ? check_hole(block) : check_used(block)) return fault;
    }
    return block.is_break() ? check_poison(arena_.above_break()) : damaged(block);
  }

  Fault check_hole(Block block) {
    if (block.size() >= Placement::min_block) holes_.add(block.at());
    return check_poison(block.hole());
  }

  Fault check_used(Block block) {
    if (block.size() < Payload::block_size_for(1)) return damaged(block);
    if (block.is_cached()) {
      cached_.add(block.at());
    } else {
      used_ += block.size();
    }
    return Payload::check_guards(block);
  }

  [[nodiscard]] Fault check_poison(Span free) const {
    if constexpr (Config::checks_contents) {
      if (const Byte* change = arena_.poison_of(free).find_change(free)) {
        return {KMALLOC_WRITE_AFTER_FREE, change};
      }
    }
    return {};
  }

  /// Rebuilds each word of marks from the tags.
  [[nodiscard]] Fault check_marks() const {
    if constexpr (Config::has_marks) {
      using Marks = detail::Marks<granule>;
      const uintptr_t first_row = 2 * Marks::segment_of(arena_.first());
      const uintptr_t end_row = first_row + uintptr_t{2} * Marks::segments_for(capacity());
      Block block(arena_.first());
      for (uintptr_t row = first_row; row != end_row; ++row) {
        uint32_t expected = 0;
        for (; !block.is_break(); block = block.next()) {
          if (!(block.is_free() ? Placement::marks_footers : Config::checks_pointers)) continue;
          const Byte* mark = block.is_free() ? Block::footer_of(block.hole()) : block.at();
          if (Marks::row_of(mark) != row) break;
          expected |= uint32_t{1} << Marks::bit_of(mark);
        }
        const uint32_t& found = arena_.marks().row(row);
        if (found != expected) return {KMALLOC_DAMAGED_INDEX, &found};
      }
    }
    return {};
  }

  const Arena<Config>& arena_;
  Size used_ = 0;
  Census holes_;
  Census cached_;
};

}  // namespace mm::detail
