// A program may define malloc itself, as one that links a sanitizer or another allocator statically
// does. The loader then prefers that to this library's.
#pragma once

#include <dlfcn.h>
#include <elf.h>

namespace preload {

using Malloc = void* (*)(size_t);

/// Returns the malloc that the program's calls go to, or null if that is this library's.
inline Malloc foreign_malloc() {
  void* const function = dlsym(RTLD_DEFAULT, "malloc");
  Dl_info theirs{};
  Dl_info ours{};
  void* symbol = nullptr;
  if (dladdr1(function, &theirs, &symbol, RTLD_DL_SYMENT) == 0 || symbol == nullptr ||
      dladdr(reinterpret_cast<void*>(foreign_malloc), &ours) == 0)
    return nullptr;
  // A program that only takes malloc's address has a stub for it, whose symbol is undefined.
  const bool is_stub = static_cast<const Elf64_Sym*>(symbol)->st_shndx == SHN_UNDEF;
  return is_stub || theirs.dli_fbase == ours.dli_fbase ? nullptr
                                                       : reinterpret_cast<Malloc>(function);
}

}  // namespace preload
