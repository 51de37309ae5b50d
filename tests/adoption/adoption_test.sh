#!/usr/bin/env bash
# adoption_test.sh CASE: takes mm/ into a project outside the checkout, in one of the documented ways.
# shellcheck source=tests/expect.sh
source "$(dirname "$0")/../expect.sh"
cp -r "$root/mm" "$root"/tests/adoption/{c,cpp,freertos} .

# build SOURCE CMAKE-OPTION...: into SOURCE.build
build() {
  exits 0 cmake -S "$1" -B "$1.build" -G Ninja "-DCMAKE_COMPILE_WARNING_AS_ERROR=$warnings_as_errors" "${@:2}"
  exits 0 cmake --build "$1.build"
}

# A test that is about the build system alone need not wait for the optimiser.
unoptimised=(-DCMAKE_BUILD_TYPE=Debug -DCMAKE_CXX_FLAGS_DEBUG=-DMM_STEPPING)

test_installed() {
  build mm -DMM_POLICY=segregated_fit -DMM_ALIGNMENT=32
  exits 0 cmake --install mm.build --prefix "$PWD/first"
  rm -r mm mm.build
  mv first moved

  build c -DWAY=package "-DFROM=$PWD/moved"
  exits 0 c.build/main
  prints '^used 32$'
  exits 0 readelf --dynamic c.build/main
  [[ $output != *stdc++* ]] || fail 'a C program links the C++ runtime'

  build cpp "-DFROM=$PWD/moved"
  exits 0 cpp.build/main
  prints '^ok$'

  build freertos "-DFROM=$PWD/moved"
  exits 0 freertos.build/heap_4
  exits 0 freertos.build/heap_5

  local flags
  # shellcheck disable=SC2162 # pkg-config escapes the space in the path
  read -a flags < <(PKG_CONFIG_PATH=$PWD/moved/lib/pkgconfig pkg-config --cflags --libs kheap)
  exits 0 cc c/main.c "${flags[@]}" -o by-pkg-config
  exits 0 ./by-pkg-config
  prints '^used 32$'

  echo '#include <mm/kmalloc.h>
    int main(void) { return kmalloc(1) != 0; }' >heap-only.c
  exits 0 cc heap-only.c "${flags[@]}" -o heap-only
  exits 0 nm heap-only
  [[ $output != *kpages* && $output != *kslab* && $output != *kframes* ]] ||
    fail 'pages, frames or slabs are linked although unused'
}

test_subdirectory() {
  build c -DWAY=subdirectory "-DFROM=$PWD/mm"
  exits 0 c.build/main
  prints '^used 64$'
}

test_fetched() {
  mkdir repository
  cp -r "$root"/{CMakeLists.txt,boot,kernel,mm,tests} repository
  git -C repository init -q -b main
  git -C repository add .
  git -C repository -c user.name=test -c user.email= -c commit.gpgsign=false commit -qm snapshot
  build c -DWAY=fetch "-DFROM=file://$PWD/repository" "${unoptimised[@]}"
  exits 0 c.build/main
  prints '^used 16$'
  holds test -z "$(grep -E 'GTest|CLI11|fmt_DIR' c.build/CMakeCache.txt)"
  holds test "$(find c.build -name '*.cpp.o' | grep -cv /mm.dir/)" = 0
}

