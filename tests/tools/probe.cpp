// probe CASE: a program for the preload library to run. It exits with 0, or says what is wrong.
#include <malloc.h>
#include <pthread.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <mutex>
#include <string_view>
#include <thread>
#include <utility>

#define REQUIRE(condition) \
  ((condition) ? void() : (std::fprintf(stderr, "line %d: %s\n", __LINE__, #condition), _exit(1)))

namespace {

// Runs before libc's own set-up, and registers its fork handlers ahead of the library's.
void* earliest = nullptr;
std::mutex library_mutex;
void allocate_once() { free(malloc(77)); }
void before_everything(int argc, char** argv, char** /*environment*/) {
  // From the 33rd on, setting a key allocates.
  if (argc == 2 && std::string_view(argv[1]) == "thread-keys") {
    alarm(20);
    for (pthread_key_t key = 0; key < 40;) REQUIRE(pthread_key_create(&key, nullptr) == 0);
  }
  earliest = malloc(1);
  pthread_atfork(allocate_once, allocate_once, allocate_once);
  const auto unlock = [] { library_mutex.unlock(); };
  pthread_atfork([] { library_mutex.lock(); }, unlock, unlock);
}
[[gnu::used, gnu::section(".preinit_array")]] const auto preinit = before_everything;

bool is_aligned(const void* block, size_t alignment) {
  return block != nullptr && reinterpret_cast<uintptr_t>(block) % alignment == 0;
}

bool refused(const void* block) { return block == nullptr && std::exchange(errno, 0) == ENOMEM; }

void family() {
  REQUIRE(malloc_usable_size(earliest) == 12);  // glibc's would have 24.
  errno = EDOM;
  REQUIRE(is_aligned(malloc(0), 16) && malloc(0) != malloc(0) && calloc(0, 0) != nullptr);
  REQUIRE(realloc(nullptr, 0) != nullptr && realloc(malloc(5), 0) == nullptr);
  free(malloc(10 << 20));
  REQUIRE(errno == EDOM && malloc_usable_size(nullptr) == 0);

  void* block = strdup("kept");
  const volatile size_t huge = SIZE_MAX;
  REQUIRE(refused(malloc(huge)) && refused(calloc(huge / 2 + 2, 2)) && refused(pvalloc(huge)));
  REQUIRE(refused(realloc(block, huge)) && refused(reallocarray(block, huge / 2 + 2, 2)));
  REQUIRE(posix_memalign(&block, 24, 1) == EINVAL && posix_memalign(&block, 4, 1) == EINVAL);
  REQUIRE(posix_memalign(&block, 64, huge) == ENOMEM &&
          std::strcmp(static_cast<char*>(block), "kept") == 0);
  REQUIRE(posix_memalign(&block, 1 << 20, 1) == 0 && is_aligned(block, 1 << 20));
  REQUIRE(is_aligned(aligned_alloc(256, 1), 256) && is_aligned(memalign(128, 0), 128));
  REQUIRE(is_aligned(valloc(1), 4096) && malloc_usable_size(pvalloc(1)) >= 4096);
}

size_t resident_mebibytes() {
  size_t pages = 0;
  std::ifstream("/proc/self/statm") >> pages >> pages;
  return pages / 256;
}

void grow_and_shrink() {
  const size_t idle = resident_mebibytes();
  void* block = std::memset(malloc(100 << 20), 1, 100 << 20);
  REQUIRE(resident_mebibytes() >= idle + 99);
  free(block);
  REQUIRE(resident_mebibytes() <= idle + 4);

  constexpr size_t beyond_any_arena = size_t{5} << 29;
  auto* text = static_cast<char*>(realloc(strdup("kept"), beyond_any_arena));
  REQUIRE(text != nullptr && malloc_usable_size(text) >= beyond_any_arena);
  text[beyond_any_arena - 1] = 1;
  REQUIRE(std::strcmp(static_cast<char*>(realloc(text, 5)), "kept") == 0);
}

void meet_the_limit() {
  size_t blocks = 0;
  while (blocks < 2000 && malloc(1000) != nullptr) ++blocks;
  REQUIRE(blocks > 850 && blocks < 1040 && errno == ENOMEM);
}

void fork_among_threads() {
  std::atomic<bool> done = false;
  std::thread busy([&] {
    for (int i = 0; !done && i < 200000; ++i) free(realloc(malloc(10), 1000));
  });
  for (int i = 0; i < 50; ++i) {
    if (fork() == 0) _exit(malloc(54321) != nullptr ? 0 : 1);
    int status = 1;
    wait(&status);
    REQUIRE(status == 0);
  }
  done = true;
  busy.join();
}

template <auto Work>
void forever() {
  std::thread([] {
    for (;;) Work();
  }).detach();
}

/// Each of these threads allocates while it holds a lock that a fork needs.
void fork_beside_locks() {
  alarm(60);
  forever<[] {
    const std::lock_guard held(library_mutex);
    allocate_once();
  }>();
  forever<[] {
    FILE* file = std::fopen("/proc/self/statm", "r");
    char* line = nullptr;
    size_t bytes = 0;
    REQUIRE(getline(&line, &bytes, file) > 0 && std::fclose(file) == 0);
    free(line);
  }>();
  forever<[] { std::fflush(nullptr); }>();
  for (int i = 0; i < 100; ++i) {
    if (fork() == 0) _exit(std::fopen("/dev/null", "r") != nullptr ? 0 : 1);
    int status = 1;
    REQUIRE(wait(&status) > 0 && status == 0);
  }
  _exit(0);
}

void give_back() {
  const size_t idle = resident_mebibytes();
  auto* zeros = static_cast<char*>(calloc(300, 1 << 20));
  REQUIRE(zeros[200 << 20] == 0 && resident_mebibytes() <= idle + 8);
  std::memset(zeros, 1, 100 << 20);
  REQUIRE(malloc(100000) != nullptr && realloc(zeros, 1 << 20) != nullptr);
  REQUIRE(resident_mebibytes() <= idle + 8);

  static void* blocks[25000];
  for (void*& block : blocks) block = std::memset(malloc(4000), 1, 4000);
  REQUIRE(malloc(4000) != nullptr && resident_mebibytes() >= idle + 90);
  for (void* block : blocks) free(block);
  REQUIRE(resident_mebibytes() <= idle + 50);
  REQUIRE(malloc_trim(0) == 1 && resident_mebibytes() <= idle + 12);

  // Freed once, this size comes from a segment.
  for (int round = 0; round < 3; ++round) {
    auto* block = static_cast<char*>(calloc(3, 1000001));
    REQUIRE(std::count(block, block + 3000003, 0) == 3000003);
    free(std::memset(block, 1, 3000003));
  }
}

void describe() {
  const struct mallinfo2 before = mallinfo2();
  REQUIRE(malloc(50000) != nullptr && malloc(1 << 24) != nullptr);
  REQUIRE(mallinfo2().uordblks == before.uordblks + 50016);
  REQUIRE(mallinfo2().hblkhd == before.hblkhd + (1 << 24));
  REQUIRE(mallopt(M_MMAP_THRESHOLD, 4096) == 1 && malloc(5000) != nullptr);
  REQUIRE(mallinfo2().hblks == before.hblks + 2 && malloc_info(0, stdout) == 0);
}

void limit_addresses() {
  constexpr rlimit limit{200 << 20, 200 << 20};
  REQUIRE(setrlimit(RLIMIT_AS, &limit) == 0);
  char* text = nullptr;
  for (size_t bytes = 4096; bytes <= 100 << 20; bytes += 4096)
    REQUIRE((text = static_cast<char*>(realloc(text, bytes))) != nullptr);
  std::thread(allocate_once).join();

  free(text);
  size_t pages = 0;
  while (valloc(1) != nullptr) ++pages;
  REQUIRE(pages > 35000 && malloc(100) != nullptr);
}

/// Each thread leaves its blocks for a later one to check and free.
void come_and_go() {
  static std::atomic<char*> mailboxes[512];
  const auto work = [](size_t seed) {
    for (size_t i = 0; i < 4000; ++i) {
      auto* own = static_cast<char*>(std::memset(malloc(1 + i % 900), 'x', 1));
      char* block = i < 1000 || i % 700 == 0 ? mailboxes[(i * 7 + seed) % 512].exchange(own) : own;
      REQUIRE(block == nullptr || std::exchange(*block, 0) == 'x');
      free(block);
    }
  };
  size_t settled = 0;
  for (size_t round = 0; round < 200; ++round) {
    if (round == 20) settled = resident_mebibytes();
    const std::jthread threads[] = {std::jthread(work, round), std::jthread(work, 2 * round),
                                    std::jthread(work, 3 * round)};
  }
  REQUIRE(resident_mebibytes() <= settled + 4);
}

void upset_recording() {
  REQUIRE(std::rename("upset.rep", "renamed.rep") == 0);
  constexpr rlimit few{16, 16};
  REQUIRE(setrlimit(RLIMIT_NOFILE, &few) == 0);
  while (dup(0) >= 0) allocate_once();
  for (int i = 0; i < 10000; ++i) allocate_once();
  free(malloc(4321));
}

void truncate_recording() {
  REQUIRE(truncate("truncated.rep", 0) == 0);
  for (int i = 0; i < 1000; ++i) allocate_once();
}

void truncate_with_a_handler() {
  struct sigaction action {};
  REQUIRE(sigaction(SIGBUS, nullptr, &action) == 0 && action.sa_handler == SIG_DFL);
  allocate_once();
  REQUIRE(signal(SIGBUS, [](int /*signal*/) { _exit(3); }) == SIG_DFL);
  free(malloc(4321));
  truncate_recording();
}

void truncate_with_signals_blocked() {
  sigset_t all;
  sigfillset(&all);
  allocate_once();
  REQUIRE(pthread_sigmask(SIG_BLOCK, &all, nullptr) == 0);
  truncate_recording();
}

void align() {
  free(realloc(memalign(4096, 4321), 4322));
  free(aligned_alloc(16, 4336));
}

void double_free() {
  for (const size_t bytes : {10U, 1U << 24}) {
    void* volatile block = malloc(bytes);
    free(block);
    free(block);
  }
}

}  // namespace

int main(int argc, char** argv) {
  const std::pair<std::string_view, void (*)()> cases[] = {
      {"family", family},
      {"grow", grow_and_shrink},
      {"limit", meet_the_limit},
      {"fork", fork_among_threads},
      {"fork-beside-locks", fork_beside_locks},
      {"give-back", give_back},
      {"describe", describe},
      {"limit-addresses", limit_addresses},
      {"come-and-go", come_and_go},
      {"thread-keys", come_and_go},
      {"upset", upset_recording},
      {"truncate", truncate_recording},
      {"truncate-handled", truncate_with_a_handler},
      {"truncate-blocked", truncate_with_signals_blocked},
      {"align", align},
      {"double-free", double_free}};
  for (const auto& [name, run] : cases) {
    if (argc != 2 || name != argv[1]) continue;
    run();
    return 0;
  }
  return 2;
}
