#!/usr/bin/env bash
# tests/bench/run.sh [real | deployed | qemu | threads | host [PEER.so]...]: the figures of
# docs/performance.md, all by default. The chart and each trace's results are left in build/bench.
set -euo pipefail
here=$(dirname "$(readlink -f "$0")")
# shellcheck source=boot/scripts/common.sh
source "$here/../../boot/scripts/common.sh"
results=$root/build/bench
recorded=("$here"/traces/*.rep)
sizes=(131072 1310720 13107200)

# generate FOLDER BYTES KIND...
generate() {
  local kind
  mkdir -p "$results/$1"
  for kind in "${@:3}"; do
    awk -v kind="$kind" -v bytes="$2" -f "$here/generate.awk" >"$results/$1/$kind.rep"
  done
}

# The kernel keeps to the 386's instructions, and the peers were built for an i686. So this builds
# its own. build POLICY CHECKS OPTIMISATION [LOCK-HEADER]
build() {
  echo "Measuring $1, checks $2, -$3${4:+, $4}" >&2
  CXXFLAGS='' LDFLAGS='' configure bench/kernel --toolchain "$root/boot/i686.cmake" "-DMM_POLICY=$1" "-DMM_CHECKS=$2" \
    -DCMAKE_BUILD_TYPE=Bench "-DCMAKE_CXX_FLAGS_BENCH=-$3 -march=i686" "-DMM_LOCK_HEADER=${4-}" \
    "-DKHEAP_EXTRA_SCENARIO=$here/measure.cpp;$here/deployed.cpp;$here/fixed_sizes.cpp"
  quietly cmake --build "$results/kernel"
}

# boot SCENARIO [HEAP TRACE...]
boot() {
  local trace modules='' log
  mkdir -p "$results/packed"
  for trace in "${@:3}"; do
    "$root/build/host/bin/pack-trace" "$trace" "$results/packed/${trace##*/}" "$2" >/dev/null
    modules+=${modules:+,}${trace##*/}
  done
  log=$(cd "$results/packed" && "$root/tests/within.sh" 600 qemu-system-i386 -m 512 -nodefaults -display none -nic none -no-reboot \
    -icount shift=0,sleep=off -device isa-debug-exit,iobase=0xf4 -serial stdio -kernel ../kernel/kernel.elf \
    -append "$1" ${modules:+-initrd "$modules"} </dev/null | tr -d '\r') || true
  [[ $log == *PASS ]] || die "$log"
  echo "$log"
}

# code_bytes SYMBOL...: what a program that calls only these links.
code_bytes() {
  ld -m elf_i386 -r --gc-sections "${@/#/-u}" "$results/kernel/mm/libmm.a" -o "$results/linked.o"
  size "$results/linked.o" | awk 'NR == 2 { print $1 }'
}

prepare_qemu() {
  need_kernel_tools
  need_host_tools
  configure host
  quietly cmake --build "$root/build/host" --target pack-trace
}

as_deployed() {
  local setting variant
  prepare_qemu
  generate deployed 4000000 churn
  generate deployed 30000000 tiny
  for setting in next_fit-pointers segregated_fit-pointers segregated_fit-none; do
    for variant in inline Os O2; do
      if [[ $variant == inline ]]; then
        build "${setting%-*}" "${setting#*-}" O2 kernel/inline_lock.h
      else
        build "${setting%-*}" "${setting#*-}" $variant
      fi
      {
        boot deployed '' "${recorded[@]}" "$results"/deployed/{churn,tiny}.rep
        echo "code 3 $(code_bytes kmalloc_init kmalloc kfree)"
        echo "code 4 $(code_bytes kmalloc_init kmalloc kfree krealloc)"
      } | sed "s/^/$setting $variant /"
    done
  done >"$results/deployed.txt"
  awk -f "$here/deployed.awk" "$results/deployed.txt"
  printf '\n| Allocator | Instr/call | Worst call |\n| --- | --: | --: |\n'
  boot fixed_sizes | grep '^|'
  echo
}

by_policy() {
  local size policy checks
  prepare_qemu
  generate own 1310720 churn holes random
  generate own 131072 grow
  for size in "${sizes[@]}"; do generate "$size" "$size" churn comb; done
  for policy in next_fit first_fit best_fit worst_fit segregated_fit; do
    for checks in none pointers full; do
      build $policy $checks O2
      {
        boot measure '' "${recorded[@]}" "$results"/own/*.rep
        for size in "${sizes[@]}"; do boot measure "$size" "${recorded[@]}" "$results/$size"/*.rep; done
      } | sed "s/^/$policy $checks /"
    done
  done >"$results/qemu.txt"
  awk -f "$here/tabulate.awk" "$results/qemu.txt"
}

build_for_host() {
  need_host_tools
  need libbenchmark-dev=/usr/include/benchmark/benchmark.h 'libmimalloc2.0=/usr/lib/*/libmimalloc.so.2'
  configure bench/host -DKHEAP_BENCHMARK=ON
  quietly cmake --build "$results/host" --target "$@"
}

# best_of_five LIBRARY CASE
best_of_five() {
  for _ in {1..5}; do
    KHEAP_POLICY=segregated_fit LD_LIBRARY_PATH=$results/host/lib LD_PRELOAD=$1 "$results/host/tests/bench/threads_bench" "$2"
  done | sort -n | sed -n 1p
}

in_threads() {
  local case
  build_for_host threads_bench kheap-preload
  printf '| Seconds | glibc | kheap | mimalloc |\n| --- | --: | --: | --: |\n'
  for case in one two across; do
    echo "| $case | $(best_of_five '' $case) | $(best_of_five libkheap-preload.so $case) | $(best_of_five libmimalloc.so.2 $case) |"
  done
}

on_host() {
  local peer peers=()
  for peer; do peers+=("$(readlink -f -- "$peer")"); done
  build_for_host host_bench
  "$results/host/tests/bench/host_bench" --benchmark_min_time=0.1 --benchmark_repetitions=15 \
    --benchmark_enable_random_interleaving=true "--benchmark_out=$results/host.json" \
    "${recorded[@]}" libmimalloc.so.2 "${peers[@]}"
}

case ${1-} in
  real) "$here/real/run.sh" ;;
  deployed) as_deployed ;;
  qemu)
    "$here/real/run.sh"
    as_deployed
    by_policy
    ;;
  threads) in_threads ;;
  host) on_host "${@:2}" ;;
  '')
    "$here/real/run.sh"
    as_deployed
    by_policy
    in_threads
    on_host
    ;;
  *) die 'usage: run.sh [real | deployed | qemu | threads | host [PEER.so]...]' ;;
esac
