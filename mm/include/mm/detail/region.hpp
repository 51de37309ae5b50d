// An arena as a heap holds it: with the memory it was given, a link to the next, and the means to
// tell whether a caller's pointer is one of its blocks.
#pragma once

#include <mm/detail/survey.hpp>

namespace mm::detail {

template <class Config>
class Region {
  static constexpr Size granule = Config::granule;
  using Block = detail::Block<granule>;
  using Payload = detail::Payload<Config>;

 public:
  constexpr Region() = default;
  Region(Range memory, const Layout<Config>& layout) : arena_(layout), memory_(memory) {}

  Arena<Config>& arena() { return arena_; }
  [[nodiscard]] const Arena<Config>& arena() const { return arena_; }
  [[nodiscard]] Range memory() const { return memory_; }
  [[nodiscard]] Region* next() const { return next_; }

  void set_next(Region* next) {
    next_ = next;
    seal_ = fingerprint();
  }

  /// An added region keeps this object in its own memory, where a stray write can reach it.
  /// Linking it seals it.
  [[nodiscard]] bool is_sealed() const { return seal_ == fingerprint(); }

  /// The addresses at which a payload could start.
  [[nodiscard]] Range payloads() const {
    return {address_of(arena_.first()) + Config::payload_offset, arena_.capacity()};
  }

  /// Whether one of those addresses is a live block, as far as the checks can tell.
  [[nodiscard]] MM_INLINE bool is_block(const void* payload) const {
    if constexpr (!Config::checks_pointers) return true;
    const Block block = Payload::block_of(payload);
    return address_of(payload) % granule == 0 && arena_.marks().test(block.at()) && block.is_live();
  }

  /// Says what is wrong with a pointer into this region that is not a live block.
  [[nodiscard]] MM_RARE kmalloc_error diagnose(const void* pointer) const {
    const uintptr_t offset = address_of(pointer) - address_of(arena_.first());
    if (offset >= arena_.capacity()) return KMALLOC_FOREIGN_POINTER;
    if (address_of(pointer) % granule != 0) return KMALLOC_MISALIGNED_POINTER;
    const Byte* at = arena_.first() + offset;
    Byte* tag = arena_.marks().highest_between(arena_.first(), at - tag_bytes);
    const bool inside = tag != nullptr && Block(tag).is_live() && Block(tag).span().contains(at);
    return inside ? KMALLOC_INTERIOR_POINTER : KMALLOC_DOUBLE_FREE;
  }

  /// Shows each block, then the room above the break. Stops at a damaged tag.
  template <class Visit>
  void walk(Visit& visit) const {
    const Span room = arena_.above_break();
    for (Block block(arena_.first()); block.at() != room.begin; block = block.next()) {
      if (!block.is_well_formed(distance(block.at(), room.begin))) return;
      kheap_block shown{block.at(), block.size(), nullptr, 0, nullptr};
      if (block.is_live()) {
        if (block.size() < Payload::block_size_for(1)) return;
        shown.payload = Payload::of(block);
        shown.usable = Payload::usable(block);
        shown.caller = Payload::caller(block);
      }
      visit(shown);
    }
    if (room.size != 0) visit(kheap_block{room.begin, room.size, nullptr, 0, nullptr});
  }

  /// Undoes the hiding from AddressSanitizer.
  void abandon() const { expose(arena_.first(), arena_.limit_offset() + tag_bytes); }

 private:
  [[nodiscard]] uintptr_t fingerprint() const {
    return ~(arena_.fingerprint() + 11 * memory_.begin + 13 * memory_.bytes +
             17 * address_of(next_));
  }

  Arena<Config> arena_;
  Range memory_;
  Region* next_ = nullptr;
  uintptr_t seal_ = 0;
};

}  // namespace mm::detail
