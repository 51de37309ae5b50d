// Checks an arena without trusting a byte of it. The tags are walked first; the marks and the index
// are then compared with what the walk found.
#pragma once

#include <mm/detail/block/payload.hpp>
#include <mm/detail/by_address/checker.hpp>
#include <mm/detail/by_size/checker.hpp>

namespace mm::detail {

template <class Arena>
class ConsistencyCheck {
  using Format = typename Arena::Format;
  using Checker = typename Arena::Checker;

 public:
  /// Returns the first fault that it finds, and adds the granules in live blocks to `used`.
  static Fault run(const Arena& arena, Size& used) {
    if (!Checker::has_sound_bounds(arena)) return {KMALLOC_DAMAGED_INDEX, &arena};
    if (const Fault fault = check_blocks(arena, used)) return fault;
    if constexpr (Arena::has_marks) {
      if (const Bits* row = find_wrong_marks(arena)) return {KMALLOC_DAMAGED_INDEX, row};
    }
    return Checker::check_index(arena);
  }

 private:
  static Fault check_blocks(const Arena& arena, Size& used) {
    Walk walk(arena);
    while (walk.next()) {
      if (walk.extent().kind == Extent::live) used += walk.extent().run.size();
      if (const Fault fault = check_contents(walk.extent())) return fault;
    }
    if (walk.damaged() == 0) return {};
    return {KMALLOC_DAMAGED_TAG, Tags<Format>::address(walk.damaged())};
  }

  static Fault check_contents(const Extent& extent) {
    if constexpr (Format::guarded) {
      if (extent.kind == Extent::live) return Payload<Format>::check_guards(extent.run);
      if (const Byte* written = Poison<Format>::find_write(extent.run, extent.run))
        return {KMALLOC_WRITE_AFTER_FREE, written};
    }
    return {};
  }

  /// Works out each row of marks from the tags, and returns the first that differs, or null.
  static const Bits* find_wrong_marks(const Arena& arena) {
    const Bits* wrong = nullptr;
    Place row = (arena.first() - 1) & ~(Marks::segment - 1);
    uint32_t expected = 0;
    const auto compare_rows_below = [&](Place at) {
      for (; row + 32 <= at; row += 32, expected = 0) {
        if (wrong == nullptr && arena.marks().row(row) != expected) wrong = &arena.marks().row(row);
      }
    };
    for (Walk walk(arena); walk.next();) {
      const Place mark = Checker::mark_of(walk.extent());
      compare_rows_below(mark);
      if (mark != 0) expected |= uint32_t{1} << mark % 32;
    }
    compare_rows_below(round_up(arena.limit() + 1, Marks::segment));
    return wrong;
  }
};

}  // namespace mm::detail
