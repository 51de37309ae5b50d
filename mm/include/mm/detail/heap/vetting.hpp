// What full checks look at before a block is freed, resized or measured.
#pragma once

#include <mm/detail/heap/core.hpp>

namespace mm::detail {

/// The first damaged tag among those of the free runs and blocks beside a live block.
template <class Arena>
Result find_damage_around(const Arena& arena, Run block) {
  using Tags = typename Arena::Tags;
  MM_TRY(arena.look_above(block.to));
  const Place from = MM_TRY(arena.look_below(block.from));
  const bool has_footer = from == block.from || Tags::is(block.from - 1, Tags::read(from));
  return has_footer ? Result::done : Tags::damaged(block.from - 1);
}

/// A broken guard is reported and the call goes on. A damaged tag is reported and left as it is,
/// and the call is refused. A pointer that is no live block's is left for the call to refuse.
template <class Core>
MM_APART bool vet(Core& heap, const void* payload) {
  const Place at = Core::Format::place_of(payload);
  const auto& arena = heap.arena_of(at);
  const Run block{at, at + arena.live_size(at)};
  if (block.is_empty()) return true;
  const bool has_guards = block.size() >= Core::Format::size_for(1);
  const Result tags =
      has_guards ? find_damage_around(arena, block) : Core::Arena::Tags::damaged(at);
  Fault fault = has_guards ? Core::Payload::check_guards(block) : Fault{};
  if (!fault && is_damage(tags)) fault = Core::fault_of(tags);
  if (fault) heap.report(fault);
  return succeeded(tags);
}

template <class Core>
MM_INLINE bool passes_vetting([[maybe_unused]] Core& heap, [[maybe_unused]] const void* payload) {
  if constexpr (Core::Format::guarded) return vet(heap, payload);
  return true;
}

}  // namespace mm::detail
