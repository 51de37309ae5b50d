#!/usr/bin/env bash
# adoption_test.sh CASE: takes mm/ into a project outside the checkout, in one of the documented ways.
# shellcheck source=tests/expect.sh
source "$(dirname "$0")/../expect.sh"
cp -r "$root/mm" "$root"/tests/adoption/{c,cpp,freertos} .

# build SOURCE CMAKE-OPTION...: into SOURCE.build
build() {
  exits 0 cmake -S "$1" -B "$1.build" -G Ninja "${@:2}"
  exits 0 cmake --build "$1.build"
}

# needs_only_memory_functions FILE: the object leaves nothing else undefined.
needs_only_memory_functions() {
  exits 0 nm --undefined-only --just-symbols "$1"
  output=$(grep -vxE 'mem(cpy|move|set)' <<<"$output" || true)
  [[ -z $output ]] || fail 'the library needs more than memcpy, memmove and memset'
}

test_installed() {
  build mm -DMM_POLICY=segregated_fit -DMM_ALIGNMENT=32 -DCMAKE_COMPILE_WARNING_AS_ERROR=ON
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
  build c -DWAY=fetch "-DFROM=file://$PWD/repository"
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
    -Wall -Wextra -Werror -DMM_POLICY=best_fit -DMM_CHECKS=full -Imm/include -c mm/src/*.cpp
  exits 0 ld -m elf_i386 -r ./*.o -o clang.out
  needs_only_memory_functions clang.out
}

# An optimising GCC must not move the allocator's own reads to where the sanitizer sees them.
test_sanitized() {
  build mm -DCMAKE_CXX_FLAGS=-fsanitize=address -DCMAKE_BUILD_TYPE=Release
  exits 0 cc -fsanitize=address -Imm/include c/overrun.c mm.build/libmm.a -o overrun
  exits 1 ./overrun
  prints '^no false alarm' 'AddressSanitizer: use-after-poison' 'WRITE of size 1'
}

# The generated files alone, under strict warnings, with the flags that they name, under a port, and in
# a kernel that has a kfree of its own.
test_two_files() {
  exits 0 cmake -S mm -B mm.build -G Ninja
  exits 0 cmake --build mm.build --target kheap_amalgamation
  mv mm.build/amalgamation/* . && rm -r mm
  local strict=(-Wall -Wextra -Wpedantic -Wcast-align=strict -Wswitch-default -Wundef -Werror)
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
  build mm "-DMM_LOCK_HEADER=$PWD/c/counting_lock.h"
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

"test_$1"
