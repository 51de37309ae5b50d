#!/usr/bin/env bash
# Measures the unit tests' coverage of the freestanding library, and fails below 98% of lines or
# 90% of branches. The annotated source is left in build/coverage/report.
set -euo pipefail
# shellcheck source=tests/packages.sh
source "$(dirname "$(readlink -f "$0")")/packages.sh"

need llvm=llvm-cov
configure_tests coverage -DKHEAP_INSTRUMENT=coverage
cd "$root/build/coverage"
quietly cmake --build . --target unit_tests
rm -f ./*.profraw
LLVM_PROFILE_FILE=$PWD/%p.profraw quietly ctest --label-regex allocator --parallel "$(nproc)" --output-on-failure
llvm-profdata merge ./*.profraw -o unit.profdata

subject=(tests/unit_tests -instr-profile=unit.profdata "$root/mm/include" "$root/mm/src")
llvm-cov show -format=html -show-branches=count -show-instantiations=false -output-dir=report "${subject[@]}"
llvm-cov report -show-region-summary=false "${subject[@]}" | awk '
  NF == 10 { printf "%-52s lines %7s   branches %7s\n", $1, $7, $10 }
  $1 == "TOTAL" { enough = $7 + 0 >= 98 && $10 + 0 >= 90 }
  END { exit !enough }'
