#!/usr/bin/env bash
# toolchain_test.sh CASE [ARGUMENT]...: builds the library with one toolchain, and runs it.
# A COMPILER is a C++ driver, which also compiles the C.
# shellcheck source=tests/expect.sh
source "$(dirname "$0")/../expect.sh"
cp -r "$root/mm" "$root"/tests/toolchains/{boards,churn.c,churn.h,string.c} .
exits 0 cmake -DOUTPUT=. -P mm/cmake/amalgamate.cmake

warnings=(-Wall -Wextra -Wpedantic -Wconversion -Wsign-conversion -Wshadow -Wundef "$werror")
read -ra library_flags < <(grep -m 1 -o -e '-std=c++20 .*' kheap.cpp)

# Between them these have every policy, level of checks and level of optimisation.
variants=('next_fit pointers -O2' 'segregated_fit pointers -Os' 'best_fit full -O3' 'first_fit none -O0'
  'worst_fit pointers -Og')

declare -A bases=([i386]=0x100000 [x86_64]=0xFFFFFFFF80100000 [aarch64]=0x40200000 [riscv64]=0x80000000)

write_linker_script() { echo "base = ${bases[$1]};" | cat - boards/sections.ld >kernel.ld; }

# boots MACHINE QEMU-OPTION...: the program says that it has passed.
boots() {
  local qemu=("qemu-system-$1" -nodefaults -display none -nic none -no-reboot "${@:2}")
  case $1 in
    aarch64) exits 0 within 60 "${qemu[@]}" -M virt -cpu cortex-a53 -serial stdio ;;
    riscv64) exits 0 within 60 "${qemu[@]}" -M virt -bios none -serial stdio ;;
    *) exits 1 within 120 "${qemu[@]}" -debugcon stdio -device isa-debug-exit,iobase=0xf4 ;;
  esac </dev/null
  prints '^PASS$'
}

# compile VARIANT COMPILER FLAG...: the two-file copy, with the flags that it names, and the program.
compile() {
  local policy checks level source
  read -r policy checks level <<<"$1"
  echo "$1"
  exits 0 "${@:2}" "${library_flags[@]}" "${warnings[@]}" "$level" "-DMM_POLICY=$policy" "-DMM_CHECKS=$checks" \
    ${syntax:+"-masm=$syntax"} -c kheap.cpp
  local flags=(-O1 -ffreestanding -fno-stack-protector -Imm/include)
  [[ $checks != none ]] || flags+=(-DUNCHECKED)
  for source in churn.c string.c "${board[@]}"; do
    case $source in
      *.c) exits 0 "${@:2}" "${flags[@]}" "${warnings[@]}" -std=c99 -c -x c "$source" ;;
      *.S) exits 0 "${@:2}" -c "$source" ;;
    esac
  done
}

