// Plays a trace's operations on a real heap whose settings are chosen at run time.
#pragma once

#include <mm/types.h>

#include <functional>
#include <memory>
#include <mm/config.hpp>
#include <optional>
#include <vector>

#include "trace.hpp"

namespace tools {

struct Settings {
  mm::Policy policy = mm::Policy::next_fit;
  mm::Checks checks = mm::Checks::pointers;
  size_t alignment = 8;  ///< 8 or 16. With 8, the layout is that of i386, byte for byte.
};

/// The sizes that follow from the settings.
struct Geometry {
  uint64_t (*block_size)(uint64_t bytes);  ///< 0 for 0, and more than any arena for too many.
  size_t (*capacity)(size_t heap_bytes);   ///< The room for blocks in an aligned arena.
};

Geometry geometry_of(const Settings& settings);

/// A request that found no room.
struct Shortage {
  size_t index;  ///< Of the operation.
  size_t heap_bytes;
  size_t free;
  size_t largest_free;

  /// For example "out of memory: 5000 bytes asked for, ...".
  [[nodiscard]] std::string describe(const Trace& trace) const;
};

class Player {
 public:
  /// Null if `heap_bytes` is too few for a heap.
  static std::unique_ptr<Player> create(const Settings& settings, size_t heap_bytes,
                                        const Trace& trace);

  /// The same, but throws.
  static std::unique_ptr<Player> require(const Settings& settings, size_t heap_bytes,
                                         const Trace& trace);

  virtual ~Player();
  Player(const Player&) = delete;
  Player& operator=(const Player&) = delete;

  /// Goes back to the first operation, in a heap no larger than the one it was created with.
  bool start_over(size_t heap_bytes);

  /// The most that blocks and holes have spanned, under a policy that fills from the bottom.
  [[nodiscard]] size_t highest_break() const { return highest_break_; }

  /// Plays on up to, but not including, operation `end`. Stops at a request that fails.
  std::optional<Shortage> play_to(size_t end);

  /// The same to the end of the trace, showing progress.
  std::optional<Shortage> play_all(const std::string& task);

  [[nodiscard]] unsigned char* block(uint32_t slot) const {
    return static_cast<unsigned char*>(blocks_[slot]);
  }
  [[nodiscard]] const unsigned char* memory() const { return static_cast<unsigned char*>(memory_); }

  virtual bool check() = 0;
  virtual void walk(const std::function<void(const kheap_block&)>& visit) = 0;

 protected:
  Player(size_t heap_bytes, const Trace& trace);

  size_t highest_break_ = 0;

 private:
  virtual bool init(void* memory, size_t bytes) = 0;
  virtual void* resize(void* block, size_t alignment, size_t bytes) = 0;
  virtual kmalloc_stats stats() = 0;

  const Trace& trace_;
  size_t most_bytes_;
  size_t mapped_bytes_;
  size_t heap_bytes_;
  void* mapping_;
  void* memory_;  ///< As aligned as any request is.
  std::vector<void*> blocks_;
  size_t next_ = 0;
};

}  // namespace tools
