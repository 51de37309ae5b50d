// All the memory of one heap: its regions, its source and its counters. Nothing here locks or
// calls a handler; a fault waits until the Heap collects it.
#pragma once

#include <mm/detail/region.hpp>
#include <mm/detail/supply.hpp>
#include <mm/detail/usage.hpp>

namespace mm::detail {

template <class Config>
class Pool {
  static constexpr Size granule = Config::granule;
  using Arena = detail::Arena<Config>;
  using Block = detail::Block<granule>;
  using Layout = detail::Layout<Config>;
  using Payload = detail::Payload<Config>;
  using Reshaping = detail::Reshaping<Config>;
  using Region = detail::Region<Config>;

 public:
  MM_RARE bool init(void* memory, size_t bytes) {
    const Layout layout = Layout::of(memory, bytes);
    if (!is_usable(layout)) return false;
    start_over();
    regions_ = &build(&home_, {address_of(memory), bytes}, layout, false);
    home_.arena().set_limit(layout.capacity);
    return true;
  }

  bool init(const kheap_source& description) {
    if (has_source()) return false;
    Source source(description);
    const Layout layout = Layout::of(source.begin(), description.max_bytes);
    if (!is_usable(layout) || !source.hold(distance(source.begin(), layout.first) + tag_bytes)) {
      return false;
    }
    start_over();
    regions_ = &build(&home_, {address_of(source.begin()), description.max_bytes}, layout,
                      description.zeroed);
    supply_ = Supply<Config>(source, home_.arena());
    return true;
  }

  /// Lets the owner of the first arena use it again under AddressSanitizer. Added regions are left
  /// alone, because their headers may be gone by now; `remove_region` does this for them.
  void abandon() const {
    if constexpr (sanitized) {
      if (regions_ != nullptr) home_.abandon();
    }
  }

  /// Forgets every block and region, and gives a source its memory back.
  void start_over() {
    abandon();
    supply_.close();
    new (At{this}) Pool();
  }

  bool add_region(void* memory, size_t bytes) {
    const Range range{address_of(memory), bytes};
    const size_t header = padding(range.begin, alignof(Region)) + sizeof(Region);
    if (regions_ == nullptr || !range.is_valid() || bytes <= header) return false;
    Region* last = regions_;
    for (Region* region = regions_; region != nullptr; region = region->next()) {
      if (region->memory().overlaps(range)) return false;
      last = region;
    }
    Byte* rest = static_cast<Byte*>(memory) + header;
    const Layout layout = Layout::of(rest, bytes - header);
    if (bytes > max_arena_bytes || !is_usable(layout)) return false;
    Region& added = build(rest - sizeof(Region), range, layout, false);
    added.arena().set_limit(layout.capacity);
    added.set_next(nullptr);
    last->set_next(&added);
    return true;
  }

  bool remove_region(const void* memory) {
    for (Region* before = regions_; before != nullptr; before = before->next()) {
      Region* region = before->next();
      if (region == nullptr || region->memory().begin != address_of(memory)) continue;
      region->arena().flush();
      if (region->arena().break_offset() != 0) return false;
      before->set_next(region->next());
      region->abandon();
      return true;
    }
    return false;
  }

  [[nodiscard]] bool has_source() const { return supply_.is_open(); }
  Region& home() { return home_; }

  /// The region of a live block. Otherwise null, and a fault.
  Region* find(const void* payload) {
    for (Region* region = regions_; region != nullptr; region = region->next()) {
      if (region->payloads().contains(address_of(payload)) && region->is_block(payload)) {
        return is_sound(*region, Payload::block_of(payload)) ? region : nullptr;
      }
      if (Config::checks_pointers && region->memory().contains(address_of(payload))) {
        note({region->diagnose(payload), payload});
        return nullptr;
      }
    }
    note({KMALLOC_FOREIGN_POINTER, payload});
    return nullptr;
  }

  template <bool Aligned>
  void* allocate(size_t bytes, size_t alignment, const void* caller) {
    const Size size = Payload::block_size_for(bytes);
    Byte* block = place<Aligned>(size, alignment);
    return block != nullptr ? hand_out(Block(block), size, bytes, caller) : nullptr;
  }

  /// Counts a block of `size` bytes as used, and gives the caller `bytes` of it.
  MM_INLINE void* hand_out(Block block, Size size, size_t bytes, const void* caller) {
    usage_.add(size);
    return Payload::open(block, bytes, caller);
  }

  MM_INLINE void release(Region& region, Block block) {
    const Span span = block.span();
    usage_.remove(span.size);
    Payload::close(block);
    region.arena().release(span);
  }

  template <bool Aligned>
  MM_INLINE void* resize(Region& region, Block block, size_t bytes, size_t alignment,
                         const void* caller) {
    const Size old_size = block.size();
    const Size size = Payload::block_size_for(bytes);
    const Size usable = Payload::usable(block);
    Payload::close(block);
    Byte* resized = block.at();
    if (size != old_size || Aligned) resized = reshape<Aligned>(region, resized, size, alignment);
    if (resized == nullptr) {
      expose(Payload::of(block), usable);
      return nullptr;
    }
    usage_.remove(old_size);
    return hand_out(Block(resized), size, bytes, caller);
  }

  size_t usable_size(const void* payload) {
    if (find(payload) == nullptr) return 0;
    const Size usable = Payload::usable(Payload::block_of(payload));
    expose(payload, usable);
    return usable;
  }

