#include "trial.hpp"

#include <sstream>
#include <utility>

#include "room.hpp"
#include "slips.hpp"

namespace test {
namespace {

/// An error handler throws this.
struct Thrown {};

class Trial {
 public:
  Trial(Dice& dice, Deployment& deployment, Totals& totals)
      : dice_(dice), deployment_(deployment), totals_(totals) {
    current = this;
    const bool has_lock = interrupt_odds_ != 0 || dice.one_in(2);
    heap_ = deployment.start(has_lock ? kheap_lock{acquire, release, nullptr} : kheap_lock{});
    heap_->on_error([](kmalloc_error /*error*/, const void* at) { current->hear_error(at); });
    plain_heap_ = dynamic_cast<AnyHeap*>(heap_.get());
    if (plain_heap_ == nullptr) return;
    if (dice.one_in(3)) plain_heap_->on_call(hear_call, nullptr);
    if (dice.one_in(3)) plain_heap_->on_out_of_memory(make_room, nullptr);
  }

  void run() {
    take_most_of_a_large_heap();
    make_calls(size_t{20} << dice_.below(6));
    if (setup_.checks != mm::Checks::none && !dice_.one_in(3)) slip();
    make_calls(600);
    finish();
  }

 private:
  // The outermost calls.

  void take_most_of_a_large_heap() {
    Slot* slot = std::begin(blocks_.slots);
    for (size_t bytes = deployment_.memory.size(); bytes > 32 * largest_request_;) {
      void* block = heap_->allocate_aligned(1, bytes);
      if (block == nullptr) {
        bytes /= 2;
      } else {
        blocks_.adopt(*slot, block, bytes);
        slot++->is_busy = true;
      }
    }
  }

  void make_calls(size_t count) {
    for (size_t i = 0; i < count; ++i) {
      room_.begin_call(blocks_.spans());
      releases_ = hook_retries_ = 0;
      call();
      require(locks_held_ == 0, "a call releases its lock");
      if (!may_lose_memory_) room_.judge_call();
      if (!has_slipped_ && deployment_.grows() && i % 8 == 0)
        deployment_.use_idle_memory(blocks_.top_in(deployment_.pieces[0]));
    }
  }

  /// Only a slip that hits no used block's tag must cost no memory. Full checks mend nothing.
  void slip() {
    std::vector<Slot*> live;
    for (Slot& slot : blocks_.slots) {
      if (deployment_.memory.contains(slot.block)) live.push_back(&slot);
    }
    if (live.empty()) return;
    Slips slips(dice_, deployment_, blocks_);
    Slot& victim = *dice_.pick(live);
    const size_t kind = dice_.below(5);
    // Where a block was freed long ago, a share's index may lie by now.
    const bool is_late = kind == 2 && deployment_.kind != Deployment::smp && !freed_.empty();
    if (kind < 2) {
      slips.miss_bounds(victim, *dice_.pick(live));
    } else {
      if (!is_late) free_block(victim);
      const Span freed = is_late ? dice_.pick(freed_) : freed_.back();
      slips.write_after_free(freed, dice_.pick(freed_), !is_late);
    }
    has_slipped_ = true;
    may_lose_memory_ = kind < 2 || is_late || setup_.is_full();
    ++totals_.slips;
  }

  void finish() {
    for (Slot& slot : blocks_.slots) {
      if (slot.block != nullptr) free_block(slot);
    }
    const size_t used = heap_->stats().used;
    require(used == 0 || (may_lose_memory_ && has_reported_damage_),
            "no memory is lost in silence");
    require(heap_->check() || (has_slipped_ && setup_.is_full()), "the heap ends up consistent");
    deployment_.require_gaps_untouched();
    totals_.reported_slips += has_reported_damage_ ? 1 : 0;
  }

  // One call, at any depth.

  void call() {
    Slot& slot = dice_.pick(blocks_.slots);
    if (slot.is_busy) return;
    slot.is_busy = true;
    ++(depth_ == 0 ? totals_.calls : totals_.nested_calls);
    ++depth_;
    const size_t kind = dice_.below(64);
    if (kind < 8) {
      make_rare_call(slot, kind);
    } else if (slot.block == nullptr || kind < 32) {
      request(slot);
    } else {
      free_block(slot);
    }
    --depth_;
    slot.is_busy = false;
  }

