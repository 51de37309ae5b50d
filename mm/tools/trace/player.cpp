#include "player.hpp"

#include <fmt/core.h>
#include <sys/mman.h>

#include <algorithm>
#include <mm/heap.hpp>
#include <stdexcept>

#include "../policies.hpp"
#include "progress.hpp"

namespace tools {
namespace {

template <class Heap>
class PlayerOn final : public Player {
 public:
  PlayerOn(size_t heap_bytes, const Trace& trace) : Player(heap_bytes, trace) {}

  bool check() override { return heap_.check(); }
  void walk(const std::function<void(const kheap_block&)>& visit) override {
    heap_.walk(std::cref(visit));
  }

 private:
  bool init(void* memory, size_t bytes) override { return heap_.init(memory, bytes); }
  kmalloc_stats stats() override { return heap_.stats(); }

  void* resize(void* block, size_t alignment, size_t bytes) override {
    if (bytes == 0) {
      heap_.deallocate(block);
      return nullptr;
    }
    void* result = block == nullptr ? heap_.allocate_aligned(alignment, bytes)
                                    : heap_.reallocate_aligned(block, alignment, bytes);
    const auto& arena = mm::detail::core_of(heap_).arena;
    highest_break_ =
        std::max<size_t>(highest_break_, (value_of(arena.top()) - arena.first()) * Heap::alignment);
    return result;
  }

  Heap heap_;
};

/// Calls `use.template operator()<policy, checks, alignment>()`.
auto with_settings(const Settings& settings, auto use) {
  return with_policy(settings.policy, [&]<mm::Policy P>() {
    const auto with_alignment = [&]<mm::Checks C>() {
      if (settings.alignment == 8) return use.template operator()<P, C, 8>();
      return use.template operator()<P, C, 16>();
    };
    using enum mm::Checks;
    if (settings.checks == none) return with_alignment.template operator()<none>();
    if (settings.checks == full) return with_alignment.template operator()<full>();
    return with_alignment.template operator()<pointers>();
  });
}

template <class Format>
uint64_t block_size(uint64_t bytes) {
  const size_t most = mm::max_arena_bytes;
  return bytes != 0 ? Format::size_for(std::min<uint64_t>(bytes, most)) * Format::granule : 0;
}

template <class Format>
size_t capacity(size_t heap_bytes) {
  using namespace mm::detail;
  return Layout::of<ArenaFor<Format>>(pointer_to(4096), heap_bytes).capacity * Format::granule;
}

}  // namespace

Geometry geometry_of(const Settings& settings) {
  return with_settings(settings, []<mm::Policy P, mm::Checks C, size_t A>() {
    using Format = mm::detail::Format<P, C, A>;
    return Geometry{block_size<Format>, capacity<Format>};
  });
}

std::string Shortage::describe(const Trace& trace) const {
  const Operation& operation = trace.operations[index];
  return fmt::format(
      "out of memory: {}{} bytes asked for{}; {} of {} are free, and the largest run holds {}",
      operation.bytes == UINT64_MAX ? "at least " : "", operation.bytes,
      operation.alignment > 1 ? fmt::format(", aligned to {}", operation.alignment) : "", free,
      heap_bytes, largest_free);
}

std::unique_ptr<Player> Player::create(const Settings& settings, size_t heap_bytes,
                                       const Trace& trace) {
  auto player = with_settings(
      settings, [&]<mm::Policy P, mm::Checks C, size_t A>() -> std::unique_ptr<Player> {
        return std::make_unique<PlayerOn<mm::Heap<P, C, A>>>(heap_bytes, trace);
      });
  return player->start_over(heap_bytes) ? std::move(player) : nullptr;
}

bool Player::start_over(size_t heap_bytes) {
  if (heap_bytes > most_bytes_ || !init(memory_, heap_bytes)) return false;
  heap_bytes_ = heap_bytes;
  next_ = highest_break_ = 0;
  std::ranges::fill(blocks_, nullptr);
  return true;
}

std::unique_ptr<Player> Player::require(const Settings& settings, size_t heap_bytes,
                                        const Trace& trace) {
  if (auto player = create(settings, heap_bytes, trace)) return player;
  throw std::runtime_error(fmt::format("{} bytes are too few for a heap under {}", heap_bytes,
                                       mm::name_of(settings.policy)));
}

Player::Player(size_t heap_bytes, const Trace& trace)
    : trace_(trace),
      most_bytes_(heap_bytes),
      mapped_bytes_(heap_bytes + trace.alignment),
      heap_bytes_(heap_bytes),
      mapping_(mmap(nullptr, mapped_bytes_, PROT_READ | PROT_WRITE,
                    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0)),
      memory_(mm::detail::pointer_to(
          mm::detail::round_up<uintptr_t>(mm::detail::address_of(mapping_), trace.alignment))),
      blocks_(trace.slots) {
  if (mapping_ == MAP_FAILED)
    throw std::runtime_error(
        fmt::format("this machine is out of memory: it cannot map a heap of {} bytes", heap_bytes));
}

Player::~Player() { munmap(mapping_, mapped_bytes_); }

std::optional<Shortage> Player::play_to(size_t end) {
  for (; next_ < end; ++next_) {
    const Operation& operation = trace_.operations[next_];
    void* resized = resize(blocks_[operation.slot], operation.alignment, operation.bytes);
    if (resized == nullptr && operation.bytes != 0) {
      const kmalloc_stats now = stats();
      return Shortage{next_, heap_bytes_, now.free, now.largest_free};
    }
    blocks_[operation.slot] = resized;
  }
  return std::nullopt;
}

std::optional<Shortage> Player::play_all(const std::string& task) {
  const size_t count = trace_.operations.size();
  Progress progress(task, count);
  while (next_ < count) {
    progress.update(next_);
    if (auto shortage = play_to(std::min(count, next_ + 64))) return shortage;
  }
  return std::nullopt;
}

}  // namespace tools
