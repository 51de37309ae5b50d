#!/usr/bin/env bash
# tests/run.sh [unit] [CTEST-ARGUMENT]...: installs what is missing, builds the tests and runs them.
# With `unit` it keeps to the allocator's unit tests.
set -euo pipefail
# shellcheck source=tests/packages.sh
source "$(dirname "$(readlink -f "$0")")/packages.sh"

target=all selection=()
if [[ ${1-} == unit ]]; then
  target=unit_tests selection=(--label-regex allocator)
  shift
else
  need_kernel_tools
  need_host_tools
  need_grub
  need g++=g++ make=make git=git pkgconf=pkg-config sqlite3=sqlite3 perl=perl jq=jq \
    libxml2-utils=xmllint gdb=gdb valgrind=valgrind
fi
configure_tests check
cmake --build "$root/build/check" --parallel "$(nproc)" --target $target
ctest --test-dir "$root/build/check" --parallel "$(nproc)" --output-on-failure --no-tests=error \
  "${selection[@]}" "$@"
