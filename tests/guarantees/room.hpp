// Judges the requests that fail. Each needs a reason: that no free run fitted it throughout the
// outermost call, even counting all the memory that the heap could have grown into.
#pragma once

#include "deployment.hpp"

namespace test {

struct Request {
  size_t alignment;
  size_t bytes;
  Span own;  ///< This is the block that is to be resized, which counts as free.
};

class Room {
 public:
  /// Learns how far each arena can reach, by filling a heap.
  explicit Room(Deployment& deployment) : deployment_(deployment) {
    const auto heap = deployment.start({});
    for (size_t bytes = deployment.memory.size(); bytes != 0;) {
      if (heap->allocate_aligned(1, bytes) == nullptr) bytes /= 2;
    }
    const std::vector<kheap_block> blocks = heap->blocks();
    for (const Span piece : deployment.pieces) {
      Span& arena = arenas_.emplace_back(Span{piece.to, piece.from});
      for (const kheap_block& block : blocks) {
        const uintptr_t start = address_of(block.start);
        if (piece.contains(start))
          arena = {std::min(arena.from, start), std::max(arena.to, start + block.size)};
      }
    }
  }

  void begin_call(std::vector<Span> live) {
    occupied_ = std::move(live);
    failed_.clear();
  }

  void note_occupied(Span span) { occupied_.push_back(span); }
  void note_failure(Request request) { failed_.push_back(request); }

  void judge_call() {
    if (failed_.empty()) return;
    std::ranges::sort(occupied_, {}, &Span::from);
    for (const Request& request : failed_) {
      require(!fits_in(main_arena(), request), "a request that fits the main piece is served");
      for (const Span arena : std::span(arenas_).subspan(1))
        require(!fits_in(arena, request), "a request that fits another piece is served");
    }
  }

 private:
  /// Above a gap, the arena may have yet to start, and sbrk's steps may end a little lower.
  [[nodiscard]] Span main_arena() const {
    if (deployment_.gaps.empty()) return arenas_[0];
    const size_t granule = deployment_.setup.alignment;
    const uintptr_t from = mm::detail::round_up(deployment_.gaps.back().to + 1500, granule);
    return {from + 3 * granule - 4, arenas_[0].to - 32 - granule};
  }

  [[nodiscard]] bool fits_in(Span arena, const Request& request) const {
    const Setup& setup = deployment_.setup;
    const auto fits = [&](uintptr_t from, uintptr_t to) {
      const size_t padding = mm::detail::padding(from + setup.payload_offset(), request.alignment);
      return from + padding + setup.block_size(request.bytes) <= std::min(to, arena.to);
    };
    uintptr_t from = arena.from;
    bool has_met_own = false;
    for (const Span block : occupied_) {
      if (block == request.own && !std::exchange(has_met_own, true)) continue;
      if (fits(from, block.from)) return true;
      from = std::max(from, block.to);
    }
    return fits(from, arena.to);
  }

  const Deployment& deployment_;
  std::vector<Span> arenas_;    ///< There is one for each piece.
  std::vector<Span> occupied_;  ///< A block lay in each at some time during the outermost call.
  std::vector<Request> failed_;
};

}  // namespace test