  void make_rare_call(const Slot& slot, size_t kind) {
    if (kind == 0) heap_->stats();
    if (kind == 1) require(heap_->check() || has_slipped_, "the heap is always consistent");
    if (kind == 2 || kind == 3) pass_bad_pointer(slot);
    if (kind == 4 && dice_.one_in(32)) deployment_.leave_gap(1 + dice_.below(500));
    if (kind == 5)
      require(heap_->usable_size(slot.block) >= slot.bytes || has_slipped_,
              "a block has its bytes");
    if (kind >= 6) add_or_remove_region();
  }

  void request(Slot& slot) {
    const bool can_align = slot.block == nullptr || plain_heap_ != nullptr;
    const size_t alignment = setup_.alignment
                             << (can_align && dice_.one_in(8) ? dice_.below(9) : 0);
    const size_t bytes = 1 + dice_.below(1 + (largest_request_ >> dice_.below(11)));
    const Request request{alignment, bytes, blocks_.span_of(slot)};
    if (slot.block != nullptr) blocks_.surrender(slot);
    requests_.push_back(request);
    void* block = slot.block == nullptr ? heap_->allocate_aligned(alignment, bytes)
                                        : heap_->reallocate_aligned(slot.block, alignment, bytes);
    requests_.pop_back();
    if (block == nullptr) {
      ++totals_.failures;
      room_.note_failure(request);
      if (slot.block != nullptr) blocks_.adopt(slot, slot.block, slot.bytes);
      return;
    }
    require(address_of(block) % alignment == 0, "a block is aligned");
    require(is_the_heaps(block) && is_the_heaps(static_cast<Byte*>(block) + bytes - 1),
            "a block lies in the heap's memory");
    blocks_.adopt(slot, block, bytes);

    // While an aligned block slides down, it also holds the little that lies in between.
    Span held = blocks_.span_of(slot);
    if (request.own.from - held.to < alignment) held.to = request.own.from;
    room_.note_occupied(held);
  }

  void free_block(Slot& slot) {
    blocks_.surrender(slot);
    Byte* block = std::exchange(slot.block, nullptr);
    if (deployment_.memory.contains(block))
      freed_.push_back({address_of(block), address_of(block) + slot.bytes});
    slot.bytes = 0;
    slot.contents.clear();
    const bool wipes = !deployment_.is_huge() && dice_.one_in(8);
    wipes ? heap_->deallocate_sensitive(block) : heap_->deallocate(block);
  }

  void pass_bad_pointer(const Slot& slot) {
    void* pointer = draw_bad_pointer(slot);
    if (pointer == nullptr || bad_pointer_ != nullptr) return;
    bad_pointer_ = pointer;
    depth_of_bad_call_ = depth_;
    bad_pointer_reports_ = 0;
    try {
      const size_t kind = dice_.below(4);
      if (kind == 0) heap_->deallocate(pointer);
      if (kind == 1) heap_->deallocate_sensitive(pointer);
      if (kind == 2) require(heap_->usable_size(pointer) == 0, "a bad pointer has no size");
      if (kind == 3)
        require(heap_->reallocate_aligned(pointer, 1, 9) == nullptr, "a bad pointer is refused");
    } catch (const Thrown&) {
      require(locks_held_ == 0, "a handler that throws leaves the lock released");
    }
    require(bad_pointer_reports_ == 1 || has_slipped_, "a bad pointer is reported once");
    bad_pointer_ = nullptr;
  }

  /// A stale pointer is bad only as long as no block, or gap, can come to start there.
  void* draw_bad_pointer(const Slot& slot) {
    if (setup_.checks == mm::Checks::none || dice_.one_in(3)) return this;
    if (slot.block != nullptr)
      return slot.block + (slot.bytes > setup_.alignment ? setup_.alignment : 1);
    if (depth_ > 1 || interrupt_odds_ != 0 || has_slipped_ || freed_.empty() ||
        !deployment_.gaps.empty())
      return nullptr;
    const Span stale = dice_.pick(freed_);
    return blocks_.owner_of(stale.from) == nullptr ? stale.data() : nullptr;
  }