  /// Hands the source what the break has left behind.
  void shrink_to_fit() { supply_.shrink(home_.arena(), usage_.used()); }

  void count_failure() { ++failures_; }

  Fault take_fault() {
    if constexpr (Config::checks_contents) {
      for (Region* region = regions_; region != nullptr; region = region->next()) {
        if (Byte* at = region->arena().take_scribble()) note({KMALLOC_WRITE_AFTER_FREE, at});
      }
    }
    const Fault fault = fault_;
    fault_ = {};
    return fault;
  }

  kmalloc_stats stats() {
    size_t room = 0;
    Size largest = 0;
    for (Region* region = regions_; region != nullptr; region = region->next()) {
      room += region->arena().limit_offset();
      largest = max(largest, region->arena().largest_free());
    }
    return {usage_.used(), room - usage_.used(), usage_.peak(), Payload::bytes_within(largest),
            failures_};
  }

  [[nodiscard]] Fault check() const {
    size_t used = 0;
    for (const Region* region = regions_; region != nullptr; region = region->next()) {
      if (region != &home_ && !region->is_sealed()) return {KMALLOC_DAMAGED_INDEX, region};
      Survey<Config> survey(region->arena());
      if (const Fault fault = survey.run()) return fault;
      used += survey.used();
    }
    return used == usage_.used() ? Fault{} : Fault{KMALLOC_DAMAGED_TAG, home_.arena().first()};
  }

  template <class Visit>
  void walk(Visit& visit) const {
    for (const Region* region = regions_; region != nullptr; region = region->next()) {
      region->walk(visit);
    }
  }

 private:
  static bool is_usable(const Layout& layout) {
    return layout.capacity >= Payload::block_size_for(1);
  }

  static Region& build(void* at, Range memory, const Layout& layout, bool zeroed) {
    expose(pointer_to(memory.begin), address_of(layout.first) - memory.begin);
    if (!zeroed) __builtin_memset(layout.marks, 0, distance(layout.marks, layout.first));
    return *new (At{at}) Region(memory, layout);
  }

  void note(Fault fault) {
    if (!fault_) fault_ = fault;
  }

  /// A broken guard is reported and the call goes on; a broken tag refuses it.
  bool is_sound(const Region& region, Block block) {
    if constexpr (Config::checks_contents) {
      const Fault tags = Survey<Config>(region.arena()).check_around(block);
      if (tags.address != block.at()) note(Payload::check_guards(block));
      note(tags);
      return !tags;
    }
    return true;
  }

  template <bool Aligned>
  MM_INLINE Byte* place(Size size, size_t alignment) {
    for (Region* region = regions_; region != nullptr; region = region->next()) {
      Arena& arena = region->arena();
      if (size > arena.capacity()) continue;
      Byte* block =
          Aligned ? Reshaping::allocate_aligned(arena, size, alignment) : arena.allocate(size);
      if (block != nullptr) return block;
    }
    return place_thoroughly<Aligned>(size, alignment);
  }

  template <bool Aligned>
  MM_RARE Byte* place_thoroughly(Size size, size_t alignment) {
    if (extend(home_.arena().above_break().first(0), size, alignment) && !Aligned) {
      return home_.arena().allocate(size);
    }
    for (Region* region = regions_; region != nullptr; region = region->next()) {
      Arena& arena = region->arena();
      if (size > arena.capacity()) continue;
      Byte* block = Aligned ? Reshaping::allocate_aligned_thoroughly(arena, size, alignment)
                            : arena.allocate_thoroughly(size);
      if (block != nullptr) return block;
    }
    return nullptr;
  }

  /// Resizes in place, or else moves the block to another place, or else within its surroundings.
  template <bool Aligned>
  MM_OUT_OF_LINE Byte* reshape(Region& region, Byte* at, Size size, size_t alignment) {
    const Block block(at);
    if (!Aligned || Reshaping::lead_for(at, alignment) == 0) {
      if (has_source()) extend(block.span(), size, granule);
      if (Reshaping::resize_in_place(region.arena(), block, size)) return at;
    }
    Byte* moved = place<Aligned>(size, alignment);
    if (moved == nullptr) return slide(region.arena(), at, size, Aligned ? alignment : granule);
    const Size kept = Payload::kept(block, size);
    expose(Payload::of(block), kept);
    expose(Payload::of(Block(moved)), kept);
    __builtin_memcpy(Payload::of(Block(moved)), Payload::of(block), kept);
    Payload::close(block);
    Payload::close(Block(moved));
    region.arena().release(block.span());
    return moved;
  }

  MM_RARE Byte* slide(Arena& arena, Byte* at, Size size, size_t alignment) {
    const Block block(at);
    arena.flush();
    extend(block.with_hole_before(), size, alignment);
    return Reshaping::slide(arena, block, size, alignment, Payload::kept(block, size));
  }

  MM_OUT_OF_LINE bool extend(Span run, Size size, size_t alignment) {
    return supply_.extend(home_.arena(), run, size, alignment);
  }

  Region home_;
  Region* regions_ = nullptr;  ///< `home_` first; null before `init`.
  Usage usage_;
  size_t failures_ = 0;
  Supply<Config> supply_;
  Fault fault_;
};

}  // namespace mm::detail
