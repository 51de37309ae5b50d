#!/usr/bin/env bash
# Runs shellcheck, clang-format and clang-tidy on everything, and builds what the tests build with
# clang with GCC too, warnings being errors.
set -euo pipefail
# shellcheck source=tests/packages.sh
source "$(dirname "$(readlink -f "$0")")/packages.sh"
cd "$root"

need g++=g++ shellcheck=shellcheck clang-format=clang-format clang-tidy=clang-tidy git=git \
  libbenchmark-dev=/usr/include/benchmark/benchmark.h libnewlib-dev=/usr/include/newlib/stdio.h \
  picolibc-riscv64-unknown-elf=/usr/lib/picolibc/riscv64-unknown-elf
need_kernel_tools
need_host_tools
need_test_libraries

files() { git ls-files --cached --others --exclude-standard -- "$@"; }

echo shellcheck
files '*.sh' .ci/run | xargs shellcheck --external-sources

echo clang-format
files '*.c' '*.h' '*.cpp' '*.hpp' | xargs clang-format --dry-run --Werror

echo GCC
configure lint-host -DCMAKE_CXX_COMPILER=g++ -DCMAKE_COMPILE_WARNING_AS_ERROR=ON -DKHEAP_BENCHMARK=ON
quietly cmake --build build/lint-host --target kheap pack-trace host_bench threads_bench
mapfile -t extra_scenarios < <(files 'tests/boot/*.cpp' tests/bench/{measure,deployed,fixed_sizes}.cpp)
configure lint-kernel --toolchain "$root/boot/i686.cmake" -DCMAKE_COMPILE_WARNING_AS_ERROR=ON \
  "-DKHEAP_EXTRA_SCENARIO=$(IFS=';' && echo "${extra_scenarios[*]/#/$root/}")"
quietly cmake --build build/lint-kernel

echo clang-tidy
tidy() {
  local flags=(-std=c++20 -I. -Imm/include)
  case $1 in
    mm/ports/freertos.c | tests/adoption/freertos/*) flags=(-std=c99 -Imm/include -Itests/adoption/freertos) ;;
    mm/ports/picolibc.c | tests/firmware/riscv.c)
      flags=(--target=riscv32-unknown-elf -D_GNU_SOURCE -Imm/include -isystem /usr/lib/picolibc/riscv64-unknown-elf/include)
      ;;
    mm/ports/newlib.c | tests/firmware/*.c | tests/bench/real/cortex_m3.c)
      flags=(--target=thumbv7m-none-eabi -DCASE=grows -D_GNU_SOURCE -Imm/include -isystem /usr/include/newlib)
      ;;
    tests/toolchains/*.c | tests/bench/real/*.c) flags=(--target=i686-elf -std=c99 -ffreestanding -Imm/include) ;;
    *.c) flags=(-std=c99 -Imm/include) ;;
    boot/* | kernel/* | tests/boot/* | tests/bench/measure.cpp | tests/bench/deployed.cpp | tests/bench/fixed_sizes.cpp)
      flags+=(--target=i686-elf -ffreestanding -fno-exceptions -nostdinc++)
      ;;
    *) flags+=(-Itests -fsized-deallocation '-DKHEAP_VERSION=""' '-DKHEAP_PRELOAD_FROM_BIN=""') ;;
  esac
  # The tools hold the heap under every policy, which at the analyser's full depth takes minutes.
  [[ $1 != mm/tools/* ]] || flags+=(-Xclang -analyzer-config -Xclang max-nodes=20000)
  local output
  output=$(clang-tidy --quiet "$1" -- "${flags[@]}" 2>&1) || { echo "$output" && return 1; }
}
export -f tidy
# shellcheck disable=SC2016 # the inner shell expands it
files '*.c' '*.cpp' | xargs -P "$(nproc)" -n 1 bash -c 'tidy "$1"' _
