// Turns return addresses into functions and lines, by binutils' or LLVM's addr2line.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "elf_file.hpp"

namespace tools {

/// What is not known is empty, or 0.
struct Symbol {
  std::string function;
  std::string file;
  uint64_t line = 0;
};

// These take an ELF file of any target. They throw std::runtime_error, with the path and the cause.

ElfFile read_elf(const std::string& path);
std::vector<Symbol> find_symbols(const std::string& elf,
                                 std::span<const uint64_t> return_addresses);

/// From "FILE:LINE", with or without a remark in brackets, or from a kernel's "FUNCTION+0xOFFSET".
Symbol symbol_at(std::string_view place);

}  // namespace tools
