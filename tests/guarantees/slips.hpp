// A slip is a write that a program makes by mistake. These are the ones that the README says a heap
// survives, so none reaches an index.
#pragma once

#include "blocks.hpp"

namespace test {

class Slips {
 public:
  Slips(Dice& dice, const Deployment& deployment, Blocks& blocks)
      : dice_(dice), deployment_(deployment), blocks_(blocks) {}

  /// Writes beside a live block. `other` is any live block.
  void miss_bounds(const Slot& victim, const Slot& other) {
    const Setup& setup = deployment_.setup;
    const size_t kind = dice_.below(4);
    if (kind == 0) {
      const std::vector<Byte> bytes = stray_bytes(setup.payload_offset());
      return write(address_of(victim.block) - bytes.size(), bytes);
    }
    // The last is a memcpy from one block to another that is four bytes too long.
    write(end_of(victim), kind < 3 ? stray_bytes(kind == 1 ? 8 : 116) : read(end_of(other), 4));
  }

  /// Writes to a field of a block that has been freed, unless that memory is in use again. `other`
  /// is any freed block.
  void write_after_free(Span victim, Span other, bool is_just_freed) {
    const uintptr_t at = victim.from + 4 * dice_.below(dice_.one_in(2) ? 4 : 1);
    std::vector<Byte> bytes(dice_.one_in(2) ? 4 : 8);  // This is a null pointer.
    const size_t kind = dice_.below(5);
    if (kind == 0) bytes = stray_bytes(200);
    if (kind == 1) bytes = read(other.from + (dice_.one_in(4) ? 8 : at - victim.from), 8);
    if (kind == 2 || kind == 3) {
      const uint32_t changes[] = {1, 1, ~0U, 2, 4};
      bytes = read(at, 4);
      bytes.resize(4);
      const uint32_t count = mm::detail::load(bytes.data()) + dice_.pick(changes);
      std::memcpy(bytes.data(), &count, sizeof count);
    }

    // Above the top of a heap that grows, only a little of a block that was just freed is safe.
    const Span main = deployment_.pieces[0];
    const uintptr_t top = blocks_.top_in(main);
    if (deployment_.grows() && main.contains(at))
      victim.to = std::min(victim.to, top + (is_just_freed && top != main.from ? 384 : 0));
    size_t count = 0;
    while (count < bytes.size() && at + count < victim.to &&
           blocks_.owner_of(at + count) == nullptr)
      ++count;
    bytes.resize(count);
    write(at, bytes);
  }

 private:
  [[nodiscard]] uintptr_t end_of(const Slot& slot) const {
    return deployment_.setup.is_full() ? address_of(slot.block) + slot.bytes
                                       : blocks_.span_of(slot).to;
  }

  /// They are zeros, ones, text, or anything.
  std::vector<Byte> stray_bytes(size_t most) {
    std::vector<Byte> bytes(1 + dice_.below(most));
    const size_t kind = dice_.below(4);
    for (Byte& byte : bytes) {
      const Byte kinds[] = {0, 0xFF, static_cast<Byte>('a' + dice_.noise() % 26), dice_.noise()};
      byte = kinds[kind];
    }
    return bytes;
  }

  [[nodiscard]] std::vector<Byte> read(uintptr_t at, size_t count) const {
    std::vector<Byte> bytes;
    for (const Byte* from = mm::detail::pointer_to(at);
         bytes.size() < count && deployment_.memory.contains(from); ++from)
      bytes.push_back(peek(from));
    return bytes;
  }

  /// A few in a million overwritten tags read as a size that fits, and no heap is promised to survive
  /// those. So if the bytes would make such a tag, one of them is changed.
  void avoid_forging_a_tag(uintptr_t at, std::vector<Byte>& bytes) const {
    const size_t granule = deployment_.setup.alignment;
    const auto largest =
        static_cast<int64_t>(4 * std::min(deployment_.memory.size(), size_t{1} << 20) / granule);
    for (uintptr_t end = mm::detail::round_up(at + 1, granule); end - 4 < at + bytes.size();
         end += granule) {
      const std::vector<Byte> before = read(end - 4, 4);
      std::vector<Byte> after = before;
      for (size_t i = 0; i < after.size(); ++i) {
        if (end - 4 + i - at < bytes.size()) after[i] = bytes[end - 4 + i - at];
      }
      if (after.size() != 4 || after == before) continue;
      const auto tag = static_cast<int32_t>(
          mm::detail::unscramble(mm::detail::load(after.data()), end / granule));
      if (tag > -largest && tag < largest) bytes[std::max(end - 4, at) - at] ^= 0x55;
    }
  }

  /// A block that is hit is from then on expected to hold what was written.
  void write(uintptr_t at, std::vector<Byte> bytes) {
    avoid_forging_a_tag(at, bytes);
    for (const Byte byte : bytes) {
      const auto has_it = [=](Span span) { return span.contains(at); };
      if (!deployment_.memory.contains(mm::detail::pointer_to(at)) ||
          std::ranges::any_of(deployment_.gaps, has_it))
        return;
      poke(mm::detail::pointer_to(at), 0, byte);
      if (Slot* hit = blocks_.owner_of(at)) {
        const size_t offset = at - address_of(hit->block);
        if (offset < hit->contents.size()) hit->contents[offset] = byte;
      }
      ++at;
    }
  }

  Dice& dice_;
  const Deployment& deployment_;
  Blocks& blocks_;
};

}  // namespace test
