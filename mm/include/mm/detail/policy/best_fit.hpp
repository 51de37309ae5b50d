// Best-fit: take the smallest hole that fits, and among equals the lowest.
//
// The holes form a treap, ordered by size and then address. A hash of the address is the
// priority, so two links are all a hole needs, and the expected depth is logarithmic.
#pragma once

#include <mm/detail/marks.hpp>
#include <mm/detail/policy/placement.hpp>

namespace mm::detail {

template <Size Granule>
class BestFit : public Placement {
  using Block = detail::Block<Granule>;
  using Node = Size;  ///< A hole's offset from the root link, or 0 for none.

 public:
  static constexpr Size min_block = max(Granule, hole_header_bytes);

  static constexpr Size index_bytes(Size /*capacity*/) { return sizeof(Node); }

  constexpr BestFit() = default;
  BestFit(Byte* index, Marks<Granule> /*marks*/, Span /*blocks*/) : root_(index) {}

  Span take(Size size) {
    Node best = 0;
    for (Node node = load(root_); node != 0;) {
      const bool fits = hole_at(node).size >= size;
      if (fits) best = node;
      node = load(fits ? left(node) : right(node));
    }
    return best != 0 ? hole_at(best) : Span{};
  }

  /// The links of what is left may be written only now that the poison there has been checked.
  void after_take(Span hole, Size size) { cut(hole, size); }

  /// Goes down to the hole's rank, then splits the subtree found there into its two children.
  MM_OUT_OF_LINE void insert(Span hole) {
    if (hole.size < min_block) return;
    const Node added = distance(root_, hole.begin);
    Byte* link = root_;
    while (load(link) != 0 && priority(load(link)) > priority(added)) link = toward(hole, link);
    Node rest = load(link);
    store(link, added);
    Byte* lower = left(added);
    Byte* higher = right(added);
    while (rest != 0) {
      const bool is_lower = precedes(hole_at(rest), hole);
      Byte*& side = is_lower ? lower : higher;
      store(side, rest);
      side = is_lower ? right(rest) : left(rest);
      rest = load(side);
    }
    store(lower, 0);
    store(higher, 0);
  }

  /// Zips the hole's two children together in its place.
  MM_OUT_OF_LINE void erase(Span hole) {
    if (hole.size < min_block) return;
    const Node erased = distance(root_, hole.begin);
    Byte* link = root_;
    while (load(link) != erased) link = toward(hole, link);
    Node lower = load(left(erased));
    Node higher = load(right(erased));
    while (lower != 0 && higher != 0) {
      const bool lower_wins = priority(lower) > priority(higher);
      Node& winner = lower_wins ? lower : higher;
      store(link, winner);
      link = lower_wins ? right(winner) : left(winner);
      winner = load(link);
    }
    store(link, lower | higher);
  }

  void cut(Span hole, Size size) {
    erase(hole);
    insert(hole.after(size));
  }

  void absorb(Span hole) { erase(hole); }
  void grow(Span hole, Span grown) {
    erase(hole);
    insert(grown);
  }

  [[nodiscard]] Size largest() const {
    Size size = 0;
    for (Node node = load(root_); node != 0; node = load(right(node))) size = hole_at(node).size;
    return size;
  }

  /// If a search reaches every hole and there is one link per hole, the links form the tree.
  template <class Survey>
  [[nodiscard]] Fault check(const Survey& survey) const {
    Size links = load(root_) != 0 ? 1 : 0;
    const Fault fault = survey.each_hole([&](Span hole) {
      const Node node = distance(root_, hole.begin);
      const Byte* const children[] = {left(node), right(node)};
      for (const Byte* link : children) {
        if (load(link) == 0) continue;
        if (!survey.is_hole(address_of(root_) + load(link)))
          return Fault{KMALLOC_DAMAGED_LINK, link};
        ++links;
      }
      return check_path(hole, survey);
    });
    return fault || links == survey.holes().count ? fault : Fault{KMALLOC_DAMAGED_LINK, root_};
  }

  [[nodiscard]] uintptr_t fingerprint() const { return address_of(root_); }

 private:
  /// Every step is reversible, so no two holes have the same priority.
  static uint32_t priority(Node node) {
    node *= 0x9E3779B1;
    return (node ^ node >> 15) * 0x85EBCA6B;
  }

  static bool precedes(Span a, Span b) {
    return a.size != b.size ? a.size < b.size : a.begin < b.begin;
  }

  [[nodiscard]] Span hole_at(Node node) const { return Block(root_ + node).hole(); }
  [[nodiscard]] Byte* left(Node node) const { return root_ + node + first_link; }
  [[nodiscard]] Byte* right(Node node) const { return root_ + node + second_link; }

  [[nodiscard]] Byte* toward(Span hole, const Byte* link) const {
    const Node node = load(link);
    return precedes(hole, hole_at(node)) ? left(node) : right(node);
  }

  /// Priorities fall along a path, so this ends even if the links form a loop.
  template <class Survey>
  [[nodiscard]] Fault check_path(Span hole, const Survey& survey) const {
    uint64_t ceiling = ~uint64_t{0};
    for (const Byte* link = root_;; link = toward(hole, link)) {
      const Node node = load(link);
      if (!survey.is_hole(address_of(root_) + node) || priority(node) >= ceiling) {
        return {KMALLOC_DAMAGED_LINK, link};
      }
      if (root_ + node == hole.begin) return {};
      ceiling = priority(node);
    }
  }

  Byte* root_ = nullptr;
};

}  // namespace mm::detail
