// The block format. No other file knows which bit of a tag is which.
//
// An arena is a row of granules, each as wide as the alignment and starting 4 bytes short of an
// aligned address. A block is one or more granules. A free block is called a hole.
//
//   used   | tag | body, aligned ................................ |
//   hole   | tag | link |     | link | .......... | footer |      |
//          0     4      8     12                  ^ the last granule
//
//   tag    bit 31: free    bits 30-3: size    bit 1: cached    bit 0: follows a hole
//
// The footer repeats a hole's tag, so the next block can find the hole's start. In a hole of one
// granule it is the tag. Holes never touch each other or the break, where a tag of zero stands.
#pragma once

#include <mm/detail/sanitizer.hpp>

namespace mm::detail {

inline constexpr Size tag_bytes = 4;

/// The start of a hole that its tag and links may occupy. Links avoid the places where tags
/// stand, so a hole can be unlinked after its tags have been rewritten.
inline constexpr Size hole_header_bytes = 16;
inline constexpr Size first_link = 4;
inline constexpr Size second_link = 12;

/// Where a block lies, whatever its tags say at the moment.
struct Span {
  Byte* begin = nullptr;
  Size size = 0;

  explicit operator bool() const { return begin != nullptr; }
  [[nodiscard]] Byte* end() const { return begin + size; }
  [[nodiscard]] Span first(Size bytes) const { return {begin, bytes}; }
  [[nodiscard]] Span after(Size bytes) const { return {begin + bytes, size - bytes}; }
  [[nodiscard]] bool contains(const Byte* at) const { return distance(begin, at) < size; }
};

inline Span merge(Span lower, Span upper) { return {lower.begin, lower.size + upper.size}; }

template <Size Granule>
class Block {
 public:
  /// Every block is smaller than this.
  static constexpr Size size_limit = Size{1} << 31;

  explicit Block(Byte* at) : at_(at) {}

  [[nodiscard]] Byte* at() const { return at_; }
  [[nodiscard]] Byte* body() const { return at_ + tag_bytes; }
  [[nodiscard]] Size size() const { return tag() & size_bits; }
  [[nodiscard]] Span span() const { return {at_, size()}; }
  [[nodiscard]] Block next() const { return Block(at_ + size()); }

  [[nodiscard]] bool is_free() const { return (tag() & free_bit) != 0; }
  [[nodiscard]] bool is_cached() const { return (tag() & cached_bit) != 0; }
  [[nodiscard]] bool is_live() const { return (tag() & (free_bit | cached_bit)) == 0; }
  [[nodiscard]] bool follows_hole() const { return (tag() & follows_hole_bit) != 0; }

  /// One comparison, because the free bit is the highest.
  [[nodiscard]] bool is_hole_of_at_least(Size size) const { return tag() >= size + free_bit; }
  [[nodiscard]] Size hole_size() const { return tag() - free_bit; }
  [[nodiscard]] Span hole() const { return {at_, hole_size()}; }
  [[nodiscard]] Span hole_before() const { return hole_with_footer(at_ - Granule); }

  [[nodiscard]] Span with_hole_before() const {
    return follows_hole() ? merge(hole_before(), span()) : span();
  }

  /// The largest hole among the blocks it is shown.
  class LargestHole {
   public:
    void consider(Block block) { tag_ = max(tag_, block.tag()); }
    [[nodiscard]] Size size() const { return tag_ - free_bit; }

   private:
    uint32_t tag_ = free_bit;
  };

  static Byte* footer_of(Span hole) { return hole.end() - Granule; }
  static Span hole_with_footer(Byte* footer) {
    const Size size = Block(footer).hole_size();
    return {known_non_null(footer + Granule - size), size};
  }

  static void write_used(Span block, bool follows_hole) {
    store(block.begin, block.size + (follows_hole ? follows_hole_bit : 0));
  }
  static void write_hole(Span hole) {
    store(hole.begin, hole.size + free_bit);
    store(footer_of(hole), hole.size + free_bit);
  }
  static void write_break(Byte* at) { store(at, 0); }

  void set_size(Size size) const { store(at_, size + (tag() & follows_hole_bit)); }
  void set_follows_hole(bool on) const { set(follows_hole_bit, on); }
  void set_cached(bool on) const { set(cached_bit, on); }

  [[nodiscard]] bool is_break() const { return tag() == 0; }

  /// Whether the allocator could have written this tag with `room` bytes left below the break.
  [[nodiscard]] bool is_well_formed(Size room) const {
    const uint32_t flags = is_free() ? free_bit : follows_hole_bit | cached_bit;
    if ((tag() & ~(size_bits | flags)) != 0 || size() == 0 || size() > room) return false;
    return !is_free() || (size() < room && load(footer_of(span())) == tag());
  }

 private:
  static constexpr uint32_t free_bit = size_limit;
  static constexpr uint32_t size_bits = size_limit - Granule;
  static constexpr uint32_t cached_bit = 2;
  static constexpr uint32_t follows_hole_bit = 1;

  [[nodiscard]] uint32_t tag() const { return load(at_); }
  void set(uint32_t bit, bool on) const { store(at_, on ? tag() | bit : tag() & ~bit); }

  Byte* at_;
};

}  // namespace mm::detail
