#!/usr/bin/env bash
# tests/bench/run.sh [qemu | host [PEER.so]...]: the figures of docs/performance.md; both halves by
# default. The chart and each trace's own results are left in build/bench.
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

# measure POLICY CHECKS FOLDER [OPTION]...
measure() {
  local traces=("${recorded[@]}" "$results/$3"/*.rep) log
  log=$("$root/run-qemu.sh" "$here/measure.cpp" --policy "$1" --checks "$2" --memory 512 \
    --timeout 600 "${traces[@]/#/--trace=}" "${@:4}") || die "$log"
  awk -v build="$1 $2" '{ print build, $0 }' <<<"$log"
}

in_qemu() {
  local size policy checks
  generate own 1310720 churn holes random
  generate own 131072 grow
  for size in "${sizes[@]}"; do generate "$size" "$size" churn comb; done
  for policy in next_fit first_fit best_fit worst_fit segregated_fit; do
    for checks in none pointers full; do
      echo "Measuring $policy, checks $checks" >&2
      measure $policy $checks own
      for size in "${sizes[@]}"; do measure $policy $checks "$size" --heap "$size"; done
    done
  done >"$results/qemu.txt"
  awk -v points="$results/points.txt" -f "$here/tabulate.awk" "$results/qemu.txt"
  awk -f "$here/chart.awk" "$here/peers.txt" "$results/points.txt" >"$results/speed-and-space.svg"
}

on_host() {
  local peer peers=()
  for peer; do peers+=("$(readlink -f -- "$peer")"); done
  need_host_tools
  need libbenchmark-dev=/usr/include/benchmark/benchmark.h 'libmimalloc2.0=/usr/lib/*/libmimalloc.so.2'
  configure bench/host -DKHEAP_BENCHMARK=ON -DCMAKE_COMPILE_WARNING_AS_ERROR=ON
  quietly cmake --build "$results/host" --target host_bench
  "$results/host/tests/bench/host_bench" --benchmark_min_time=0.05 --benchmark_repetitions=9 \
    --benchmark_enable_random_interleaving=true "--benchmark_out=$results/host.json" \
    "${recorded[@]}" libmimalloc.so.2 "${peers[@]}"
}

case ${1-} in
  qemu) in_qemu ;;
  host) on_host "${@:2}" ;;
  '')
    in_qemu
    on_host
    ;;
  *) die 'usage: run.sh [qemu | host [PEER.so]...]' ;;
esac
