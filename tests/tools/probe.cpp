// probe CASE: a program for the preload library to run. It exits with 0, or says what is wrong.
#include <malloc.h>
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <string_view>
#include <thread>
#include <utility>

#define REQUIRE(condition) \
  ((condition) ? void() : (std::fprintf(stderr, "line %d: %s\n", __LINE__, #condition), _exit(1)))

namespace {

// Runs before libc's own set-up, and registers its fork handlers ahead of the library's.
void* earliest = nullptr;
void allocate_once() { free(malloc(77)); }
void before_everything(int /*argc*/, char** /*argv*/, char** /*environment*/) {
  earliest = malloc(1);
  pthread_atfork(allocate_once, allocate_once, allocate_once);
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

void double_free() {
  void* volatile block = malloc(10);
  free(block);
  free(block);
}

}  // namespace

int main(int argc, char** argv) {
  const std::pair<std::string_view, void (*)()> cases[] = {{"family", family},
                                                           {"grow", grow_and_shrink},
                                                           {"limit", meet_the_limit},
                                                           {"fork", fork_among_threads},
                                                           {"double-free", double_free}};
  for (const auto& [name, run] : cases) {
    if (argc != 2 || name != argv[1]) continue;
    run();
    return 0;
  }
  return 2;
}
