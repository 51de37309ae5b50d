#!/usr/bin/env bash
# Installs what is missing, builds the tests and runs them. Arguments go to CTest: try `-R unit`.
set -euo pipefail
# shellcheck source=tests/packages.sh
source "$(dirname "$(readlink -f "$0")")/packages.sh"

need_kernel_tools
need_grub
need make=make git=git pkgconf=pkg-config sqlite3=sqlite3 perl=perl jq=jq libxml2-utils=xmllint \
  gdb=gdb valgrind=valgrind
configure_tests check
cmake --build "$root/build/check" --parallel "$(nproc)"
ctest --test-dir "$root/build/check" --parallel "$(nproc)" --output-on-failure --no-tests=error "$@"
