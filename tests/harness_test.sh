#!/usr/bin/env bash
# harness_test.sh CASE: tests what the other tests are run with.
# shellcheck source=tests/expect.sh
source "$(dirname "$0")/expect.sh"

# Each command starts a process that escapes its group and holds its output open, as gdb's QEMU does.
test_time_limit() {
  local stray='setsid flock held sleep 60 & until ! flock -n held true; do sleep 0.1; done'
  exits 7 within 30 bash -c "$stray; exit 7"
  holds flock -n held true
  exits 137 within 2 bash -c "$stray; trap '' TERM; sleep 60"
  holds flock -n held true
  holds test $SECONDS -lt 60
}

# The set-up of tests/run.sh, under a compiler that warns about every file.
test_warnings() {
  mkdir copy && cp -r "$root"/{CMakeLists.txt,boot,kernel,mm,tests} copy
  local build='source copy/tests/packages.sh && configure_tests check &&
    cmake --build copy/build/check --target mm/CMakeFiles/mm.dir/src/errors.cpp.o'
  export CXXFLAGS='-DTWICE=1 -DTWICE=2'
  KHEAP_WARNINGS_AS_ERRORS='' exits 0 bash -c "$build"
  prints 'warning: .TWICE. macro redefined'
  KHEAP_WARNINGS_AS_ERRORS=1 exits 1 bash -c "$build"
  prints 'error: .TWICE. macro redefined'
}

"test_$1"