# test_bare MACHINE COMPILER FLAG...: linked whole, and with no library of the compiler's.
test_bare() {
  local variant syntax='' board=("boards/$1.S")
  [[ -f ${board[0]} ]] || board=(boards/multiboot.S boards/pc.c) syntax=intel
  write_linker_script "$1"
  for variant in "${variants[@]}"; do
    compile "$variant" "${@:2}" -fno-pie
    exits 0 ld.lld-19 -T kernel.ld ./*.o -o kernel
    boots "$1" -kernel kernel
    syntax='' # The first variant alone is in Intel's.
  done
}

# test_uefi COMPILER FLAG...
test_uefi() {
  local variant board=(boards/pc.c) program=disk/EFI/BOOT/BOOTX64.EFI
  mkdir -p "${program%/*}"
  for variant in "${variants[@]::3}"; do
    compile "$variant" "$@"
    if [[ $1 == *mingw* ]]; then
      exits 0 "$1" -nostdlib -e pc_main -Wl,--subsystem,10 ./*.o -o $program
    else
      exits 0 lld-link-19 -subsystem:efi_application -entry:pc_main ./*.o -out:$program
    fi
    boots x86_64 -bios /usr/share/ovmf/OVMF.fd -drive if=virtio,format=raw,readonly=on,file=fat:disk
  done
}

test_wasm() {
  local variant board=(boards/wasm.c)
  for variant in "${variants[@]::3}"; do
    compile "$variant" "$1" --target=wasm32
    exits 0 wasm-ld-19 --no-entry --export=verdict ./*.o -o program.wasm
    exits 0 wasm-interp --run-all-exports program.wasm
    prints "^verdict\(\) => i32:$(printf %d "'P")$"
  done
}

# These two processors have no atomic instructions.
test_without_atomics() {
  local board=()
  compile "${variants[0]}" "$1" --target=riscv32 -march=rv32imc
  needs_only_memory_functions kheap.o
  compile "${variants[1]}" "$1" --target=thumbv6m-none-eabi
  needs_only_memory_functions kheap.o '__aeabi_.*|__clzsi2'
  exits 0 "$1" --target=thumbv6m-none-eabi -ffreestanding -Imm/include "-I$root/tests/adoption/freertos" \
    -c -x c mm/ports/freertos.c
  exits 0 nm freertos.o
  [[ $output != *__atomic* ]] || fail 'the port needs libatomic'
}

test_headers() {
  local header program compile=("$1" -std=c++20 "${warnings[@]}" -Imm/include)
  for header in mm/include/mm/*.*; do
    exits 0 "${compile[@]}" -fsized-deallocation -fsyntax-only -x c++ - <<<"#include \"$header\""
  done
  exits 0 "$1" "${warnings[@]}" -O2 "-I$root/tests/adoption/freertos" -c -x c kheap_freertos.c
  exits 0 "${compile[@]}" -O2 -c mm/src/{kmalloc,errors}.cpp
  for program in toolchains/headers adoption/cpp/main; do
    exits 0 "${compile[@]}" -O2 -fsized-deallocation "$root/tests/$program.cpp" kmalloc.o errors.o \
      -static-libstdc++ -static-libgcc -o program
    exits 0 ./program
  done
  prints '^ok$'
}

# recipe HEADING: the code under that heading of docs/porting.md.
recipe() { sed -n "/^### $1/,/^\`\`\`\$/p" "$root/docs/porting.md" | sed -e '1,/^```/d' -e '$d'; }

# The kernel's own flags do not reach mm/, which must keep off SSE and the red zone by itself.
test_kernel_recipe() {
  recipe 'A 64-bit kernel' >CMakeLists.txt
  rm kheap_*.c
  sed 's|\.\./||' boards/pc.c >pc.c && cp boards/multiboot.S .
  write_linker_script x86_64
  local type
  for type in Release ''; do
    exits 0 cmake -B "build$type" -G Ninja "-DCMAKE_BUILD_TYPE=$type" "-DCMAKE_CXX_COMPILER=$1" \
      "-DCMAKE_CXX_FLAGS=${warnings[*]}"
    exits 0 cmake --build "build$type" --verbose
    [[ $output != *stdc++* ]] || fail 'a kernel in C links the C++ runtime'
    exits 0 objdump -d "build$type/mm/libmm.a"
    holds test "$(grep -cE '%[xyz]mm|-0x[0-9a-f]+\(%rsp\)' <<<"$output")" = 0
    boots x86_64 -kernel "build$type/kernel"
  done
}

test_meson_recipe() {
  recipe Meson >meson.build
  sed 's|<mm/k[a-z]*.h>|"kheap.h"|' "$root/tests/adoption/c/main.c" >main.c
  exits 0 meson setup build
  exits 0 meson compile -C build
  exits 0 build/program
  prints '^used 16$'
}

# test_rust_recipe RUSTC
test_rust_recipe() {
  exits 0 cmake -S mm -B build -G Ninja
  exits 0 cmake --build build
  { echo '#![no_main]' && recipe Rust && cat "$root/tests/toolchains/program.rs"; } >program.rs
  exits 0 "$1" --edition 2021 -C linker=cc -L build program.rs
  exits 0 ./program
  prints '^PASS$'
}

"test_$1" "${@:2}"
