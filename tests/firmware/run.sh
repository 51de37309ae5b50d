#!/usr/bin/env bash
# Installs the cross compilers, runs the ports to newlib, picolibc and FreeRTOS in QEMU, and prints
# the first two's costs beside each library's own malloc.
# shellcheck source=boot/scripts/common.sh
source "$(dirname "$(readlink -f "$0")")/../../boot/scripts/common.sh"
# shellcheck source=tests/expect.sh
source "$root/tests/expect.sh"

need_host_tools
need jq=jq gcc-arm-none-eabi=arm-none-eabi-g++ libnewlib-arm-none-eabi=/usr/lib/arm-none-eabi/newlib/libc.a \
  libstdc++-arm-none-eabi-dev='/usr/include/newlib/c++/*/vector' \
  libstdc++-arm-none-eabi-newlib=/usr/lib/arm-none-eabi/newlib/libstdc++.a qemu-system-arm=qemu-system-arm \
  gcc-riscv64-unknown-elf=riscv64-unknown-elf-g++ picolibc-riscv64-unknown-elf=/usr/lib/picolibc/riscv64-unknown-elf \
  qemu-system-misc=qemu-system-riscv32

declare -A machines=(
  [cortex-m3]='qemu-system-arm -M mps2-an385 -icount shift=10'
  [cortex-m0]='qemu-system-arm -M microbit -icount shift=10'
  [rv32]='qemu-system-riscv32 -M virt -bios none -icount shift=0')
declare -A stack_limits=([cortex-m3]=200 [cortex-m0]=224 [rv32]=200)
declare -A libraries=([cortex-m3]=newlib [cortex-m0]=newlib-nano [rv32]=picolibc)

# configure_board POLICY HEAP-BYTES [LOCK-HEADER] [OPTIMISATION]: for $board, in a folder of that name.
configure_board() {
  exits 0 cmake -S "$root/tests/firmware" -B "$board" -G Ninja "-DBOARD=$board" "-DMM_POLICY=$1" "-DHEAP_BYTES=$2" \
    "-DMM_LOCK_HEADER=${3-}" "-DOPTIMISE=${4--Os}" "-DCMAKE_COMPILE_WARNING_AS_ERROR=$warnings_as_errors"
}

# boots STATUS PROGRAM: builds it first.
boots() {
  local machine
  exits 0 cmake --build "$board" --target "$2"
  read -ra machine <<<"${machines[$board]}"
  exits "$1" within 120 "${machine[@]}" -display none -nic none -monitor none -serial none \
    -semihosting-config enable=on,target=native -kernel "$board/$2" </dev/null
  output=$(grep -v 'warning: nic' <<<"$output" || true)
}

# passes PROGRAM...
passes() {
  local program
  for program; do
    boots 0 "$program"
    prints '^PASS'
  done
}

code_bytes() {
  quietly cmake --build "$board" --target "smallest_$1"
  size "$board/smallest_$1" | awk 'NR == 2 { print $1 }'
}

# report NAME kheap|library
report() {
  local instructions stack realloc_stack refused
  boots 0 "measure_$2"
  read -r instructions stack realloc_stack refused <<<"$output"
  echo "| $board | $1 | $instructions | $(($(code_bytes "$2") - $(code_bytes without))) | $stack | $realloc_stack | $refused |"
  [[ $2 == library ]] || holds test "$stack" -le "${stack_limits[$board]}" -a "$realloc_stack" -le 280
}

echo '| Machine | malloc | Instr/call | Code, bytes | Stack of malloc and free | Stack of realloc | Refused |'
echo '| --- | --- | --: | --: | --: | --: | --: |'
for board in cortex-m3 cortex-m0 rv32; do
  for policy in next_fit segregated_fit; do
    configure_board $policy 8192
    boots 0 program
    prints '^printed 42' '^exhausted [0-9]{4,5} bytes' "calls in the timer's interrupt" '^PASS'
    [[ $board == rv32 ]] || prints '^containers hold 10 names'
    boots 0 indirect
    passes program_lto grows shares_sbrk finds_a_full_heap names_the_caller near_stack \
      starts_aligned starts_with_a_bank keeps_early_blocks
    [[ $board == rv32 ]] || passes wrapped rtos_{task_first,malloc_first,port_first,by_regions,own_heap,both_ports}
    report "\`$policy\`" kheap
  done
  if [[ $board == cortex-m3 ]]; then
    configure_board next_fit 8192 inline_lock.h
    boots 0 program
    prints "calls in the timer's interrupt" '^PASS'
    passes rtos_malloc_first
    report "\`next_fit\`, inline lock" kheap
  fi
  report "${libraries[$board]}" library
done

board=cortex-m3
configure_board next_fit 8192
passes rtos_by_regions rtos_task_first
holds test "$(nm "$board"/rtos_{by_regions,task_first} | grep -c ucHeap)" = 1

# Debug builds, on the same stacks of 128 words.
for level in -O0 -Og; do
  for policy in next_fit segregated_fit; do
    configure_board $policy 8192 '' $level
    passes rtos_{task_first,malloc_first} names_the_caller
  done
done

# From the firmware's own log to a heap that serves it, where 8 bytes less does not.
configure host
quietly cmake --build "$root/build/host" --target kheap
for policy in next_fit segregated_fit; do
  configure_board $policy 65536
  boots 0 traced
  echo "$output" >console.log
  exits 0 "$root/build/host/bin/kheap" size --json --policy $policy console.log
  bytes=$(jq .recommended.heap_bytes <<<"$output")
  exits 0 "$root/build/host/bin/kheap" leaks --elf "$board/traced" console.log
  prints " main at .*/traced.c:$(grep -n 'realloc(' "$root/tests/firmware/traced.c" | cut -d : -f 1)$"
  for margin in 0 $((bytes / 4 & ~7)) -8; do
    configure_board $policy $((bytes + margin))
    boots $((margin < 0)) traced
  done
  echo "Sized from its log, the firmware runs in $bytes bytes under $policy."
done
