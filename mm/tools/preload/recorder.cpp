#include "recorder.hpp"

#include <unistd.h>

#include <algorithm>

#include "../trace/trace_limits.hpp"
#include "decimal.hpp"

namespace preload {

using tools::RecordingHeader;

bool Recorder::find_path() {
  const std::string_view target = setting("KHEAP_RECORD");
  pid_t owner = 0;
  const char* colon = std::from_chars(target.begin(), target.end(), owner).ptr;
  if (owner != getpid() || colon == target.end() || target.size() >= sizeof(path_)) return false;
  std::copy(colon + 1, target.end(), path_);
  return true;
}

void Recorder::decline() {
  has_declined_ = true;
  if (find_path()) TraceFile::remove_pending(path_);
}

void Recorder::start() {
  if (has_declined_ || !find_path()) return;
  on_ = static_cast<bool*>(map_memory(1));
  if (on_ == nullptr || madvise(on_, 1, MADV_WIPEONFORK) != 0)
    return complain({"cannot record to ", path_});
  *on_ = true;
  if (const char* trouble = file_.open(path_)) return stop(trouble);
  resume();
}

void Recorder::record(const void* block, size_t bytes, size_t alignment, const void* result) {
  const BlockTable::Entry old =
      block != nullptr ? blocks_.take(block) : BlockTable::Entry{nullptr, header_.ids, 0};
  if (old.block != block) return;  // A bad pointer, which the heap has refused.
  if (result != nullptr && !blocks_.insert({result, old.id, bytes}))
    return stop("there is no memory");
  live_bytes_ += bytes - old.bytes;
  append(block == nullptr ? 'a' : result == nullptr ? 'f' : 'r', old.id, bytes, alignment);
}

void Recorder::finish() {
  if (const char* trouble = is_on() ? file_.finish() : nullptr) stop(trouble);
}

/// After an exec the trace goes on, and the blocks of the program before are gone.
void Recorder::resume() {
  const size_t room = 2 * file_.size();
  auto* text = static_cast<char*>(map_memory(room));
  const size_t length = text != nullptr ? file_.read(text).size() : 0;
  if (length < RecordingHeader::bytes) {
    stop("the file cannot be read");
  } else {
    header_.read(text);
    header_.write(header_text_);
    const size_t ids = std::min<size_t>(header_.ids, length);
    char* const last_call = text + room / 2;  // Of each id.
    for (const char* line = text + RecordingHeader::bytes; line + 2 < text + length;
         line = std::find<const char*>(line, last_call, '\n') + 1) {
      size_t id = ids;
      std::from_chars(line + 2, last_call, id);
      if (id < ids) last_call[id] = *line;
    }
    for (size_t id = 0; id < ids && is_on(); ++id) {
      if (last_call[id] == 'a' || last_call[id] == 'r') append('f', id, 0, 0);
    }
  }
  if (text != nullptr) munmap(text, room);
}

void Recorder::append(char kind, uint64_t id, size_t bytes, size_t alignment) {
  if (header_.operations == tools::max_operations) {
    file_.finish();
    return stop("the limit of operations is reached");
  }
  char line[80];
  line[0] = kind;
  char* end = line + 1;
  *end = ' ';
  end = put_decimal(end + 1, id);
  if (kind != 'f') {
    *end = ' ';
    end = put_decimal(end + 1, bytes);
  }
  if (alignment != 0)
    end = put_decimal(stpcpy(end, " align="), std::min(alignment, tools::max_alignment));
  *end++ = '\n';
  header_.count(kind == 'a', live_bytes_, header_text_);
  if (const char* trouble = file_.append({line, end}, {header_text_, sizeof(header_text_)}))
    stop(trouble);
}

void Recorder::stop(std::string_view why) {
  *on_ = false;
  complain({"the trace in ", path_, " is incomplete, because ", why});
}

}  // namespace preload