  /// Once it has left, its memory is unmapped. Returns whether it was added.
  bool add_or_remove_region() {
    if (plain_heap_ == nullptr || std::exchange(is_changing_regions_, true)) return false;
    const bool adds = passing_region_ == nullptr;
    if (adds) {
      passing_region_ = std::make_unique<Memory>(4096 + 8 * setup_.alignment);
      require(plain_heap_->add_region(passing_region_->data(), passing_region_->size()),
              "a region can be added at any time");
    } else if (plain_heap_->remove_region(passing_region_->data())) {
      passing_region_.reset();
    }
    is_changing_regions_ = false;
    return adds;
  }

  [[nodiscard]] bool is_the_heaps(const void* at) const {
    return deployment_.memory.contains(at) || (passing_region_ && passing_region_->contains(at));
  }

  // What the heap calls back. Only the calls of `make_calls` have others nested in them.

  static uintptr_t acquire(void* /*context*/) {
    require(current->locks_held_ < (current->deployment_.kind == Deployment::smp ? 2U : 1U),
            "the lock is never taken recursively");
    return ++current->locks_held_;
  }

  static void release(void* /*context*/, uintptr_t saved) {
    Trial& self = *current;
    require(self.locks_held_-- == saved, "only a lock that is held is released");
    if (self.locks_held_ != 0 || self.depth_ != 1 || self.interrupt_odds_ == 0) return;
    require(++self.releases_ < 100000, "a call ends, however often it is interrupted");
    if (self.dice_.one_in(self.interrupt_odds_)) self.call();
  }

  void call_from_callback() {
    require(locks_held_ == 0, "hooks and handlers run with the lock released");
    if (depth_ != 0 && depth_ < 3 && dice_.one_in(2)) call();
  }

  void hear_error(const void* at) {
    if (at == bad_pointer_) {
      ++bad_pointer_reports_;
      if (depth_ == depth_of_bad_call_ && dice_.one_in(4)) throw Thrown();
    } else {
      require(has_slipped_, "a correct call is no error");
      require(is_the_heaps(at), "damage is reported where it is");
      has_reported_damage_ = true;
    }
    call_from_callback();
  }

  static void hear_call(void* /*context*/, const kheap_event* /*event*/) {
    current->call_from_callback();
  }

  static bool make_room(void* /*context*/, size_t bytes) {
    Trial& self = *current;
    if (self.requests_.empty()) return false;
    const Request request = self.requests_.back();
    require(bytes == request.bytes + request.alignment - self.setup_.alignment,
            "the hook is told of enough bytes for the request, wherever they lie");
    self.call_from_callback();
    return ++self.hook_retries_ < 4 && (self.add_or_remove_region() || self.dice_.one_in(2));
  }

  static inline Trial* current;

  Dice& dice_;
  Deployment& deployment_;
  Totals& totals_;
  const Setup& setup_ = deployment_.setup;
  const size_t largest_request_ = (2000 + dice_.below(14000)) * (setup_.alignment > 64 ? 16 : 1);

  /// A release of the lock is followed by another call one time in so many, or never if it is 0.
  const size_t interrupt_odds_ = dice_.below(3);

  Room room_{deployment_};
  Blocks blocks_{setup_};
  std::vector<Span> freed_;
  std::unique_ptr<Memory> passing_region_;
  std::unique_ptr<AnyAllocator> heap_;
  AnyHeap* plain_heap_ = nullptr;  ///< It is null for an SmpHeap.

  std::vector<Request> requests_;  ///< These have yet to return.
  size_t depth_ = 0;
  uintptr_t locks_held_ = 0;
  size_t releases_ = 0;
  size_t hook_retries_ = 0;
  bool is_changing_regions_ = false;

  const void* bad_pointer_ = nullptr;
  size_t depth_of_bad_call_ = 0;
  size_t bad_pointer_reports_ = 0;

  bool has_slipped_ = false;
  bool may_lose_memory_ = false;
  bool has_reported_damage_ = false;
};

}  // namespace

void run_trial(Dice& dice, Totals& totals) {
  Deployment deployment(dice);
  try {
    Trial(dice, deployment, totals).run();
  } catch (const std::logic_error& breach) {
    std::ostringstream message;
    message << breach.what() << " (" << deployment << ')';
    throw std::logic_error(message.str());
  }
}

}  // namespace test
