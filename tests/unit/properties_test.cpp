// The heap's promises, on generated workloads. support/audit.hpp lists them.
#include "support/heap_test.hpp"
#include "support/steps.hpp"

namespace test {
namespace {

HEAP_SUITE(Property, true);

void run_and_free(Audit& audit, size_t largest,
                  const std::function<void(Step)>& between = nullptr) {
  for (const Step step : generate_steps()) {
    audit.run(step, largest);
    if (between) between(step);
    if (step.victim % 32 == 0) audit.verify();
  }
  audit.verify();
  audit.free_all();
  audit.verify();
}

TEST_P(Property, HoldsInAnyArena) {
  rc::detail::checkGTest([&] {
    const size_t bytes = 400 + generate_below(20000);
    RC_ASSERT(heap->init(memory.data() + generate_below(1024), bytes));
    pristine = heap->stats();
    Audit audit(*heap, setup);
    audit.compare_with_reference();
    run_and_free(audit, bytes / 4);
    RC_ASSERT(heap->stats().largest_free == pristine.largest_free);
  });
}

TEST_P(Property, HoldsWhileRegionsComeAndGo) {
  rc::detail::checkGTest([&] {
    constexpr size_t spacing = 4001;
    RC_ASSERT(heap->init(memory.data(), 1000));
    pristine = heap->stats();
    bool added[4] = {};
    const auto region = [&](size_t i) { return memory.data() + (i + 1) * spacing; };
    Audit audit(*heap, setup);
    run_and_free(audit, 2000, [&](Step step) {
      const size_t i = step.scale % 32;
      if (i >= std::size(added)) return;
      const bool empty = std::ranges::none_of(heap->blocks(), [&](const kheap_block& block) {
        return address_of(block.payload) - address_of(region(i)) < spacing;
      });
      RC_ASSERT(heap->add_region(region(i), spacing) == !added[i]);
      added[i] = !(added[i] && heap->remove_region(region(i)));
      RC_ASSERT(added[i] || empty);
    });
    for (size_t i = 0; i < std::size(added); ++i)
      RC_ASSERT(heap->remove_region(region(i)) == added[i]);
    RC_ASSERT(heap->stats().largest_free == pristine.largest_free);
  });
}

TEST_P(Property, HoldsOnASourceThatRunsDry) {
  rc::detail::checkGTest([&] {
    const size_t step_bytes = size_t{1} << generate_below(13);
    FakeSource source(30000 + generate_below(1000), step_bytes);
    const auto fresh = setup.make();
    RC_ASSERT(fresh->init(source.description()));
    const size_t idle = source.held;
    Audit audit(*fresh, setup);
    run_and_free(audit, 5000, [&](Step step) { source.ceiling = step.amount; });
    RC_ASSERT(source.held <= idle + step_bytes);
  });
}

}  // namespace
}  // namespace test
