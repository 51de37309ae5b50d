#include "deployment.hpp"

#include "smp_heaps.hpp"
#include "support/heap_adapter.hpp"

namespace test {
namespace {

constexpr size_t page = 4096;
constexpr Byte unowned = 0x5C;

const Setup& draw_setup(Dice& dice, Deployment::Kind kind) {
  static const std::vector<Setup> usual = setups();
  static const Setup page_aligned[] = {
      setup_of<mm::Policy::next_fit, mm::Checks::pointers, page>(),
      setup_of<mm::Policy::segregated_fit, mm::Checks::pointers, page>()};
  if (kind == Deployment::smp) return dice.pick(smp_setups());
  return dice.one_in(20) ? dice.pick(page_aligned) : dice.pick(usual);
}

/// Most heaps are small. A large one has a size table, and in a huge one many random tags fit.
size_t draw_bytes(Dice& dice, const Setup& setup) {
  if (setup.alignment == page) return 256 * page;
  if (!setup.is_full() && dice.one_in(50)) return (dice.one_in(8) ? 65536 : 1536) * page;
  return (6 + dice.below(14)) * page;
}

/// Some heaps lie fewer than 32 granules above address 0. Others lie at or around an address whose
/// low half is zero, as a link or a place then has.
uintptr_t draw_address(Dice& dice, const Setup& setup) {
  constexpr uintptr_t round = uintptr_t{1} << 45;
  if (setup.alignment == page) return 17 * page;
  const uintptr_t choices[] = {0, 0, round, round - 4 * page};
  return dice.pick(choices);
}

Memory draw_memory(Dice& dice, const Setup& setup) {
  const size_t bytes = draw_bytes(dice, setup);
  return Memory(bytes, draw_address(dice, setup));
}

void fill(Span span, Byte byte) {
  mm::detail::expose(span.data(), span.size());
  std::memset(span.data(), byte, span.size());
}

}  // namespace

Deployment::Deployment(Dice& dice)
    : kind(static_cast<Kind>(dice.below(kinds))),
      setup(draw_setup(dice, kind)),
      memory(draw_memory(dice, setup)),
      step_(size_t{1} << dice.below(13)),
      has_stack_above_(!dice.one_in(4)) {
  const size_t regions = kind == smp || dice.one_in(2) ? 0 : 1 + dice.below(3);
  const size_t count = 1 + regions + (kind == array_and_break ? 1 : 0);
  const uintptr_t begin = address_of(memory.data()) + (dice.one_in(2) ? dice.below(64) : 0);
  const size_t each = (address_of(memory.data()) + memory.size() - begin) / count;
  for (size_t i = 0; i < count; ++i) {
    pieces.push_back({begin + i * each, begin + (i + 1) * each});
    std::swap(pieces.back(), dice.pick(pieces));
  }
}

std::unique_ptr<AnyAllocator> Deployment::start(kheap_lock lock) {
  if (!is_huge()) mm::detail::expose(memory.data(), memory.size());
  if (kind == smp) return make_smp_heap(setup, {pieces[0].data(), pieces[0].size()}, lock);
  auto heap = setup.make();
  end_ = pieces[0].from;
  require(give_memory(*heap), "a heap takes the memory that it is given");
  heap->set_lock(lock);
  return heap;
}

bool Deployment::give_memory(AnyHeap& heap) {
  static Deployment* current;
  current = this;
  const auto ask = [](void* /*context*/, ptrdiff_t bytes) { return current->sbrk(bytes); };
  const Span main = pieces[0];
  const Span first = kind == array_and_break ? pieces[1] : main;
  if (kind == source && !heap.init({ask, nullptr, main.size(), step_, false})) return false;
  if ((kind == fixed || kind == array_and_break) && !heap.init(first.data(), first.size()))
    return false;
  if (kind == program_break || kind == array_and_break)
    heap.use_program_break(ask, has_stack_above_ ? main.data() + main.size() : nullptr);
  return std::ranges::all_of(pieces, [&](Span piece) {
    return piece == main || piece == first || heap.add_region(piece.data(), piece.size());
  });
}

/// What is given holds garbage, and so does what is taken back.
void* Deployment::sbrk(ptrdiff_t bytes) {
  require(bytes >= 0 || kind == source, "a C library's sbrk is given nothing back");
  const uintptr_t before = end_;
  const uintptr_t wanted = end_ + static_cast<uintptr_t>(bytes);
  if (wanted < pieces[0].from || wanted > pieces[0].to) {
    require(kind != source, "a source is asked for no more than its maximum");
    return nullptr;
  }
  end_ = wanted;
  const Span moved{std::min(before, end_), std::max(before, end_)};
  if (!is_huge()) fill(moved, unowned);
  if (!is_huge() && bytes < 0) mm::detail::hide(moved.data(), moved.size());
  return mm::detail::pointer_to(before);
}

void Deployment::leave_gap(size_t bytes) {
  if (!grows() || kind == source || sbrk(static_cast<ptrdiff_t>(bytes)) == nullptr) return;
  fill(gaps.emplace_back(Span{end_ - bytes, end_}), unowned);
}

void Deployment::require_gaps_untouched() const {
  for (const Span gap : gaps) {
    for (size_t i = 0; i < gap.size(); ++i)
      require(peek(gap.data() + i) == unowned, "what others took from sbrk is left alone");
  }
}

void Deployment::use_idle_memory(uintptr_t top) const {
  const Span main = pieces[0];
  const auto with_index = [&](size_t bytes) {
    return main.from + bytes + bytes / 32 + 2048 + 4 * setup.alignment;
  };
  const size_t blocks = top - main.from;
  const uintptr_t needed = with_index(blocks + blocks / 16);
  if (kind == source) return require(end_ <= needed + 2 * step_, "a source gets idle memory back");
  const uintptr_t idle = std::max(needed, with_index(main.size() / 2));
  if (has_stack_above_ && gaps.empty() && idle < end_ && !is_huge()) fill({idle, end_}, unowned);
}

std::ostream& operator<<(std::ostream& out, const Deployment& deployment) {
  const char* const names[] = {"fixed", "source", "program_break", "array_and_break", "smp"};
  return out << deployment.setup << ", " << names[deployment.kind] << ", "
             << deployment.memory.size() << " bytes in " << deployment.pieces.size() << " at "
             << static_cast<void*>(deployment.memory.data());
}

}  // namespace test
