// Visits every state that a tiny heap can reach by allocating, freeing and resizing in a few sizes,
// and holds each step to the reference model. segregated_fit has no model of its placement, so it
// is held to the promises of every policy: a consistent heap, and null only when nothing fits.
//
// A state is all that can steer a later call: the blocks, the holes' links, the index, and the
// arena's own fields, such as the rover and the cache.
#include <gtest/gtest.h>

#include <array>
#include <cstring>
#include <deque>
#include <mm/heap.hpp>
#include <span>
#include <unordered_set>

#include "support/reference_heap.hpp"

namespace {

using mm::detail::address_of;
using mm::detail::Byte;
using mm::detail::Extent;

/// Their count matters only to a search that is under way.
template <class Format, class Index>
void forget_changes(mm::detail::ArenaBySize<Format, Index>& arena) {
  struct Opened : mm::detail::ArenaBySize<Format, Index> {
    static auto changes() { return &Opened::changes_; }
  };
  arena.*Opened::changes() = 0;
}

struct Universe {
  size_t arena_bytes;
  size_t room;  ///< What a block of ballast leaves to explore.
  std::vector<size_t> block_sizes;
  size_t cache_granules = 0;
};

template <mm::Policy P>
class Explorer {
 public:
  explicit Explorer(Universe universe) : universe_(std::move(universe)) {}

  size_t run() {
    EXPECT_TRUE(heap_.init(memory_, universe_.arena_bytes));
    const kheap_block all = blocks().at(0);
    test::ReferenceHeap reference(P, address_of(all.start), all.size, 8, 4);
    if constexpr (P == mm::Policy::segregated_fit) {
      // The cache's budget follows the peak, so it stays as it is set once the heap has been full.
      heap_.deallocate(heap_.allocate(all.size - 4));
      mm::detail::core_of(heap_).arena.budget_cache(0, 6 * universe_.cache_granules);
    }
    ballast_ = heap_.allocate(all.size - universe_.room - 4);
    reference.allocate(all.size - universe_.room, 8);
    index_bytes_ = address_of(all.start) - address_of(memory_);
    discover(reference);
    for (; !queue_.empty() && !testing::Test::HasFailure(); queue_.pop_front())
      expand(queue_.front());
    return seen_.size();
  }

 private:
  using Heap = mm::Heap<P, mm::Checks::pointers, 8>;
  using Arena = mm::detail::ArenaFor<mm::detail::Format<P, mm::Checks::pointers, 8>>;
  static constexpr bool has_model = P != mm::Policy::segregated_fit;

  struct State {
    std::string bytes;
    test::ReferenceHeap reference;
  };

  /// The heap object, the index, and the memory above the ballast.
  std::array<std::span<Byte>, 3> parts() {
    const size_t explored = universe_.room + 16;
    return {{{reinterpret_cast<Byte*>(&heap_), sizeof(heap_)},
             {memory_, index_bytes_},
             {memory_ + universe_.arena_bytes - explored, explored}}};
  }

  std::vector<kheap_block> blocks() {
    std::vector<kheap_block> all;
    heap_.walk([&](const kheap_block& block) { all.push_back(block); });
    return all;
  }

  void discover(const test::ReferenceHeap& reference) {
    ASSERT_TRUE(heap_.check());
    Arena& arena = mm::detail::core_of(heap_).arena;
    if constexpr (P == mm::Policy::best_fit || P == mm::Policy::segregated_fit)
      forget_changes(arena);
    std::string key(reinterpret_cast<const char*>(&arena), sizeof(arena));
    key.append(reinterpret_cast<const char*>(memory_), index_bytes_);
    for (mm::detail::Walk walk(arena); walk.next();) key += steering_bytes(walk.extent());
    if (!seen_.insert(key).second) return;
    State state{{}, reference};
    for (const std::span<Byte> part : parts()) state.bytes.append(part.begin(), part.end());
    queue_.push_back(std::move(state));
  }

