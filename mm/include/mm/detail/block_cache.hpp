// Small freed blocks, kept unmerged on one short stack per size, for the next request of that
// size. To their neighbours they still look used. The stacks are bounded, so emptying them is too.
//
// A cached block's body starts with a link to the body of the one below it.
#pragma once

#include <mm/detail/links.hpp>
#include <mm/detail/policy/placement.hpp>

namespace mm::detail {

template <Size Granule>
class BlockCache {
  using Block = detail::Block<Granule>;

 public:
  static constexpr Size max_size = 512;

  constexpr BlockCache() = default;
  explicit BlockCache(Size capacity) {
    for (Size size = Granule; size <= max_size; size += Granule) {
      stacks_[size / Granule].room = depth(size, capacity);
    }
  }

  MM_INLINE bool push(Links links, Block block, Size size) {
    if (size > max_size) return false;
    Stack& stack = stack_of(size);
    if (--stack.room < 0) {
      stack.room = 0;
      return false;
    }
    block.set_cached(true);
    store(block.body(), stack.top);
    stack.top = links.to(block.body());
    return true;
  }

  MM_INLINE Byte* pop(Links links, Size size) {
    if (size > max_size) return nullptr;
    Stack& stack = stack_of(size);
    if (stack.top == Links::none) return nullptr;
    Byte* body = links.target(stack.top);
    stack.top = load(body);
    return unstack(stack, Block(body - tag_bytes));
  }

  void remove(Links links, Block block) {
    Stack& stack = stack_of(block.size());
    if (stack.top == links.to(block.body())) {
      stack.top = load(block.body());
    } else {
      Byte* above = links.target(stack.top);
      while (load(above) != links.to(block.body())) above = links.target(load(above));
      store(above, load(block.body()));
    }
    unstack(stack, block);
  }

  template <class Survey>
  [[nodiscard]] Fault check(Links links, const Survey& survey) const {
    Census stacked;
    for (Size size = Granule; size <= max_size; size += Granule) {
      const Stack& stack = stacks_[size / Granule];
      const int32_t full = depth(size, survey.capacity());
      if (stack.room < 0 || stack.room > full) return {KMALLOC_DAMAGED_INDEX, &stack};
      const void* link = &stack.top;
      Size next = stack.top;
      for (int32_t left = full - stack.room; left > 0; --left) {
        if (!survey.is_cached(links.claim(next) - tag_bytes, size)) {
          return {KMALLOC_DAMAGED_LINK, link};
        }
        const Byte* body = links.target(next);
        stacked.add(body - tag_bytes);
        link = body;
        next = load(body);
      }
      if (next != Links::none) return {KMALLOC_DAMAGED_LINK, link};
    }
    return stacked == survey.cached() ? Fault{} : Fault{KMALLOC_DAMAGED_INDEX, stacks_};
  }

 private:
  struct Stack {
    Size top;
    int32_t room;  ///< For this many more blocks.
  };

  // Cached blocks keep free space apart, so each stack holds at most 1/768 of the arena.
  static constexpr Size max_depth = 32;
  static constexpr Size stack_share = 768;

  static int32_t depth(Size size, Size capacity) {
    return static_cast<int32_t>(min(max_depth, capacity / stack_share / size));
  }

  /// `stacks_[size / Granule]`, without the shift that a compiler would keep.
  MM_INLINE Stack& stack_of(Size size) {
    return *reinterpret_cast<Stack*>(reinterpret_cast<Byte*>(stacks_) +
                                     size / (Granule / sizeof(Stack)));
  }

  MM_INLINE static Byte* unstack(Stack& stack, Block block) {
    ++stack.room;
    block.set_cached(false);
    return known_non_null(block.at());
  }

  Stack stacks_[max_size / Granule + 1] = {};
};

}  // namespace mm::detail
