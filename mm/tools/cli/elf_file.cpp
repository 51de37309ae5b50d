#include "elf_file.hpp"

#include <elf.h>

#include <fstream>
#include <system_error>

#include "../trace/text.hpp"

namespace tools {
namespace {

class Reader {
 public:
  explicit Reader(const std::string& path) : file_(path, std::ios::binary) {
    if (!file_)
      throw std::system_error(errno, std::generic_category(), printable(path) + ": cannot read");
  }

  /// What lies beyond the end of the file reads as zeros.
  std::string bytes_at(uint64_t offset, size_t count) {
    std::string bytes(count, '\0');
    file_.clear();
    file_.seekg(static_cast<std::streamoff>(offset));
    file_.read(bytes.data(), static_cast<std::streamsize>(count));
    return bytes;
  }

  uint64_t number_at(uint64_t offset, size_t count) {
    const std::string bytes = bytes_at(offset, count);
    uint64_t number = 0;
    for (size_t i = 0; i < count; ++i)
      number = number << 8 | static_cast<uint8_t>(bytes[is_big_endian ? i : count - 1 - i]);
    return number;
  }

  bool is_big_endian = false;

 private:
  std::ifstream file_;
};

#define FIELD(Type, start, name) file.number_at((start) + offsetof(Type, name), sizeof(Type::name))

struct Segment {
  uint64_t offset = 0;
  uint64_t address = 0;
  uint64_t bytes = 0;
};

template <class Entry>
std::vector<std::string> libraries_in(Reader& file, Segment dynamic,
                                      const std::vector<Segment>& loaded) {
  constexpr size_t longest_name = 256;
  std::vector<uint64_t> names;
  uint64_t strings = 0;
  for (uint64_t at = dynamic.offset; at - dynamic.offset < dynamic.bytes; at += sizeof(Entry)) {
    const uint64_t tag = FIELD(Entry, at, d_tag);
    if (tag == DT_NULL) break;
    if (tag == DT_NEEDED) names.push_back(FIELD(Entry, at, d_un));
    if (tag == DT_STRTAB) strings = FIELD(Entry, at, d_un);
  }
  std::vector<std::string> libraries;
  for (const Segment& segment : loaded) {
    if (strings - segment.address >= segment.bytes) continue;
    for (const uint64_t name : names) {
      const std::string text =
          file.bytes_at(strings - segment.address + segment.offset + name, longest_name);
      libraries.push_back(text.substr(0, text.find('\0')));
    }
  }
  return libraries;
}

template <class Header, class ProgramHeader, class DynamicEntry>
ElfFile read_as(Reader& file) {
  ElfFile elf;
  elf.is_64_bit = sizeof(Header) == sizeof(Elf64_Ehdr);
  elf.machine = FIELD(Header, 0, e_machine);
  std::vector<Segment> loaded;
  Segment dynamic;
  uint64_t at = FIELD(Header, 0, e_phoff);
  for (uint64_t left = FIELD(Header, 0, e_phnum); left != 0; --left, at += sizeof(ProgramHeader)) {
    const uint64_t type = FIELD(ProgramHeader, at, p_type);
    const Segment segment{FIELD(ProgramHeader, at, p_offset), FIELD(ProgramHeader, at, p_vaddr),
                          FIELD(ProgramHeader, at, p_filesz)};
    elf.has_interpreter |= type == PT_INTERP;
    if (type == PT_LOAD) loaded.push_back(segment);
    if (type == PT_DYNAMIC) dynamic = segment;
  }
  if (!loaded.empty()) elf.base = loaded[0].address - loaded[0].offset;
  elf.libraries = libraries_in<DynamicEntry>(file, dynamic, loaded);
  return elf;
}

}  // namespace

std::optional<ElfFile> ElfFile::read(const std::string& path) {
  Reader file(path);
  const std::string identity = file.bytes_at(0, EI_NIDENT);
  if (!identity.starts_with(ELFMAG)) return std::nullopt;
  file.is_big_endian = identity[EI_DATA] == ELFDATA2MSB;
  return identity[EI_CLASS] == ELFCLASS64 ? read_as<Elf64_Ehdr, Elf64_Phdr, Elf64_Dyn>(file)
                                          : read_as<Elf32_Ehdr, Elf32_Phdr, Elf32_Dyn>(file);
}

}  // namespace tools
