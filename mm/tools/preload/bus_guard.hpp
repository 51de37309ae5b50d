// Makes it safe to store into a mapped file that anybody may truncate, which would raise SIGBUS.
//
// The guard takes that signal only while the program has no use for it. It sees the program's calls
// that set a handler or block signals, and a store that it cannot protect must go another way.
#pragma once

namespace preload {

class BusGuard {
 public:
  /// Whether this thread may now use a BusGuard. Mostly that takes no system call.
  static bool is_available();

  /// Makes the next answer look again, in case a change has gone round the C library.
  static void doubt();

  /// While one lives, a page that has gone from its file turns into a private one of zeros.
  BusGuard();
  ~BusGuard();
  BusGuard(const BusGuard&) = delete;
  BusGuard& operator=(const BusGuard&) = delete;

  [[nodiscard]] bool has_lost_a_page() const { return has_lost_a_page_; }

 private:
  friend struct BusHandler;

  volatile bool has_lost_a_page_ = false;
};

}  // namespace preload
