// A heap as a row of characters: '#' is all used, '.' all free, and '+' some of each.
#pragma once

#include <mm/types.h>

namespace kernel {

template <size_t Cells>
class HeapMap {
 public:
  /// `bytes` is the heap's used plus free.
  explicit HeapMap(size_t bytes) : cell_bytes_((bytes + Cells - 1) / Cells) {}

  /// Takes the blocks in the order of a walk.
  void add(const kheap_block& block) {
    const char kind = block.payload != nullptr ? '#' : '.';
    const size_t last = (offset_ + block.size - 1) / cell_bytes_;
    for (size_t cell = offset_ / cell_bytes_; cell <= last && cell < Cells; ++cell) {
      cells_[cell] = cells_[cell] == '\0' || cells_[cell] == kind ? kind : '+';
    }
    offset_ += block.size;
  }

  [[nodiscard]] const char* text() const { return cells_; }
  [[nodiscard]] size_t cell_bytes() const { return cell_bytes_; }

 private:
  size_t cell_bytes_;
  size_t offset_ = 0;
  char cells_[Cells + 1] = {};
};

}  // namespace kernel
