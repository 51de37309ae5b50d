// Segregated fit: take a hole from the lowest size class that fits.
//
// The newest hole stays off the lists until a search needs it there. A run of requests then cuts
// it, and a run of frees grows it, without any list work.
//
// Small blocks are cut from the far end of free space and large ones from the near end. The two
// then seldom alternate, so freeing the large ones leaves runs rather than a comb.
#pragma once

#include <mm/detail/marks.hpp>
#include <mm/detail/policy/size_class_lists.hpp>

namespace mm::detail {

template <Size Granule>
class SegregatedFit : public Placement {
  using Block = detail::Block<Granule>;
  using Lists = SizeClassLists<Granule>;

 public:
  static constexpr Size min_block = max(Granule, hole_header_bytes);
  static constexpr bool take_is_exact = false;
  static constexpr bool allows_cache = true;

  static constexpr Size index_bytes(Size capacity) { return Lists::bytes_for(capacity); }
  static constexpr bool cuts_far_end(Size size) { return size <= 96; }

  constexpr SegregatedFit() = default;
  SegregatedFit(Byte* index, Marks<Granule> /*marks*/, Span blocks)
      : lists_(index, blocks.begin), proven_from_(unproven) {}

  MM_INLINE Span take_quickly(Size size) {
    if (size < proven_from_) return {};
    const Block newest(known_non_null(newest_));
    if (!newest.is_hole_of_at_least(size + min_block)) return {};
    if (!cuts_far_end(size)) newest_ += size;
    return newest.hole();
  }

  MM_INLINE Span take(Size size) {
    if (newest_ != nullptr) list(newest_);
    const Span hole = lists_.pop_fit(size);
    if (hole.size >= size + min_block) {
      set_newest(cuts_far_end(size) ? hole.begin : hole.begin + size, size);
    } else {
      set_newest(nullptr, unproven);
    }
    return hole;
  }

  /// After a `take` that failed, reads the request's whole class and puts a hole that fits where
  /// the next `take` looks.
  bool promote_fit(Size size) {
    const Span hole = lists_.find_in_class(size);
    if (!hole) return false;
    lists_.remove(hole);
    set_newest(hole.begin, unproven);
    return true;
  }

  MM_INLINE void insert(Span hole) {
    if (hole.size < min_block) return;
    Byte* older = newest_;
    set_newest(hole.begin, unproven);
    if (older != nullptr) list(older);
  }

  MM_INLINE void erase(Span hole) {
    if (hole.begin == newest_) {
      set_newest(nullptr, unproven);
    } else if (hole.size >= min_block) {
      lists_.remove(hole);
    }
  }

  void cut(Span hole, Size size) {
    erase(hole);
    insert(hole.after(size));
  }

  MM_INLINE void absorb(Span hole) { erase(hole); }

  MM_INLINE void grow(Span hole, Span grown) {
    if (hole.begin == newest_) return;
    erase(hole);
    insert(grown);
  }

  /// The room above the break may now be the better place.
  MM_INLINE void break_lowered(Byte* /*to*/) { proven_from_ = unproven; }

  [[nodiscard]] Size largest() const {
    return max(lists_.largest(), newest_ != nullptr ? Block(newest_).hole_size() : 0);
  }

  template <class Survey>
  [[nodiscard]] Fault check(const Survey& survey) const {
    Census known;
    if (newest_ != nullptr ? !survey.is_hole(address_of(newest_)) : proven_from_ != unproven) {
      return {KMALLOC_DAMAGED_INDEX, &newest_};
    }
    if (newest_ != nullptr) known.add(newest_);
    if (const Fault fault = lists_.check(survey, known)) return fault;
    if (known == survey.holes()) return {};
    const Fault lost = survey.each_hole([&](Span hole) {
      const bool found = hole.begin == newest_ || lists_.is_linked(hole, survey);
      return found ? Fault{} : Fault{KMALLOC_DAMAGED_LINK, hole.begin};
    });
    return lost ? lost : Fault{KMALLOC_DAMAGED_INDEX, &newest_};
  }

  [[nodiscard]] uintptr_t fingerprint() const { return lists_.fingerprint(); }

 private:
  static constexpr Size unproven = ~Size{0};

  MM_INLINE void set_newest(Byte* hole, Size proven_from) {
    newest_ = hole;
    proven_from_ = proven_from;
  }

  MM_INLINE void list(Byte* hole) { lists_.push(Block(hole).hole()); }

  Lists lists_;
  Byte* newest_ = nullptr;

  /// A search for this size chose the newest hole, so no list has a closer fit for any above it.
  Size proven_from_ = 0;
};

}  // namespace mm::detail
