// Keeps an arena's limit in step with its source: more when the break must rise, less when it has
// fallen. The work is reached through pointers, so a program with no source links none of it.
#pragma once

#include <mm/detail/reshaping.hpp>
#include <mm/detail/source.hpp>

namespace mm::detail {

template <class Config>
class Supply {
  using Arena = detail::Arena<Config>;

 public:
  Supply() = default;
  Supply(const Source& source, Arena& arena) : source_(source), actions_(&actions) {
    follow(source_, arena);
  }

  [[nodiscard]] bool is_open() const { return actions_ != nullptr; }

  /// If `run` ends at the break, asks for enough that an aligned block fits from its start on.
  MM_INLINE bool extend(Arena& arena, Span run, Size size, size_t alignment) {
    return is_open() && actions_->extend(source_, arena, run, size, alignment);
  }

  void shrink(Arena& arena, size_t used) {
    if (is_open()) actions_->shrink(source_, arena, used);
  }

  /// Gives everything back.
  void close() {
    if (is_open()) actions_->close(source_);
  }

 private:
  /// What the source must supply for the break to stand at `offset`.
  static size_t needed(const Source& source, const Arena& arena, Size offset) {
    return size_t{distance(source.begin(), arena.first())} + offset + tag_bytes;
  }

  static void follow(const Source& source, Arena& arena) {
    const auto room = static_cast<Size>(source.held() - needed(source, arena, 0));
    arena.set_limit(min(room & ~(Config::granule - 1), arena.capacity()));
  }

  static bool take(Source& source, Arena& arena, Span run, Size size, size_t alignment) {
    if (run.end() != arena.above_break().begin) return false;
    const size_t lead = Reshaping<Config>::lead_for(run.begin, alignment);
    const uint64_t end = uint64_t{distance(arena.first(), run.begin)} + lead + size;
    if (end > arena.capacity()) return false;
    if (!source.hold(needed(source, arena, static_cast<Size>(end)))) return false;
    follow(source, arena);
    return true;
  }

  static void give_back(Source& source, Arena& arena, size_t used) {
    // Cached blocks could pin the break far above the last live one.
    if (used <= arena.break_offset() / 2) arena.flush();
    const size_t kept = needed(source, arena, arena.break_offset());
    if (!source.has_surplus_over(kept)) return;
    arena.set_limit(arena.break_offset());
    source.keep(kept);
    follow(source, arena);
  }

  static void give_all_back(Source& source) { source.keep(0); }

  struct Actions {
    decltype(&take) extend;
    decltype(&give_back) shrink;
    decltype(&give_all_back) close;
  };
  static constexpr Actions actions{take, give_back, give_all_back};

  Source source_;
  const Actions* actions_ = nullptr;
};

}  // namespace mm::detail
