// First-fit takes the lowest hole that fits. Worst-fit takes the lowest of the largest.
#pragma once

#include <mm/detail/policy/hole_tree.hpp>

namespace mm::detail {

template <Size Granule, bool UsedAreMarked>
class FirstFit : public HoleTree<Granule, UsedAreMarked> {
  using Tree = HoleTree<Granule, UsedAreMarked>;

 public:
  constexpr FirstFit() = default;
  FirstFit(Byte* index, Marks<Granule> marks, Span blocks)
      : Tree(index, marks, blocks), first_(blocks.begin) {}

  MM_INLINE Span take(Size size) { return Tree::find_from(first_, size); }

  [[nodiscard]] uintptr_t fingerprint() const { return Tree::fingerprint() + address_of(first_); }

 private:
  Byte* first_ = nullptr;
};

template <Size Granule, bool UsedAreMarked>
class WorstFit : public FirstFit<Granule, UsedAreMarked> {
  using Lowest = FirstFit<Granule, UsedAreMarked>;

 public:
  using Lowest::Lowest;

  MM_INLINE Span take(Size size) {
    const Size largest = Lowest::largest();
    return largest >= size ? Lowest::take(largest) : Span{};
  }
};

}  // namespace mm::detail
