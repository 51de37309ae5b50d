#include "audit.hpp"

#include "errors.hpp"
#include "require.hpp"

namespace test {
namespace {

// The first byte differs from the rest, so that a copy that is shifted shows.
void write_contents(void* block, size_t bytes, Byte stamp) {
  std::memset(block, stamp, bytes);
  *static_cast<Byte*>(block) = static_cast<Byte>(~stamp);
}

void require_contents(const void* block, size_t bytes, Byte stamp) {
  const auto* data = static_cast<const Byte*>(block);
  const bool rest_is_stamp =
      bytes == 1 || (data[1] == stamp && std::memcmp(data + 1, data + 2, bytes - 2) == 0);
  require(data[0] == static_cast<Byte>(~stamp) && rest_is_stamp, "contents are kept");
}

}  // namespace

std::ostream& operator<<(std::ostream& out, const Step& step) {
  return out << '{' << +step.action << ", " << +step.scale << ", " << step.amount << ", "
             << step.victim << '}';
}

Audit::Audit(AnyHeap& heap, const Setup& setup) : heap_(heap), setup_(setup) {
  take_errors();
  heap.on_error(record_error);
}

void Audit::compare_with_reference() {
  if (setup_.is_segregated()) return;
  const kheap_block room = heap_.blocks().at(0);
  reference_.emplace(setup_.policy, address_of(room.start), room.size, setup_.alignment,
                     setup_.payload_offset());
}

void* Audit::allocate(size_t bytes, size_t alignment) {
  void* block = alignment == 1 ? heap_.allocate(bytes) : heap_.allocate_aligned(alignment, bytes);
  settle(block, reference_ ? reference_->allocate(setup_.block_size(bytes), alignment) : 0);
  if (block == nullptr) {
    require_no_room(bytes, alignment, nullptr);
  } else {
    adopt(block, bytes, alignment);
  }
  return block;
}

void* Audit::resize(void* block, size_t bytes, size_t alignment) {
  const Live old = live_.at(block);
  void* resized = alignment == 1 ? heap_.reallocate(block, bytes)
                                 : heap_.reallocate_aligned(block, alignment, bytes);
  settle(resized,
         reference_ ? reference_->resize(tag_of(block), setup_.block_size(bytes), alignment) : 0);
  if (resized == nullptr) {
    require_contents(block, old.bytes, old.stamp);
    require_no_room(bytes, alignment, block);
    return nullptr;
  }
  require_contents(resized, std::min(bytes, old.bytes), old.stamp);
  require(resized == block || bytes > old.bytes || alignment > 1, "a block shrinks in place");
  live_.erase(block);
  used_ -= setup_.block_size(old.bytes);
  adopt(resized, bytes, alignment);
  return resized;
}

void Audit::deallocate(void* block) {
  const Live old = live_.at(block);
  require_contents(block, old.bytes, old.stamp);
  heap_.deallocate(block);
  if (reference_) reference_->deallocate(tag_of(block));
  live_.erase(block);
  used_ -= setup_.block_size(old.bytes);
  last_freed_ = block;
  require(take_errors().empty(), "a good call reports no error");
}

void Audit::free_all() {
  while (!live_.empty()) deallocate(pick(live_.size() * 5 / 7));
}

void Audit::misuse(void* pointer) {
  if (setup_.checks == mm::Checks::none || pointer == nullptr || live_.contains(pointer)) return;
  heap_.deallocate(pointer);
  require(heap_.reallocate(pointer, 1) == nullptr, "a bad pointer is not resized");
  require(heap_.usable_size(pointer) == 0, "a bad pointer has no size");
  const Errors errors = take_errors();
  require(errors.size() == 3 && errors[0].address == pointer && errors[0] == errors[2],
          "each bad pointer is reported");
}

void Audit::run(Step step, size_t largest) {
  const size_t bytes = 1 + step.amount % std::min(largest, size_t{8} << step.scale % 14);
  const size_t alignment = step.action >= 224 ? size_t{2} << step.victim % 11 : 1;
  const unsigned action = step.action % 16;
  if (action < 7 || live_.empty()) {
    allocate(bytes, alignment);
  } else if (action < 12) {
    deallocate(pick(step.victim));
  } else if (action < 15) {
    resize(pick(step.victim), bytes, alignment);
  } else {
    misuse(last_freed_);
    misuse(mm::detail::pointer_to(address_of(pick(step.victim)) + bytes - 16));
  }
}

void Audit::verify() {
  require(heap_.check(), "the heap is consistent");
  const kmalloc_stats stats = heap_.stats();
  size_t free = 0;
  size_t largest = 0;
  size_t live = 0;
  for (const kheap_block& block : heap_.blocks()) {
    if (block.payload == nullptr) {
      free += block.size;
      largest = std::max(largest, block.size);
      continue;
    }
    const auto known = live_.find(block.payload);
    require(known != live_.end(), "the walk shows only live blocks");
    require(block.size == setup_.block_size(known->second.bytes),
            "a block is no larger than it must be");
    require(block.usable >= known->second.bytes && block.usable + setup_.overhead() <= block.size,
            "the usable size is within the block");
    ++live;
  }
  require(live == live_.size(), "the walk shows every live block");
  require(stats.used == used_ && stats.free == free && heap_.free_bytes() == free &&
              stats.peak == peak_ && stats.failures == failures_,
          "statistics equal a walk");
  require(stats.largest_free == (largest < setup_.block_size(1) ? 0 : largest - setup_.overhead()),
          "largest_free equals a walk");
}

void Audit::adopt(void* block, size_t bytes, size_t alignment) {
  require(address_of(block) % std::max(alignment, setup_.alignment) == 0, "blocks are aligned");
  const auto above = live_.lower_bound(block);
  require(above == live_.end() || address_of(block) + bytes <= address_of(above->first),
          "blocks do not overlap");
  if (above != live_.begin()) {
    const auto& [below, known] = *std::prev(above);
    require(address_of(below) + known.bytes <= address_of(block), "blocks do not overlap");
  }
  write_contents(block, bytes, ++stamp_);
  live_.emplace(block, Live{bytes, stamp_});
  used_ += setup_.block_size(bytes);
  peak_ = std::max(peak_, used_);
}

void Audit::settle(void* result, ReferenceHeap::Address expected) {
  require(take_errors().empty(), "a good call reports no error");
  require(!reference_ || expected == (result != nullptr ? tag_of(result) : 0),
          "a block goes where the policy's definition puts it");
  if (result == nullptr) ++failures_;
}

/// A run is free blocks that touch, and the block being resized.
void Audit::require_no_room(size_t bytes, size_t alignment, const void* owned) {
  uintptr_t begin = 0;
  uintptr_t end = 0;
  for (const kheap_block& block : heap_.blocks()) {
    if (block.payload != nullptr && block.payload != owned) continue;
    if (address_of(block.start) != end) begin = address_of(block.start);
    end = address_of(block.start) + block.size;
    const size_t lead = mm::detail::padding(begin + setup_.payload_offset(), alignment);
    require(begin + lead + setup_.block_size(bytes) > end, "null only when nothing fits");
  }
}

void* Audit::pick(size_t number) {
  return std::next(live_.begin(), static_cast<ptrdiff_t>(number % live_.size()))->first;
}

ReferenceHeap::Address Audit::tag_of(const void* block) const {
  return address_of(block) - setup_.payload_offset();
}

}  // namespace test
