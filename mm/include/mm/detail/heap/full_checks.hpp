// What full checks look at before a block is freed, resized or measured.
#pragma once

#include <mm/detail/heap/core.hpp>

namespace mm::detail {

/// Verifies the tags of the free runs or blocks on both sides of a live block.
template <class Arena>
Result verify_neighbours(const Arena& arena, Run block) {
  using Tags = typename Arena::Tags;
  MM_TRY(arena.end_of_run_above(block.to));
  const Place from = MM_TRY(arena.start_of_run_below(block.from));
  const bool has_footer = from == block.from || Tags::equals(block.from - 1, Tags::read(from));
  return has_footer ? Result::done : Tags::damaged(block.from - 1);
}

/// Returns whether the call may go on. A broken guard is reported, and it may. A damaged tag is
/// reported and left as it is, and it may not. A bad pointer is left for the call to refuse.
template <class Core>
MM_NOINLINE bool check_guards_and_tags(Core& heap, const void* payload) {
  const Place at = Core::Format::place_of(payload);
  const auto& arena = heap.arena_of(at);
  const Run block{at, at + arena.live_size(at)};
  if (block.is_empty()) return true;
  const bool has_guards = block.size() >= Core::Format::size_for(1);
  const Result tags = has_guards ? verify_neighbours(arena, block) : Core::Arena::Tags::damaged(at);
  Fault fault = has_guards ? Core::Payload::check_guards(block) : Fault{};
  if (!fault && is_damage(tags)) fault = Core::fault_of(tags);
  if (fault) heap.report(fault);
  return succeeded(tags);
}

template <class Core>
bool passes_full_checks([[maybe_unused]] Core& heap, [[maybe_unused]] const void* payload) {
  if constexpr (Core::Format::guarded) return check_guards_and_tags(heap, payload);
  return true;
}

}  // namespace mm::detail