# The command in docs/porting.md, and the same with clang and none of the C++ library's headers.
test_makefile() {
  local command
  command=$(grep -m 1 '^i686-linux-gnu-g++ ' "$root/docs/porting.md")
  exits 0 bash -c "$command"
  needs_only_memory_functions kheap.o
  rm kheap.o
  exits 0 clang++ --target=i686-elf -std=c++20 -O1 -ffreestanding -fno-exceptions -fno-rtti -nostdinc++ \
    -Wall -Wextra "$werror" -DMM_POLICY=best_fit -DMM_CHECKS=full -Imm/include -c mm/src/*.cpp
  exits 0 ld -m elf_i386 -r ./*.o -o clang.out
  needs_only_memory_functions clang.out
}

# An optimising GCC must not move the allocator's own reads to where the sanitizer sees them.
test_sanitized() {
  exits 0 cmake -S mm -B mm.build -G Ninja -DCMAKE_CXX_FLAGS=-fsanitize=address -DCMAKE_BUILD_TYPE=Release
  local object=CMakeFiles/mm.dir/src/kmalloc.cpp.o
  exits 0 cmake --build mm.build --target $object
  exits 0 cc -fsanitize=address -Imm/include c/overrun.c mm.build/$object -o overrun
  exits 1 ./overrun
  prints '^no false alarm' 'AddressSanitizer: use-after-poison' 'WRITE of size 1'
}

# The generated files alone, under strict warnings, with the flags that they name, under a port, and in
# a kernel that has a kfree of its own.
test_two_files() {
  exits 0 cmake -S mm -B mm.build -G Ninja
  exits 0 cmake --build mm.build --target kheap_amalgamation
  mv mm.build/amalgamation/* . && rm -r mm
  local strict=(-Wall -Wextra -Wpedantic -Wcast-align=strict -Wswitch-default -Wundef "$werror")
  exits 0 g++ -std=c++20 -ffreestanding -fno-exceptions -c kheap.cpp
  needs_only_memory_functions kheap.o
  local flags
  read -ra flags < <(grep -m 1 -o -e '-std=c++20 .*' kheap.cpp)
  exits 0 g++ "${flags[@]}" -DMM_POLICY=segregated_fit "${strict[@]}" -c kheap.cpp
  needs_only_memory_functions kheap.o
  exits 0 i686-linux-gnu-g++ -std=c++20 -ffreestanding "${strict[@]}" -fsyntax-only kheap.cpp
  sed 's|<mm/k[a-z]*.h>|"kheap.h"|' c/main.c >main.c
  exits 0 cc -std=c99 "${strict[@]}" main.c kheap.o -o main
  exits 0 ./main
  prints '^used 16$'

  exits 0 cc -Ifreertos freertos/main.c kheap_freertos.c kheap.o -o heap_4
  exits 0 ./heap_4
  exits 1 cc -Ifreertos -DtskKERNEL_VERSION_MAJOR=8 -DtskKERNEL_VERSION_MINOR=2 -fsyntax-only kheap_freertos.c
  prints 'needs FreeRTOS 9.0 or newer'
  holds test "$(cat kheap_{newlib,picolibc}.c | grep -c -e 'include <mm/' -e 'include "libc')" = 0

  echo '#define MM_WITHOUT_KMALLOC
    #include "kheap.h"
    static char arena[4096];
    int kmalloc(int bytes, int flags) { return bytes + flags; }
    void kfree(char *page) {}
    int main(void) { static struct kheap heap; return !kheap_init(&heap, arena, 4096) || kmalloc(1, 2) != 3; }' >own.c
  exits 0 cc own.c kheap.o -o own
  exits 0 ./own
}

# As a CMake setting, through an installation, under the FreeRTOS port, and as a macro.
test_lock_header() {
  build mm "-DMM_LOCK_HEADER=$PWD/c/counting_lock.h" "${unoptimised[@]}"
  exits 0 cmake --install mm.build --prefix "$PWD/prefix"
  local flags
  # shellcheck disable=SC2162 # pkg-config escapes the space in the path
  read -a flags < <(PKG_CONFIG_PATH=$PWD/prefix/lib/pkgconfig pkg-config --cflags --libs kheap)
  exits 0 cc c/locked.c "${flags[@]}" -o by-setting
  exits 0 ./by-setting
  prints '^turns 2 4$'
  exits 1 cc -DSETS_A_LOCK c/locked.c "${flags[@]}" -o never
  prints 'undefined reference to .kheap_set_lock'
  exits 0 c++ -std=c++20 -fsyntax-only "${flags[@]}" -include mm/default_heap.hpp -x c++ - \
    <<<'static_assert(!__is_same(mm::DefaultLock, mm::RuntimeLock));'

  build freertos "-DFROM=$PWD/prefix"
  exits 0 freertos.build/heap_4
  exits 0 freertos.build/heap_5

  exits 0 g++ -std=c++20 -ffreestanding -fno-exceptions '-DMM_LOCK_HEADER=<counting_lock.h>' -Ic -Imm/include \
    -c mm/src/{kmalloc,kheap}.cpp
  exits 0 cc -Imm/include c/locked.c kmalloc.o kheap.o -o by-macro
  exits 0 ./by-macro
  prints '^turns 2 4$'
}

test_unsupported() {
  local file
  for file in mm/src/*.cpp mm/include/mm/*.hpp; do
    [[ $file != *event.hpp ]] || continue
    exits 1 g++ -std=c++17 -Imm/include -fsyntax-only -x c++ - <<<"#include \"$file\""
    holds test "$(grep -c 'error:' <<<"$output")" = 1
    prints 'error: kheap needs C\+\+20'
  done
  local old
  for old in 'g++ -U__GNUC__ -D__GNUC__=9' 'clang++ -U__clang_major__ -D__clang_major__=12'; do
    # shellcheck disable=SC2086 # a command with its flags
    exits 1 $old -std=c++17 -ffreestanding -Imm/include -fsyntax-only mm/src/kmalloc.cpp
    prints 'error: .?kheap needs GCC 10 or clang 14'
    CXX=$old exits 1 cmake -S mm -B "${old%% *}" -G Ninja
    prints 'kheap needs GCC 10 or clang 14, or a newer one, and this is (GNU 9|Clang 12)'
  done
  exits 1 clang++ --target=msp430 -std=c++20 -ffreestanding -Imm/include -fsyntax-only mm/src/kmalloc.cpp
  prints 'error: .kheap needs a 32-bit or 64-bit target' '^1 error generated'
}

test_bad_settings() {
  exits 1 cmake -S mm -B one -G Ninja -DMM_POLICY=quick_fit
  prints "MM_POLICY is 'quick_fit', but must be one of: next_fit"
  exits 1 cmake -S mm -B two -G Ninja -DMM_ALIGNMENT=24
  prints "MM_ALIGNMENT is '24', but must be a power of two from 16"
  exits 1 cmake -S mm -B three -G Ninja -DMM_LOCK_HEADER=/no/such.h
  prints "MM_LOCK_HEADER is '/no/such.h', but there is no such file"
}

# project LINE...: a stranger's project in C, in the folder `own`.
project() {
  mkdir -p own
  printf '%s\n' 'cmake_minimum_required(VERSION 3.21)' 'project(own C)' "$@" >own/CMakeLists.txt
}

# An installed library cannot follow another setting, whether that is CMake's or a macro.
test_fixed_settings() {
  build mm -DMM_POLICY=best_fit "${unoptimised[@]}"
  exits 0 cmake --install mm.build --prefix "$PWD/prefix"
  project 'find_package(kheap REQUIRED)'
  local setting compile=(cc -Iprefix/include -Wall -Wundef -pedantic -fsyntax-only c/main.c)
  local as_built=(-DMM_POLICY=best_fit -DMM_CHECKS=pointers -DMM_ALIGNMENT=16)
  exits 0 cmake -S own -B same -G Ninja "-DCMAKE_PREFIX_PATH=$PWD/prefix" "${as_built[@]}"
  [[ $output != *Warning* ]] || fail 'the same settings are no reason to warn'
  exits 0 "${compile[@]}" "${as_built[@]}"
  [[ $output != *'installed kheap'* ]] || fail 'the same macros are no reason to warn'
  for setting in MM_POLICY=next_fit MM_CHECKS=full MM_ALIGNMENT=32 MM_LOCK_HEADER=lock.h; do
    exits 0 cmake -S own -B "$setting" -G Ninja "-DCMAKE_PREFIX_PATH=$PWD/prefix" "-D$setting"
    prints 'CMake Warning' "${setting%=*} is '${setting#*=}', but the installed kheap"
    exits 0 "${compile[@]}" "-D$setting"
    prints "warning: .*the installed kheap was built with(out)? ${setting%=*}"
  done
  exits 0 c++ -std=c++20 -Iprefix/include -fsyntax-only -include mm/default_heap.hpp -x c++ - \
    <<<'static_assert(mm::DefaultHeap::policy == mm::Policy::best_fit);'
}

# Only a later library calls the port, as the C library calls malloc.
test_port_in_a_library() {
  project 'add_subdirectory(../mm mm)' 'include_directories(../freertos)' \
    'add_library(board STATIC board.c)' 'target_link_libraries(board PRIVATE kheap::freertos)' \
    'add_library(tasks STATIC ../freertos/main.c)' \
    'add_executable(firmware board.c)' 'target_link_libraries(firmware PRIVATE board tasks)'
  echo 'void start_board(void) {}' >own/board.c
  build own "${unoptimised[@]}"
  exits 0 own.build/firmware
}

test_flags_for_c_alone() {
  project 'set(CMAKE_C_FLAGS "-O1 -mcmodel=large -march=core2")' 'add_subdirectory(../mm mm)' \
    "target_compile_options(mm PRIVATE \${FLAGS})"
  exits 0 cmake -S own -B own.build -G Ninja -DCMAKE_CXX_FLAGS=-march=core2
  output=$(tr -s ' \n' ' ' <<<"$output")
  prints 'CMake Warning.* does not get these from CMAKE_C_FLAGS: -mcmodel=large\. '
  exits 0 cmake own.build -DFLAGS=-mcmodel=large
  [[ $output != *Warning* ]] || fail 'the library has both flags'
}

# The tour's edits are all that a new policy needs, and it then places blocks in its own way.
test_new_policy() {
  # shellcheck disable=SC2016 # the backquotes are Markdown's
  sed -n '/^```diff/,/^```$/p' "$root/docs/tour.md" | sed '1d;$d' >edits
  git apply --reverse --check edits 2>/dev/null || exits 0 git apply edits # A reader may have made them.
  build mm -DMM_POLICY=roomy_fit "${unoptimised[@]}"
  echo '#include <mm/kmalloc.h>
    #include "mm/tools/policies.hpp"
    static_assert(tools::all_policies.back() == mm::Policy::roomy_fit);
    char arena[4096];
    int main() {
      if (!kmalloc_init(arena, sizeof arena)) return 2;
      void* blocks[] = {kmalloc(100), kmalloc(1), kmalloc(300), kmalloc(1)};
      kfree(blocks[0]);
      kfree(blocks[2]);
      return kmalloc(90) == blocks[2] && kmalloc_check() ? 0 : 1;
    }' >roomy.cpp
  exits 0 c++ -std=c++20 -Imm/include roomy.cpp mm.build/libmm.a -o roomy
  exits 0 ./roomy
}

"test_$1"
