#include "player.hpp"

#include <fmt/core.h>
#include <sys/mman.h>

#include <mm/heap.hpp>
#include <system_error>

#include "policies.hpp"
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

  void* resize(void* block, size_t bytes) override {
    if (block == nullptr) return heap_.allocate(bytes);
    if (bytes != 0) return heap_.reallocate(block, bytes);
    heap_.deallocate(block);
    return nullptr;
  }

  Heap heap_;
};

template <mm::Checks C>
std::unique_ptr<Player> make(const Settings& settings, size_t heap_bytes, const Trace& trace) {
  return with_policy(settings.policy, [&]<mm::Policy P>() -> std::unique_ptr<Player> {
    if (settings.alignment == 8)
      return std::make_unique<PlayerOn<mm::Heap<P, C, 8>>>(heap_bytes, trace);
    return std::make_unique<PlayerOn<mm::Heap<P, C, 16>>>(heap_bytes, trace);
  });
}

}  // namespace

std::string Shortage::describe(const Trace& trace) const {
  const uint64_t bytes = trace.operations[index].bytes;
  return fmt::format(
      "out of memory: {}{} bytes asked for; {} of {} are free, and the largest run holds {}",
      bytes == UINT64_MAX ? "at least " : "", bytes, free, heap_bytes, largest_free);
}

std::unique_ptr<Player> Player::create(const Settings& settings, size_t heap_bytes,
                                       const Trace& trace) {
  using enum mm::Checks;
  const auto maker = settings.checks == none   ? make<none>
                     : settings.checks == full ? make<full>
                                               : make<pointers>;
  std::unique_ptr<Player> player = maker(settings, heap_bytes, trace);
  return player->init(player->memory_, heap_bytes) ? std::move(player) : nullptr;
}

std::unique_ptr<Player> Player::require(const Settings& settings, size_t heap_bytes,
                                        const Trace& trace) {
  if (auto player = create(settings, heap_bytes, trace)) return player;
  throw std::runtime_error(fmt::format("{} bytes are too few for a heap under {}", heap_bytes,
                                       mm::name_of(settings.policy)));
}

Player::Player(size_t heap_bytes, const Trace& trace)
    : trace_(trace),
      heap_bytes_(heap_bytes),
      memory_(mmap(nullptr, heap_bytes, PROT_READ | PROT_WRITE,
                   MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0)),
      blocks_(trace.slots) {
  if (memory_ == MAP_FAILED)
    throw std::system_error(errno, std::generic_category(),
                            fmt::format("cannot map a heap of {} bytes", heap_bytes));
}

Player::~Player() { munmap(memory_, heap_bytes_); }

std::optional<Shortage> Player::play_to(size_t end) {
  for (; next_ < end; ++next_) {
    const Operation& operation = trace_.operations[next_];
    void* resized = resize(blocks_[operation.slot], operation.bytes);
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
