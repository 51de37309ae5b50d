#!/usr/bin/env bash
# Replays the kernel's and the firmware's traces on bare i386 and on a Cortex-M3, and prints the
# tables. ../run.sh calls it. Each trace's results and the chart are left in build/bench.
set -euo pipefail
here=$(dirname "$(readlink -f "$0")")
# shellcheck source=boot/scripts/common.sh
source "$here/../../../boot/scripts/common.sh"

need_kernel_tools
need clang=clang++ gcc-arm-none-eabi=arm-none-eabi-g++ qemu-system-arm=qemu-system-arm \
  libnewlib-arm-none-eabi=/usr/lib/arm-none-eabi/newlib/libc.a
mkdir -p "$root/build/bench/real"
cd "$root/build/bench/real"

common=("-I$root/mm/include" "-I$here" -ffunction-sections -fdata-sections -fno-stack-protector)
i386=(-O2 -march=i686 -ffreestanding -fno-pie -fno-asynchronous-unwind-tables)
m3=(arm-none-eabi-gcc -Os -mcpu=cortex-m3 -mthumb --specs=nano.specs -fno-builtin)
qemu=(-display none -nic none -monitor none -serial none -no-reboot -kernel program)

# build MACHINE POLICY CHECKS: leaves the allocator and the replay in objects/.
build() {
  local compile source sources=(kmalloc)
  case $1 in
    gcc) compile=(i686-linux-gnu-gcc "${i386[@]}") ;;
    clang) compile=(clang --target=i686-elf "${i386[@]}") ;;
    m3) compile=("${m3[@]}") ;;
    newlib) compile=("${m3[@]}" -DTHROUGH_MALLOC) sources+=(kheap port) ;;
  esac
  compile+=("${common[@]}" "-DMM_POLICY=$2" "-DMM_CHECKS=$3" -c)
  rm -rf objects && mkdir objects
  for source in "${sources[@]}"; do
    "${compile[@]}" -fbuiltin -std=c++20 -fno-exceptions -fno-rtti "$root/mm/src/$source.cpp" -o "objects/$source.o"
  done
  "${compile[@]}" "$here/replay.c" -o objects/replay.o
  [[ $1 != newlib ]] || "${compile[@]}" "$root/mm/ports/newlib.c" -o objects/newlib.o
}

# Prints what the four calls link: the bytes of code, and of the heap's state.
print_sizes() {
  local linker=i686-linux-gnu-ld
  [[ $1 != m3 && $1 != newlib ]] || linker=arm-none-eabi-ld
  $linker -r --gc-sections -u kmalloc_init -u kmalloc -u kfree -u krealloc objects/kmalloc.o -o linked.o
  size linked.o | awk 'NR == 2 { print "- - code", $1; print "- - state", $2 + $3 }'
}

# replay MACHINE TRACE.c
replay() {
  if [[ $1 == m3 || $1 == newlib ]]; then
    quietly "${m3[@]}" "${common[@]}" objects/*.o "$2" "$here/cortex_m3.c" "$root/tests/firmware/cortex_m.c" \
      -nostartfiles --specs=nosys.specs "-T$root/tests/firmware/cortex_m.ld" -o program \
      "-Wl,--gc-sections,--defsym=ram_bytes=4M,--defsym=heap_bytes=$([[ $1 == m3 ]] && echo 4K || echo 3M)"
    "$root/tests/within.sh" 120 qemu-system-arm -M mps2-an385 -icount shift=10 "${qemu[@]}" \
      -semihosting-config enable=on,target=native </dev/null 2>&1
  else
    quietly i686-linux-gnu-gcc "${i386[@]}" "${common[@]}" objects/*.o "$2" "$here/i386.c" \
      "$root/tests/toolchains/boards/multiboot.S" -nostdlib -static -Ti386.ld -Wl,--gc-sections,--build-id=none -o program
    "$root/tests/within.sh" 120 qemu-system-i386 -icount shift=0 "${qemu[@]}" -debugcon stdio \
      -device isa-debug-exit,iobase=0xf4 </dev/null || (($? == 1))
  fi
}

# measure MACHINE POLICY CHECKS
measure() {
  local trace
  echo "Measuring $2, checks $3, on $1" >&2
  build "$@"
  {
    print_sizes "$1"
    for trace in traces/*/*.c; do
      replay "$1" "$trace" | sed "s|^|$(basename "${trace%/*}") $(basename "$trace" .c) |"
    done
  } | sed "s/^/$* /"
}

echo 'base = 0x100000;' | cat - "$root/tests/toolchains/boards/sections.ld" >i386.ld
for set in kernel firmware; do
  mkdir -p "traces/$set"
  for trace in "$here/../traces/$set"/*.rep; do
    awk -f "$here/to_c.awk" "$trace" >"traces/$set/$(basename "$trace" .rep).c"
  done
done

{
  for machine in gcc clang m3 newlib; do
    for policy in segregated_fit next_fit; do measure $machine $policy pointers; done
  done
  for policy in first_fit best_fit worst_fit; do measure gcc $policy pointers; done
  measure gcc segregated_fit none
  measure gcc next_fit full
} >../real.txt
awk -v points=points.txt -f "$here/tabulate.awk" ../real.txt
awk -f "$here/../chart.awk" points.txt "$here/../peers.txt" >../speed-and-space.svg
echo
