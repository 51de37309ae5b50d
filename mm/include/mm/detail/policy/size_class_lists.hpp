// One list of holes per size class, and a bitmap of the lists that are not empty. A hole's first
// link leads to the next hole, and its second back to the link or head that leads here. The
// heads are the arena's index.
#pragma once

#include <mm/detail/links.hpp>
#include <mm/detail/policy/placement.hpp>

namespace mm::detail {

template <Size Granule>
class SizeClassLists {
  using Block = detail::Block<Granule>;

 public:
  static constexpr Size bytes_for(Size capacity) { return 4 * (class_of(capacity) + 1); }

  constexpr SizeClassLists() = default;
  SizeClassLists(Byte* heads, const Byte* first_block)
      : links_(heads), first_block_(links_.to(first_block)) {}

  MM_INLINE void push(Span hole) {
    const Size list = class_of(hole.size);
    Byte* head = head_of(list);
    const Size next = load(head);
    store(head, links_.to(hole.begin));
    store(hole.begin + first_link, next);
    store(hole.begin + second_link, links_.to(head));
    if (next != Links::none) {
      store(links_.target(next) + second_link, links_.to(hole.begin + first_link));
    } else {
      toggle(list);
    }
  }

  MM_INLINE void remove(Span hole) {
    const Size next = load(hole.begin + first_link);
    const Size back = load(hole.begin + second_link);
    store(links_.target(back), next);
    if (next != Links::none) {
      store(links_.target(next) + second_link, back);
    } else if (back < first_block_) {
      toggle((back - links_.to(head_of(0))) / 4);
    }
  }

  /// Removes a hole that fits. Any of a higher class does; in the request's own class, only the
  /// first is tried.
  MM_INLINE Span pop_fit(Size size) {
    Size list = class_of(size);
    if (size >= exact_limit) {
      const Size first = load(head_of(list));
      if (first == Links::none || !Block(links_.target(first)).is_hole_of_at_least(size)) ++list;
    }
    if (!skip_empty(list)) return {};
    Byte* head = head_of(list);
    const Span hole = hole_at(load(head));
    const Size next = load(hole.begin + first_link);
    store(head, next);
    if (next != Links::none) {
      store(links_.target(next) + second_link, links_.to(head));
    } else {
      toggle(list);
    }
    return hole;
  }

  /// Reads the whole of the request's own class.
  [[nodiscard]] Span find_in_class(Size size) const {
    for (Size node = load(head_of(class_of(size))); node != Links::none; node = next_of(node)) {
      if (hole_at(node).size >= size) return hole_at(node);
    }
    return {};
  }

  [[nodiscard]] Size largest() const {
    Size size = 0;
    for (Size word = words; size == 0 && word-- > 0;) {
      if (filled_[word] == 0) continue;
      const Byte* head = head_of(word * 32 + highest_bit(filled_[word]));
      for (Size node = load(head); node != Links::none; node = next_of(node)) {
        size = max(size, hole_at(node).size);
      }
    }
    return size;
  }

  /// Follows every list, counting its holes into `listed`. The back links rule out loops.
  template <class Survey>
  [[nodiscard]] Fault check(const Survey& survey, Census& listed) const {
    for (Size list = 0; list < words * 32; ++list) {
      const bool filled = (filled_[list / 32] >> list % 32 & 1) != 0;
      if (list > class_of(survey.capacity())) {
        if (filled) return {KMALLOC_DAMAGED_INDEX, &filled_[list / 32]};
        continue;
      }
      const Byte* link = head_of(list);
      if (filled != (load(link) != Links::none)) return {KMALLOC_DAMAGED_INDEX, link};
      while (load(link) != Links::none) {
        if (!survey.is_hole(links_.claim(load(link)))) return {KMALLOC_DAMAGED_LINK, link};
        const Span hole = hole_at(load(link));
        if (class_of(hole.size) != list) return {KMALLOC_DAMAGED_LINK, link};
        const Byte* back = hole.begin + second_link;
        if (load(back) != links_.to(link)) return {KMALLOC_DAMAGED_LINK, back};
        listed.add(hole.begin);
        link = hole.begin + first_link;
      }
    }
    return {};
  }

  /// Whether the link that this hole's back link names leads to it.
  template <class Survey>
  [[nodiscard]] bool is_linked(Span hole, const Survey& survey) const {
    const Size back = load(hole.begin + second_link);
    return survey.is_word(head_of(0), links_.claim(back)) &&
           load(links_.target(back)) == links_.to(hole.begin);
  }

  [[nodiscard]] uintptr_t fingerprint() const { return 3 * address_of(head_of(0)) + first_block_; }

 private:
  // One class per size below 32 granules, then four per doubling: 124 at most.
  static constexpr Size exact_limit = 32 * Granule;
  static constexpr Size step_bits = 2;
  static constexpr Size words = 4;

  MM_INLINE static constexpr Size class_of(Size size) {
    if (size < exact_limit) return size / Granule;
    constexpr Size bias = 32 - ((highest_bit(exact_limit) - step_bits + 1) << step_bits);
    const Size shift = highest_bit(size) - step_bits;
    return (shift << step_bits) + (size >> shift) + bias;
  }

  [[nodiscard]] Byte* head_of(Size list) const { return links_.lowest() + size_t{4} * list; }
  [[nodiscard]] Span hole_at(Size node) const { return Block(links_.target(node)).hole(); }
  [[nodiscard]] Size next_of(Size node) const { return load(links_.target(node) + first_link); }

  MM_INLINE void toggle(Size list) { filled_[list / 32] ^= uint32_t{1} << list % 32; }

  /// Moves `list` on to the first list from there that has a hole.
  [[nodiscard]] MM_INLINE bool skip_empty(Size& list) const {
    Size word = list / 32;
    uint32_t bits = filled_[word] & ~uint32_t{0} << list % 32;
    while (bits == 0) {
      if (++word == words) return false;
      bits = filled_[word];
    }
    list = word * 32 + lowest_bit(bits);
    return true;
  }

  Links links_;
  Size first_block_ = 0;  ///< A link below this leads to a head.
  uint32_t filled_[words] = {};
};

}  // namespace mm::detail
