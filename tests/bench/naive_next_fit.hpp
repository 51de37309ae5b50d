// Next-fit as a textbook has it, to measure against: boundary tags, a break, and a linear walk.
#pragma once

#include <cstdint>
#include <cstring>

namespace naive {

// A block is 32-bit words. Its first and last hold its length, and in the low bit whether it is
// free.
using Word = uint32_t;

inline Word* first;
inline Word* top;
inline Word* limit;
inline Word* rover;

inline Word length(const Word* tag) { return *tag & ~1U; }
inline bool is_free(const Word* tag) { return (*tag & 1) != 0; }
inline void write(Word* block, Word words, Word free) {
  block[0] = block[words - 1] = words | free;
}

inline bool init(void* memory, size_t bytes) {
  first = top = rover = static_cast<Word*>(memory) + 3;
  limit = static_cast<Word*>(memory) + bytes / 4;
  return true;
}

inline Word* find(Word* from, const Word* to, Word words) {
  for (; from != to; from += length(from)) {
    if (is_free(from) && length(from) >= words) return from;
  }
  return nullptr;
}

inline void* allocate(size_t bytes) {
  const auto words = static_cast<Word>((bytes + 8 + 15) / 16 * 4);
  Word* block = find(rover, top, words);
  if (block == nullptr) block = find(first, rover, words);
  if (block != nullptr) {
    rover = block + words;
    if (length(block) > words) write(rover, length(block) - words, 1);
  } else {
    if (limit - top < words) return nullptr;
    block = top;
    top += words;
  }
  write(block, words, 0);
  return block + 1;
}

inline void release(void* payload) {
  if (payload == nullptr) return;
  Word* begin = static_cast<Word*>(payload) - 1;
  Word* end = begin + length(begin);
  if (end != top && is_free(end)) end += length(end);
  if (begin != first && is_free(begin - 1)) begin -= length(begin - 1);
  write(begin, static_cast<Word>(end - begin), 1);
  if (rover > begin && (rover < end || end == top)) rover = begin;
  if (end == top) top = begin;
}

inline void* resize(void* payload, size_t bytes) {
  const size_t usable = size_t{4} * length(static_cast<Word*>(payload) - 1) - 8;
  if (bytes <= usable) return payload;
  void* moved = allocate(bytes);
  if (moved == nullptr) return nullptr;
  std::memcpy(moved, payload, usable);
  release(payload);
  return moved;
}

}  // namespace naive
