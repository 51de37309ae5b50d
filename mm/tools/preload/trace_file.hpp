// The file of a recording, in a process that may do anything to it and to its descriptors.
//
// Lines are stored into a mapping of it, so that a crash loses none and a call makes no system
// call. For that the file is kept longer than its text, by spaces. A descriptor follows it through
// renames, and is trusted only while it still names the same file.
#pragma once

#include <sys/stat.h>

#include <string_view>

namespace preload {

class TraceFile {
 public:
  /// Removes the file that `open` would put at this path.
  static void remove_pending(const char* path);

  // Each of these three returns what went wrong, or null.

  const char* open(const char* path);

  /// Adds the whole line or none of it, and then replaces the start of the file with `header`.
  const char* append(std::string_view line, std::string_view header);

  /// Cuts the spaces off. Later lines are written one by one, and leave none.
  const char* finish();

  /// With the spaces.
  [[nodiscard]] size_t size() const { return static_cast<size_t>(status_.st_size); }

  /// Reads `size` bytes, and returns the whole lines among them. The next line will follow those.
  std::string_view read(char* text);

 private:
  bool take_descriptor();
  bool is_same_file(struct stat& now) const;
  const char* verify();
  bool cut_to_text();
  const char* make_room(size_t bytes);
  const char* store(std::string_view line, std::string_view header);
  const char* write(std::string_view line, std::string_view header);
  [[nodiscard]] long write_at(size_t offset, std::string_view text) const;
  [[nodiscard]] char* map(size_t offset, size_t bytes) const;

  const char* path_ = nullptr;
  int descriptor_ = -1;
  struct stat status_ {};
  size_t length_ = 0;  ///< Of the text.
  bool is_mapped_ = false;
  char* first_page_ = nullptr;
  char* window_ = nullptr;
  size_t window_offset_ = 0;
};

}  // namespace preload
