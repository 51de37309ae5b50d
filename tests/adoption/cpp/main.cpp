// Replaces global new and delete, and tries every form. Prints what went wrong, or "ok".
#include <mm/kmalloc.h>

#include <cstdio>
#include <mm/global_new.hpp>

namespace {

char arena[65536];

bool all_forms_work() {
  constexpr std::align_val_t wide{512};
  void* const plain[] = {operator new(0),
                         operator new[](9),
                         operator new(9),
                         operator new[](9),
                         operator new(9, std::nothrow),
                         operator new[](9, std::nothrow)};
  void* const aligned[] = {operator new(9, wide),
                           operator new[](9, wide),
                           operator new(9, wide),
                           operator new[](9, wide),
                           operator new(9, wide, std::nothrow),
                           operator new[](9, wide, std::nothrow)};
  bool good = true;
  for (const void* block : plain) good = good && ksize(block) > 0;
  for (const void* block : aligned)
    good = good && ksize(block) > 0 && reinterpret_cast<uintptr_t>(block) % 512 == 0;
  operator delete(plain[0]);
  operator delete[](plain[1]);
  operator delete(plain[2], 9);
  operator delete[](plain[3], 9);
  operator delete(plain[4], std::nothrow);
  operator delete[](plain[5], std::nothrow);
  operator delete(aligned[0], wide);
  operator delete[](aligned[1], wide);
  operator delete(aligned[2], 9, wide);
  operator delete[](aligned[3], 9, wide);
  operator delete(aligned[4], wide, std::nothrow);
  operator delete[](aligned[5], wide, std::nothrow);
  return good && kmalloc_get_stats().used == 0;
}

bool failure_is_reported() {
  try {
    operator delete(operator new(sizeof(arena)));
    return false;
  } catch (const std::bad_alloc&) {
    return operator new(sizeof(arena), std::nothrow) == nullptr;
  }
}

}  // namespace

int main() {
  std::puts(!kmalloc_init(arena, sizeof(arena)) ? "no heap"
            : !all_forms_work()                 ? "a form is wrong"
            : !failure_is_reported()            ? "a failure is hidden"
                                                : "ok");
}
