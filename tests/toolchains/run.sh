#!/usr/bin/env bash
# tests/toolchains/run.sh [gcc-N | clang-N]...: builds and runs the library with the oldest and the
# newest compilers, on other processors, and by each recipe of docs/porting.md. Given compilers, it
# tries just those, on x86. What Debian lacks comes from conda-forge, into build/toolchains.
set -euo pipefail
here=$(dirname "$(readlink -f "$0")")
# shellcheck source=boot/scripts/common.sh
source "$here/../../boot/scripts/common.sh"

# from_conda NAME PACKAGE PROGRAM: prints the program's path.
from_conda() {
  local prefix=$root/build/toolchains/$1
  if [[ ! -x $prefix/bin/$3 ]]; then
    command -v micromamba >/dev/null ||
      die "$1 comes from conda-forge, which takes micromamba; please install that, or $1 itself"
    echo "Installing $1 from conda-forge" >&2
    rm -rf "$prefix"
    quietly micromamba create --yes --prefix "$prefix" --override-channels --channel conda-forge "$2" ||
      die "could not install $1"
  fi
  echo "$prefix/bin/$3"
}

find_compiler() {
  local version=${1#*-}
  case $1 in
    gcc-*) command -v "g++-$version" || from_conda "$1" "gxx_impl_linux-64=$version" x86_64-conda-linux-gnu-g++ ;;
    clang-*) command -v "clang++-$version" || from_conda "$1" "clangxx=$version" clang++ ;;
  esac
}

find_rustc() {
  if [[ $(rustc --version 2>/dev/null) =~ \ 1\.([0-9]+) ]] && ((BASH_REMATCH[1] >= 82)); then
    command -v rustc
  else
    from_conda rust rust rustc
  fi
}

# add NAME CASE [ARGUMENT]...: a test of toolchain_test.sh, quoted for the shell that will run it.
tests=()
add() { tests+=("$(printf '%q ' "$@")"); }

add_x86_tests() {
  local name compiler
  for name; do
    compiler=$(find_compiler "$name")
    add "$name.i386" bare i386 "$compiler" -m32 -march=i686
    add "$name.x86_64" bare x86_64 "$compiler" -mcmodel=kernel -mno-red-zone -mgeneral-regs-only
    add "$name.headers" headers "$compiler"
    add "$name.kernel_recipe" kernel_recipe "$compiler"
  done
}

add_other_tests() {
  need g++-aarch64-linux-gnu=aarch64-linux-gnu-g++ g++-riscv64-linux-gnu=riscv64-linux-gnu-g++ \
    g++-mingw-w64-x86-64-win32=x86_64-w64-mingw32-g++ qemu-system-arm=qemu-system-aarch64 \
    qemu-system-misc=qemu-system-riscv64 ovmf=/usr/share/ovmf/OVMF.fd wabt=wasm-interp meson=meson
  local rustc arm=(-mgeneral-regs-only -mstrict-align) riscv=(-march=rv64imac -mabi=lp64 -mcmodel=medany)
  rustc=$(find_rustc)
  add gcc.aarch64 bare aarch64 aarch64-linux-gnu-g++ "${arm[@]}"
  add gcc.big_endian bare aarch64 aarch64-linux-gnu-g++ "${arm[@]}" -mbig-endian
  add gcc.riscv64 bare riscv64 riscv64-linux-gnu-g++ "${riscv[@]}"
  add gcc.uefi uefi x86_64-w64-mingw32-g++
  add clang.aarch64 bare aarch64 clang++-19 --target=aarch64-elf "${arm[@]}"
  add clang.big_endian bare aarch64 clang++-19 --target=aarch64_be-elf "${arm[@]}"
  add clang.riscv64 bare riscv64 clang++-19 --target=riscv64 "${riscv[@]}"
  add clang.uefi uefi clang++-19 --target=x86_64-unknown-windows
  add clang.wasm32 wasm clang++-19
  add clang.without_atomics without_atomics clang++-19
  add meson_recipe meson_recipe
  add rust_recipe rust_recipe "$rustc"
}

run_test() {
  if quietly "$root/tests/within.sh" 600 "$root/tests/toolchains/toolchain_test.sh" "${@:2}"; then
    echo "$1: passed"
  else
    echo "$1: FAILED"
  fi
}

for name; do
  [[ $name =~ ^(gcc|clang)-[0-9]+$ ]] || die "'$name' is no compiler's name; try gcc-13 or clang-16"
done
need cmake=cmake ninja-build=ninja g++=g++ clang=clang++ clang-19=clang++-19 lld-19=ld.lld-19 \
  qemu-system-x86=qemu-system-x86_64
if (($#)); then
  add_x86_tests "$@"
else
  add_x86_tests gcc-10 gcc-16 clang-14 clang-19
  add_other_tests
fi

export root
export -f quietly run_test
printf 'run_test %s\0' "${tests[@]}" | xargs -0 -n 1 -P "$(nproc)" bash -c | awk -v all=${#tests[@]} '
  { print; fflush() }
  /: passed$/ { ++passed }
  END { print passed + 0 " passed, " all - passed " failed"; exit passed != all }'
