#include "trace_file.hpp"

#include <fcntl.h>
#include <linux/limits.h>
#include <sys/resource.h>

#include <algorithm>
#include <atomic>
#include <charconv>
#include <cstdio>
#include <cstring>

#include "../trace/recording_header.hpp"
#include "bus_guard.hpp"
#include "system.hpp"

namespace preload {
namespace {

constexpr size_t spare_bytes = 65536;
constexpr size_t window_bytes = 3 * spare_bytes;  ///< Room for them from anywhere in a page.
constexpr auto changed = "something else has changed the file";

const char* pending_file_for(const char* path) {
  static char pending[PATH_MAX + 64];
  const char* name = std::strrchr(path, '/');
  char* end = std::copy(path, name != nullptr ? name + 1 : path, pending);
  end = stpcpy(end, tools::pending_prefix);
  std::to_chars(end, end + 20, getpid());
  return pending;
}

}  // namespace

void TraceFile::remove_pending(const char* path) { unlink(pending_file_for(path)); }

const char* TraceFile::open(const char* path) {
  path_ = path;
  std::rename(pending_file_for(path), path);  // After an exec, that has been done.
  if (!take_descriptor() || fstat(descriptor_, &status_) != 0) return "the file cannot be opened";
  first_page_ = map(0, page_bytes());
  is_mapped_ = first_page_ != nullptr;
  return nullptr;
}

/// Takes a high number, out of the way of programs that count on the low ones.
bool TraceFile::take_descriptor() {
  const auto low = static_cast<int>(syscall(SYS_openat, AT_FDCWD, path_, O_RDWR | O_CLOEXEC));
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  const auto high = static_cast<int>(std::min<rlim_t>(limit.rlim_cur, 1024)) - 1;
  descriptor_ = fcntl(low, F_DUPFD_CLOEXEC, high);
  if (descriptor_ >= 0) syscall(SYS_close, low);
  if (descriptor_ < 0) descriptor_ = low;
  return descriptor_ >= 0;
}

bool TraceFile::is_same_file(struct stat& now) const {
  return fstat(descriptor_, &now) == 0 && now.st_dev == status_.st_dev &&
         now.st_ino == status_.st_ino;
}

const char* TraceFile::verify() {
  struct stat now {};
  if (!is_same_file(now) && !(take_descriptor() && is_same_file(now))) {
    syscall(SYS_close, descriptor_);
    return "the program has closed the file, and it cannot be opened again";
  }
  if (now.st_nlink == 0) return "the file has been deleted";
  return now.st_size != status_.st_size ? changed : nullptr;
}

const char* TraceFile::append(std::string_view line, std::string_view header) {
  if (is_mapped_ && length_ + line.size() > size()) {
    if (const char* trouble = make_room(line.size())) return trouble;
  }
  return is_mapped_ && BusGuard::is_available() ? store(line, header) : write(line, header);
}

const char* TraceFile::finish() {
  is_mapped_ = false;
  if (const char* trouble = verify()) return trouble;
  return cut_to_text() ? nullptr : "the file cannot be written";
}

std::string_view TraceFile::read(char* text) {
  if (syscall(SYS_pread64, descriptor_, text, size(), 0) != status_.st_size) return {};
  length_ = std::string_view(text, size()).rfind('\n') + 1;
  return {text, cut_to_text() ? length_ : 0};
}

bool TraceFile::cut_to_text() {
  status_.st_size = static_cast<off_t>(length_);
  return ftruncate(descriptor_, status_.st_size) == 0;
}

/// The spaces are written, not mapped, so that a full disk is an error and no signal.
const char* TraceFile::make_room(size_t bytes) {
  static char spaces[spare_bytes];
  if (const char* trouble = verify()) return trouble;
  if (spaces[0] == '\0') std::memset(spaces, ' ', sizeof(spaces));
  status_.st_size += std::max(write_at(size(), {spaces, sizeof(spaces)}), 0L);
  if (length_ + bytes > size()) return cut_to_text(), "the file cannot grow";

  if (window_ != nullptr) munmap(window_, window_bytes);
  window_offset_ = length_ - length_ % page_bytes();
  window_ = map(window_offset_, window_bytes);
  is_mapped_ = window_ != nullptr;
#ifdef MADV_POPULATE_WRITE  // One call in place of two faults a page.
  if (is_mapped_) madvise(window_, size() - window_offset_, MADV_POPULATE_WRITE);
#endif
  BusGuard::doubt();
  return nullptr;
}

/// Until it is whole, the line is a comment.
const char* TraceFile::store(std::string_view line, std::string_view header) {
  const BusGuard guard;
  char* const at = window_ + (length_ - window_offset_);
  if (at[0] != ' ' || at[line.size() - 1] != ' ') return changed;
  at[0] = '#';
  std::atomic_signal_fence(std::memory_order_seq_cst);
  for (size_t i = 1; i < line.size(); ++i) static_cast<volatile char*>(at)[i] = line[i];
  std::atomic_signal_fence(std::memory_order_seq_cst);
  at[0] = line[0];
  std::memcpy(first_page_, header.data(), tools::RecordingHeader::bytes);
  length_ += line.size();
  std::atomic_signal_fence(std::memory_order_seq_cst);
  return guard.has_lost_a_page() ? "the file has been truncated, or its disk is full" : nullptr;
}

const char* TraceFile::write(std::string_view line, std::string_view header) {
  if (const char* trouble = verify()) return trouble;
  if (write_at(length_, line) != static_cast<long>(line.size()))
    return cut_to_text() ? "the file cannot grow" : "its last line is cut short";
  length_ += line.size();
  status_.st_size = static_cast<off_t>(std::max(size(), length_));
  return syscall(SYS_pwrite64, descriptor_, header.data(), header.size(), 0) > 0
             ? nullptr
             : "the file cannot be written";
}

long TraceFile::write_at(size_t offset, std::string_view text) const {
  return without_size_signal(
      [&] { return syscall(SYS_pwrite64, descriptor_, text.data(), text.size(), offset); });
}

/// Null if the file system cannot do that.
char* TraceFile::map(size_t offset, size_t bytes) const {
  void* memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor_,
                      static_cast<off_t>(offset));
  return memory != MAP_FAILED ? static_cast<char*>(memory) : nullptr;
}

}  // namespace preload
