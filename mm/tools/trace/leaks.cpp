#include "leaks.hpp"

#include <array>
#include <map>
#include <span>
#include <utility>

namespace tools {
namespace {

uint64_t saturated(Trace::Wide bytes) {
  return static_cast<uint64_t>(std::min<Trace::Wide>(bytes, UINT64_MAX));
}

/// A holder's bytes through a run: the least and the most in each eighth of it.
class Course {
 public:
  static constexpr size_t parts = 8;

  [[nodiscard]] Trace::Wide bytes() const { return bytes_; }

  void change(size_t part, uint64_t added, uint64_t removed) {
    go_to(part);
    bytes_ = bytes_ + added - removed;
    least_[part] = std::min(least_[part], saturated(bytes_));
    most_[part] = std::max(most_[part], saturated(bytes_));
    if (bytes_ > peak_) peak_ = bytes_, ++peaks_;
  }

  /// What is set up once, or comes and goes at a steady level, does not count. Either the last
  /// quarter lies wholly above the first half and still sets a record, or, where bursts hide that,
  /// the level between them rises in every part.
  bool keeps_growing() {
    go_to(parts - 1);
    const auto highest = [&](size_t first, size_t count) {
      return std::ranges::max(std::span(most_).subspan(first, count));
    };
    const bool has_climbed = peaks_ >= 3 && std::min(least_[6], least_[7]) > highest(0, 4) &&
                             highest(6, 2) > highest(0, 6);
    return has_climbed || std::ranges::adjacent_find(least_, std::greater_equal{}) == least_.end();
  }

 private:
  void go_to(size_t part) {
    while (part_ < part) ++part_, least_[part_] = most_[part_] = saturated(bytes_);
  }

  Trace::Wide bytes_ = 0;
  Trace::Wide peak_ = 0;
  size_t peaks_ = 0;
  size_t part_ = 0;
  std::array<uint64_t, parts> least_{};
  std::array<uint64_t, parts> most_{};
};

struct Account {
  Holder holder;
  Course course;
};

struct Block {
  Account* account = nullptr;
  uint64_t bytes = 0;
  size_t birth = 0;
};

/// Returns the place of the first caller that is equal to each.
std::vector<uint32_t> first_equals(const std::vector<Caller>& callers) {
  std::map<std::pair<uint64_t, std::string_view>, uint32_t> firsts;
  std::vector<uint32_t> places;
  places.reserve(callers.size());
  for (const auto& [address, place] : callers) {
    const auto own = static_cast<uint32_t>(places.size());
    places.push_back(firsts.try_emplace({address, place}, own).first->second);
  }
  return places;
}

}  // namespace

std::vector<Holder> find_holders(const Trace& trace) {
  const auto run = std::span(trace.operations).subspan(trace.last_start);
  std::map<std::pair<uint32_t, uint64_t>, Account> accounts;
  std::vector<Block> blocks(trace.slots);
  const std::vector<uint32_t> callers = first_equals(trace.callers);
  for (size_t now = 0; now < run.size(); ++now) {
    const Operation& operation = run[now];
    const size_t part = now * Course::parts / run.size();
    const uint64_t bytes = operation.is_empty ? 0 : operation.bytes;
    Account* account = nullptr;
    if (operation.bytes != 0) {
      const uint32_t caller = callers[operation.caller];
      const uint64_t size = caller == 0 ? bytes : 0;
      account = &accounts.try_emplace({caller, size}, Account{{caller, size}, {}}).first->second;
    }
    const Block before = blocks[operation.slot];
    if (before.account != nullptr && before.account != account)
      before.account->course.change(part, 0, before.bytes);
    if (account != nullptr)
      account->course.change(part, bytes, before.account == account ? before.bytes : 0);
    blocks[operation.slot] = {account, bytes, before.account != nullptr ? before.birth : now};
  }

  for (const Block& block : blocks) {
    if (block.account == nullptr) continue;
    Holder& holder = block.account->holder;
    const size_t age = run.size() - 1 - block.birth;
    ++holder.blocks;
    holder.oldest = std::max(holder.oldest, age);
    holder.newest = std::min(holder.newest, age);
  }
  std::vector<Holder> holders;
  for (auto& [key, account] : accounts) {
    account.holder.bytes = saturated(account.course.bytes());
    account.holder.keeps_growing = account.course.keeps_growing();
    if (account.holder.blocks != 0) holders.push_back(account.holder);
  }
  std::ranges::stable_sort(holders, std::greater{}, &Holder::bytes);
  return holders;
}

}  // namespace tools
