# shellcheck shell=bash
# The set-up that the test commands share.
# shellcheck source=boot/scripts/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/../boot/scripts/common.sh"
# shellcheck source=tests/warnings.sh
source "$root/tests/warnings.sh"

need_test_libraries() {
  need cmake=cmake ninja-build=ninja libgtest-dev=/usr/include/gtest/gtest.h \
    libgmock-dev=/usr/include/gmock/gmock.h librapidcheck-dev=/usr/include/rapidcheck.h \
    'libclang-rt-dev=/usr/lib/llvm-*/lib/clang/*/lib/linux/libclang_rt.asan-*.a'
}

# configure_tests NAME CMAKE-OPTION...: clang, for libFuzzer and its quick sanitized builds.
configure_tests() {
  need_test_libraries
  need clang=clang++
  configure "$@" -DCMAKE_CXX_COMPILER=clang++ -DCMAKE_BUILD_TYPE=Debug -DCMAKE_CXX_FLAGS_DEBUG=-g1 \
    "-DCMAKE_COMPILE_WARNING_AS_ERROR=$warnings_as_errors" -DBUILD_TESTING=ON
}
