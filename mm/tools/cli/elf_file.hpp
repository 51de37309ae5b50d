// The little that the commands need to know of an ELF file, for any target.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace tools {

struct ElfFile {
  bool is_64_bit = false;
  uint64_t machine = 0;
  bool has_interpreter = false;
  uint64_t base = 0;  ///< This is the address at which the file's first byte is loaded.
  std::vector<std::string> libraries;

  /// Returns nothing unless it is an ELF file. Throws std::system_error if it cannot be opened.
  static std::optional<ElfFile> read(const std::string& path);
};

}  // namespace tools
