// The caller's view of a used block. Without full checks that is the whole body. With them:
//
//   | tag | caller, 8 | bytes asked for, 4 | guard, 4 or more | payload | guard |
//
// The rear guard is at least a granule, so that the footer a freed block gets never lies where
// its payload was.
#pragma once

#include <mm/detail/layout.hpp>

namespace mm::detail {

template <class Config>
class Payload {
  static constexpr Size granule = Config::granule;
  static constexpr bool guarded = Config::checks_contents;
  static constexpr Size offset = Config::payload_offset;
  using Block = detail::Block<granule>;

 public:
  static constexpr Size overhead = offset + (guarded ? granule : 0);
  static constexpr Size max_bytes = Layout<Config>::max_capacity;

  /// The size of the block that serves a request of 1 to `max_bytes` bytes.
  static constexpr Size block_size_for(size_t bytes) {
    const Size size = round_up(static_cast<Size>(bytes) + overhead, granule);
    return Config::Placement::min_block > granule ? max(size, Config::Placement::min_block) : size;
  }

  /// The largest request that `size` bytes of free space can serve.
  static constexpr Size bytes_within(Size size) {
    return size >= block_size_for(1) ? size - overhead : 0;
  }

  static Byte* of(Block block) { return block.at() + offset; }
  static Block block_of(const void* payload) {
    return Block(static_cast<Byte*>(const_cast<void*>(payload)) - offset);
  }

  static Size usable(Block block) {
    const Size room = block.size() - overhead;
    return guarded ? min(load(block.at() + bytes_field), room) : room;
  }

  /// The payload that survives when the block becomes one of `size` bytes.
  static Size kept(Block block, Size size) { return min(usable(block), size - overhead); }

  static const void* caller(Block block) {
    if (!guarded) return nullptr;
    const uint64_t high = load(block.at() + caller_field + 4);
    return pointer_to(static_cast<uintptr_t>(high << 32 | load(block.at() + caller_field)));
  }

  /// Hands a block to the caller.
  MM_INLINE static void* open(Block block, size_t bytes, const void* caller) {
    if constexpr (guarded) {
      const uint64_t address = address_of(caller);
      store(block.at() + caller_field, static_cast<uint32_t>(address));
      store(block.at() + caller_field + 4, static_cast<uint32_t>(address >> 32));
      store(block.at() + bytes_field, static_cast<Size>(bytes));
      fill(front_guard(block));
      fill(rear_guard(block));
    }
    expose(of(block), bytes);
    return of(block);
  }

  /// Takes it back.
  MM_INLINE static void close(Block block) {
    if constexpr (sanitized) hide(block.body(), block.size() - tag_bytes);
  }

  static Fault check_guards(Block block) {
    if constexpr (guarded) {
      const Size bytes = load(block.at() + bytes_field);
      if (!is_intact(front_guard(block)) || bytes > max_bytes ||
          block_size_for(bytes) != block.size()) {
        return {KMALLOC_UNDERRUN, of(block)};
      }
      if (!is_intact(rear_guard(block))) return {KMALLOC_OVERRUN, of(block)};
    }
    return {};
  }

 private:
  static constexpr Size caller_field = tag_bytes;
  static constexpr Size bytes_field = caller_field + 8;
  static constexpr Byte guard_byte = 0xFD;

  static Span front_guard(Block block) { return block.span().first(offset).after(bytes_field + 4); }
  static Span rear_guard(Block block) { return block.span().after(offset + usable(block)); }

  static void fill(Span guard) {
    for (Byte* at = guard.begin; at != guard.end(); ++at) store_byte(at, guard_byte);
  }

  static bool is_intact(Span guard) {
    for (const Byte* at = guard.begin; at != guard.end(); ++at) {
      if (load_byte(at) != guard_byte) return false;
    }
    return true;
  }
};

}  // namespace mm::detail
