#include "boot/memory_map.hpp"

namespace boot {
namespace {

constexpr uint64_t address_limit = uint64_t{1} << 32;

struct [[gnu::packed]] Entry {
  uint32_t size;  ///< Of the rest of the entry, which may have more fields than these.
  uint64_t base;
  uint64_t length;
  uint32_t type;
};
constexpr uint32_t available = 1;

constexpr uint64_t min(uint64_t a, uint64_t b) { return a < b ? a : b; }
constexpr uint64_t max(uint64_t a, uint64_t b) { return a < b ? b : a; }

MemoryMap::Range clipped(uint64_t begin, uint64_t bytes) {
  begin = min(begin, address_limit);
  return {begin, begin + min(bytes, address_limit - begin)};
}

template <class Visit>
void for_each_entry(const uint8_t* entries, size_t bytes, Visit visit) {
  Entry entry{};
  for (size_t at = 0; bytes - at >= sizeof(entry); at += sizeof(entry.size) + entry.size) {
    __builtin_memcpy(&entry, entries + at, sizeof(entry));
    if (entry.size < sizeof(entry) - sizeof(entry.size) ||
        entry.size > bytes - at - sizeof(entry.size))
      return;
    visit(entry);
  }
}

}  // namespace

MemoryMap MemoryMap::from_multiboot(const uint8_t* entries, size_t bytes) {
  MemoryMap map;
  for_each_entry(entries, bytes, [&](const Entry& entry) {
    if (entry.type == available) map.add(entry.base, entry.length);
  });
  for_each_entry(entries, bytes, [&](const Entry& entry) {
    if (entry.type != available) map.remove(entry.base, entry.length);
  });
  return map;
}

void MemoryMap::add(uint64_t begin, uint64_t bytes) {
  const Range added = clipped(begin, bytes);
  MemoryMap result;
  for (const Range& range : *this) {
    if (range.begin < added.begin) result.append(range);
  }
  result.append(added);
  for (const Range& range : *this) {
    if (range.begin >= added.begin) result.append(range);
  }
  *this = result;
}

void MemoryMap::remove(uint64_t begin, uint64_t bytes) {
  const Range removed = clipped(begin, bytes);
  MemoryMap result;
  for (const Range& range : *this) {
    result.append({range.begin, min(range.end, removed.begin)});
    result.append({max(range.begin, removed.end), range.end});
  }
  *this = result;
}

bool MemoryMap::contains(uint64_t begin, uint64_t bytes) const {
  for (const Range& range : *this) {
    if (range.begin <= begin && begin < range.end) return bytes <= range.end - begin;
  }
  return false;
}

/// `range` must not start below the last one.
void MemoryMap::append(Range range) {
  if (range.begin >= range.end) return;
  if (count_ > 0 && range.begin <= ranges_[count_ - 1].end) {
    ranges_[count_ - 1].end = max(ranges_[count_ - 1].end, range.end);
  } else if (count_ < max_ranges) {
    ranges_[count_++] = range;
  }
}

}  // namespace boot
