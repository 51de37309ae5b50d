#include "kernel/scenario.hpp"

#include "kernel/format.hpp"

namespace kernel {

void Scenario::run(boot::Word name, const Launch& launch) {
  for (const Scenario* scenario = first; scenario != nullptr; scenario = scenario->next_) {
    if (name != scenario->name_) continue;
    log("kheap: %s, on a %zu-byte heap, %s, checks %s", scenario->name_, heap_bytes,
        mm::name_of(heap_policy), mm::name_of(heap_checks));
    return scenario->run_(launch);
  }
  format(log_character, "scenarios:");
  for (const Scenario* scenario = first; scenario != nullptr; scenario = scenario->next_) {
    format(log_character, " %s", scenario->name_);
  }
  log_character('\n');
  fail("unknown scenario '%.*s'", static_cast<int>(name.length), name.text);
}

}  // namespace kernel
