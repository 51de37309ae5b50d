#!/usr/bin/env bash
# tests/fuzz/run.sh [SECONDS [FUZZER]...]: runs each fuzzer for that long (10), two at a time.
# The corpora, and any input that fails, stay in build/fuzz.
set -euo pipefail
# shellcheck source=tests/packages.sh
source "$(dirname "$(readlink -f "$0")")/../packages.sh"

seconds=${1:-10}
[[ $seconds =~ ^[1-9][0-9]*$ ]] || die "usage: run.sh [SECONDS [FUZZER]...]"
fuzzers=("${@:2}")
((${#fuzzers[@]})) || mapfile -t fuzzers < <(basename -s .cpp "$root"/tests/fuzz/*.cpp)

need_host_tools
configure_tests fuzz -DKHEAP_INSTRUMENT=fuzz
quietly cmake --build "$root/build/fuzz" --target "${fuzzers[@]/#/fuzz_}"
cd "$root/build/fuzz"

fuzz() {
  mkdir -p "corpus/$2"
  if "$root/tests/within.sh" $(($1 + 300)) \
    "tests/fuzz_$2" "-max_total_time=$1" -timeout=20 -max_len=2048 "corpus/$2" 2>"$2.log"; then
    echo "$2: $(tail -n 1 "$2.log")"
  else
    tail -n 40 "$2.log"
    return 1
  fi
}
export -f fuzz
export root
printf '%s\n' "${fuzzers[@]}" | xargs -P 2 -n 1 bash -c 'fuzz "$@"' _ "$seconds"
