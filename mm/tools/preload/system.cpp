#include "system.hpp"

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cstdint>
#include <cstring>
#include <mm/detail/base.hpp>

namespace preload {
namespace {

/// The environment as the process was given it, each entry ended by a zero.
std::string_view initial_environment() {
  static constinit std::string_view environment;
  constexpr size_t max_bytes = size_t{8} << 20;
  if (environment.data() != nullptr) return environment;
  auto* text = static_cast<char*>(map_memory(max_bytes));
  const int file = open("/proc/self/environ", O_RDONLY | O_CLOEXEC);
  size_t length = 0;
  for (ssize_t got = 0;
       text != nullptr && (got = read(file, text + length, max_bytes - 1 - length)) > 0;)
    length += static_cast<size_t>(got);
  if (file >= 0) close(file);
  return environment = {text, length};
}

bool defines(std::string_view entry, std::string_view name) {
  return entry.size() > name.size() && std::string_view(entry.data(), name.size()) == name &&
         entry[name.size()] == '=';
}

}  // namespace

unsigned char* map_aligned(size_t alignment, size_t bytes) {
  const size_t slack = alignment > page_bytes() ? alignment - page_bytes() : 0;
  auto* mapping =
      static_cast<unsigned char*>(bytes <= SIZE_MAX - slack ? map_memory(bytes + slack) : nullptr);
  if (mapping == nullptr) return nullptr;
  const size_t lead = mm::detail::padding(mm::detail::address_of(mapping), alignment);
  if (lead != 0) munmap(mapping, lead);
  if (lead != slack) munmap(mapping + lead + bytes, slack - lead);
  return mapping + lead;
}

void complain(std::initializer_list<std::string_view> parts) {
  const KeepErrno kept;
  char line[512] = "kheap: ";
  size_t length = std::strlen(line);
  for (const std::string_view part : parts) {
    for (const char c : part) {
      if (length < sizeof(line) - 1) line[length++] = c;
    }
  }
  line[length++] = '\n';
  without_size_signal([&] { return syscall(SYS_write, STDERR_FILENO, line, length); });
}

std::string_view setting(std::string_view name) {
  for (char** entry = environ; entry != nullptr && *entry != nullptr; ++entry) {
    if (defines(*entry, name)) return *entry + name.size() + 1;
  }
  if (environ != nullptr) return "";
  const std::string_view all = initial_environment();
  for (const char* entry = all.begin(); entry < all.end(); entry += std::strlen(entry) + 1) {
    if (defines(entry, name)) return entry + name.size() + 1;
  }
  return "";
}

}  // namespace preload

/// An abstract class names this, and the C++ runtime's own would bring all of that with it.
// NOLINTNEXTLINE(bugprone-reserved-identifier)
extern "C" [[noreturn]] void __cxa_pure_virtual() { __builtin_trap(); }
