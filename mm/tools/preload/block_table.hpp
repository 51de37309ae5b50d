// The id and the size of each live block, by address: a hash table with linear probing that gets
// its memory from mmap, since it cannot use malloc.
#pragma once

#include <cstdint>

#include "system.hpp"

namespace preload {

class BlockTable {
 public:
  struct Entry {
    const void* block;  ///< Null in an empty place.
    uint64_t id;
    size_t bytes;
  };

  /// False if there is no memory.
  bool insert(const Entry& entry) {
    if (2 * (count_ + 1) > capacity_ && !grow()) return false;
    ++count_;
    entries_[place_of(entry.block)] = entry;
    return true;
  }

  // Each gives an empty entry if the block is not there.

  [[nodiscard]] Entry find(const void* block) const {
    return count_ != 0 ? entries_[place_of(block)] : Entry{};
  }

  Entry take(const void* block) {
    if (count_ == 0) return {};
    size_t gap = place_of(block);
    const Entry taken = entries_[gap];
    if (taken.block == nullptr) return {};
    --count_;
    // Close the gap, so that it cuts no later entry off from its home.
    for (size_t at = wrap(gap + 1); entries_[at].block != nullptr; at = wrap(at + 1)) {
      if (wrap(at - home_of(entries_[at].block)) < wrap(at - gap)) continue;
      entries_[gap] = entries_[at];
      gap = at;
    }
    entries_[gap] = {};
    return taken;
  }

 private:
  [[nodiscard]] size_t wrap(size_t index) const { return index & (capacity_ - 1); }
  /// Neighbouring blocks share cache lines here too.
  [[nodiscard]] size_t home_of(const void* block) const {
    const auto address = reinterpret_cast<uintptr_t>(block);
    return wrap((address / 1024 * 0x9E3779B97F4A7C15 >> 32) + address / 16 % 64);
  }

  [[nodiscard]] size_t place_of(const void* block) const {
    size_t at = home_of(block);
    while (entries_[at].block != nullptr && entries_[at].block != block) at = wrap(at + 1);
    return at;
  }

  bool grow() {
    const BlockTable old = *this;
    capacity_ = old.capacity_ != 0 ? 2 * old.capacity_ : 4096;
    entries_ = static_cast<Entry*>(map_memory(capacity_ * sizeof(Entry)));
    if (entries_ == nullptr) {
      *this = old;
      return false;
    }
    for (size_t i = 0; i < old.capacity_; ++i) {
      if (old.entries_[i].block != nullptr)
        entries_[place_of(old.entries_[i].block)] = old.entries_[i];
    }
    if (old.entries_ != nullptr) munmap(old.entries_, old.capacity_ * sizeof(Entry));
    return true;
  }

  Entry* entries_ = nullptr;
  size_t capacity_ = 0;
  size_t count_ = 0;
};

}  // namespace preload