  /// A block's tag, and the links that lead on from it. Under best_fit the holes decide the links.
  static std::string steering_bytes(Extent extent) {
    const bool is_listed = extent.kind == Extent::hole && extent.run.size() > 1;
    const bool linked = !has_model && (extent.kind == Extent::cached || is_listed);
    return {reinterpret_cast<const char*>(Arena::Tags::address(extent.run.from)), linked ? 8U : 4U};
  }

  void restore(const State& state) {
    const char* from = state.bytes.data();
    for (const std::span<Byte> part : parts()) {
      std::memcpy(part.data(), from, part.size());
      from += part.size();
    }
  }

  void expand(const State& state) {
    restore(state);
    const std::vector<kheap_block> before = blocks();
    for (const size_t size : universe_.block_sizes) step(state, before, nullptr, size);
    for (const kheap_block& block : before) {
      if (block.payload == nullptr || block.payload == ballast_) continue;
      step(state, before, block.payload, 0);
      for (const size_t size : universe_.block_sizes) step(state, before, block.payload, size);
    }
  }

  void step(const State& state, const std::vector<kheap_block>& before, void* block, size_t size) {
    restore(state);
    test::ReferenceHeap reference = state.reference;
    const uintptr_t tag = address_of(block) - 4;
    if (size == 0) {
      heap_.deallocate(block);
      if (has_model) reference.deallocate(tag);
      return discover(reference);
    }
    void* result = block == nullptr ? heap_.allocate(size - 4) : heap_.reallocate(block, size - 4);
    ASSERT_EQ(result != nullptr, largest_run(before, block) >= size);
    if (has_model) {
      const uintptr_t expected =
          block == nullptr ? reference.allocate(size, 8) : reference.resize(tag, size, 8);
      ASSERT_EQ(result != nullptr ? address_of(result) - 4 : 0, expected);
    }
    discover(reference);
  }

  static size_t largest_run(const std::vector<kheap_block>& blocks, const void* owned) {
    size_t largest = 0;
    size_t run = 0;
    for (const kheap_block& block : blocks) {
      run = block.payload == nullptr || block.payload == owned ? run + block.size : 0;
      largest = std::max(largest, run);
    }
    return largest;
  }

  alignas(512) Byte memory_[27000] = {};
  Universe universe_;
  Heap heap_;
  void* ballast_ = nullptr;
  size_t index_bytes_ = 0;
  std::unordered_set<std::string> seen_;
  std::deque<State> queue_;
};

template <mm::Policy P>
void explore(const char* what, const Universe& universe) {
  const size_t states = std::make_unique<Explorer<P>>(universe)->run();
  std::printf("%-14s %-28s %7zu states\n", mm::name_of(P), what, states);
  EXPECT_GT(states, 1000U);
}

template <mm::Policy P>
void explore_tree() {
  explore<P>("smallest blocks", {600, 72, {8, 16, 24}});
  explore<P>("blocks across segments", {5800, 1280, {160, 320, 480}});
}

TEST(Exhaustive, NextFit) { explore_tree<mm::Policy::next_fit>(); }
TEST(Exhaustive, FirstFit) { explore_tree<mm::Policy::first_fit>(); }
TEST(Exhaustive, WorstFit) { explore_tree<mm::Policy::worst_fit>(); }
TEST(Exhaustive, BestFit) {
  explore<mm::Policy::best_fit>("smallest blocks", {600, 160, {16, 24, 40}});
}

TEST(Exhaustive, SegregatedFit) {
  explore<mm::Policy::segregated_fit>("smallest blocks, cached", {26400, 88, {16, 24, 40}, 5});
  explore<mm::Policy::segregated_fit>("shared stacks", {2000, 448, {136, 160}, 40});
  explore<mm::Policy::segregated_fit>("both ends, shared classes", {2000, 672, {96, 264, 288}});
}

}  // namespace
