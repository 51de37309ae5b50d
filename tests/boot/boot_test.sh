#!/usr/bin/env bash
# boot_test.sh CASE [ARGUMENT]: boots the kernel through run-qemu.sh and reads the serial log.
# shellcheck source=tests/expect.sh
source "$(dirname "$0")/../expect.sh"
boot=$root/run-qemu.sh
scenarios=$root/tests/boot/scenarios

passes() {
  exits 0 "$boot" "$@"
  ends_with '^PASS$'
}

fails() {
  exits 1 "$boot" "${@:2}"
  ends_with "^FAIL: $1"
}

shows_the_rover() {
  [[ $output =~ holes:\ 100\ bytes\ at\ (0x[0-9a-f]+),.*100\ at\ (0x[0-9a-f]+) ]] || fail 'no holes are shown'
  local low=${BASH_REMATCH[1]} high=${BASH_REMATCH[2]}
  holds test $((low)) -lt $((high))
  prints "go to $high: the rover has passed $low" "go to $low: .*rover wraps"
}

test_policy() {
  passes --policy "$1"
  local requests=() bytes
  for ((bytes = 1; bytes < 65536; bytes *= 2)); do requests+=("kmalloc\($bytes\) = 0x[0-9a-f]+$"); done
  prints "exhaust \($1," 'intact' "${requests[@]}" 'kmalloc\(65536\) = null' 'run out of memory' \
    '\|.*#+.*\.+.*\|' 'verified and freed' 'as it was before'
  prints '^\[take\]' '^\[watch\]' '^\[take\]' '^\[watch\]'
  holds test "$(wc -l <<<"$output")" -le 50
  if [[ $1 == next_fit ]]; then shows_the_rover; fi
  holds test "$(<"$root/build/serial.log")" = "$output"
  passes smp --policy "$1" --cpus 3
  passes stress "--policy=$1" --seed 7
  prints 'seed 7: 1[0-9]{6} calls' '[0-9]{4,} preemptions' 'interrupt-locked.*empty' 'semaphore-locked.*empty'
}

test_misuse() {
  passes misuse
  prints 'double free' 'foreign pointer' 'interior pointer' 'misaligned pointer' '^damaged tag at' \
    'overflow 32 bits' 'thread'
}

test_full_checks() {
  passes misuse --checks full
  prints 'double free' '^overrun' '^underrun' '^write after free' '^leak at .*24 bytes, allocated from 0x1'
}

test_pages() {
  passes pages --memory 4
  prints '^free RAM: 001' '^frames: .* reserved' 'all [56][0-9]{2} frames' 'all [56][0-9]{2} pages' 'slab cache' 'grew by [1-9]'
  passes pages --memory 128
  prints 'all 32[0-9]{3} pages'
  passes pages --memory 4096
  prints 'all 78[0-9]{4} pages'
}

test_smp() {
  local count
  for count in 1 3 4; do
    passes smp --cpus $count --seed $count
    prints "^seed $count, processors running: $count" '^churn:' '[1-9][0-9]* calls in the timer handler' \
      'processor 0 got 12[0-9]{4} of' 'whole again'
  done
  prints '[1-9][0-9]* waits for a lock'
  exits 35 within 60 qemu-system-i386 -smp 2 -nodefaults -display none -nic none -serial stdio \
    -device isa-debug-exit,iobase=0xf4 -kernel "$root/build/i686/kernel.elf" -append 'smp cpus=3' </dev/null
  prints '^FAIL: only 2 of 3 processors started'
}

test_policies() {
  passes policies
  prints 'used largest refused$' '^next_fit +\|.* 0$' '^first_fit +\|.* 0$' '^best_fit +\|.* 0$' \
    '^worst_fit +\|.* 8$' '^segregated_fit \|.* 0$'
}

# The scenario checks its own pictures. The tour must show the same, but for where the arena lies.
test_tags() {
  passes tags
  prints 'a merge below' 'a split' 'a merge above' 'wraps round' 'it moves' 'grows in place' 'on both sides'
  local addresses='/^at /s/[0-9a-f]\{6\}/ADDRESS/g'
  sed -n '/^kheap: tags/,/^PASS$/p' "$root/docs/tour.md" | sed "$addresses" >in_tour
  holds diff in_tour <(sed "$addresses" <<<"$output")
  passes tags --policy best_fit
  prints 'ignores --policy' '^kheap: tags \(next_fit'
}

test_runtime() {
  passes "$scenarios/runtime.cpp"
  prints '^yield: abcabc$' '^preempt: abcabcabc$' '^sleep: cba$' '^semaphore: a-b-c$'
}

test_top_of_memory() { passes "$scenarios/top.cpp"; }

test_failures() {
  local crash=$scenarios/crash.cpp
  fails 'CPU exception 6, invalid opcode, in thread main' "$crash" --seed 1
  prints 'ebx=1234abcd' 'eip=001'
  fails 'CPU exception 13, general protection' "$crash" --seed 2
  prints 'error=40$'
  fails 'panic: stack overflow in thread deep' "$crash" --seed 3
  prints 'eax='
  fails 'panic: stack overflow in thread wild' "$crash" --seed 4
  fails 'panic: double free at 0x' "$crash" --seed 5
  fails 'panic: new found no room for 131072 bytes' "$crash" --seed 6
  fails 'the machine reset' "$crash" --seed 7
  fails 'no verdict after 1 seconds' "$crash" --seed 8 --timeout 1
}

test_grub() {
  exits 2 "$boot" --iso --memory 7
  prints 'GRUB needs --memory 8'
  passes pages --iso --memory 8
  prints 'kheap: pages' 'took and returned'
}

# With no serial port and no exit device, the log is on the screen and the processor halted.
test_bare_machine() {
  passes misuse
  local attempt
  {
    for ((attempt = 0; attempt < 100; ++attempt)); do
      echo 'pmemsave 0xb8000 4000 screen' && sleep 0.2
      if tr -d '\7' <screen | grep -q PASS; then break; fi
    done 2>/dev/null
    printf 'info registers\nquit\n'
  } | within 60 qemu-system-i386 -nodefaults -vga std -display none -nic none -no-reboot -monitor stdio \
    -kernel "$root/build/i686/kernel.elf" -append misuse >monitor
  output=$(tr -d '\7' <screen | fold -w 80 && echo && cat monitor)
  prints '^kheap: misuse' '^double free' '^PASS' 'HLT=1'
}

# on_machine STATUS QEMU-OPTION...: boots the kernel as a user would. 33 is PASS, and 35 FAIL.
on_machine() {
  exits "$1" within 60 qemu-system-i386 -nodefaults -display none -nic none -no-reboot -serial stdio \
    -device isa-debug-exit,iobase=0xf4 -kernel vmkheap "${@:2}" </dev/null
  output=${output//$'\r'/}
}

# Through the target `kernel`, which passes the settings on.
test_inline_lock() {
  exits 0 cmake -S "$root" -B host -G Ninja -DMM_LOCK_HEADER=kernel/inline_lock.h
  exits 0 cmake --build host --target kernel
  cp host/cross/kernel.elf vmkheap
  exits 0 nm vmkheap
  [[ $output != *kheap_set_lock* ]] || fail 'the lock is not the fixed one'
  on_machine 33 -icount shift=4,sleep=off -append stress
  prints '[0-9]{4,} preemptions' '^PASS'
}

test_machines() {
  passes
  cp "$root/build/i686/kernel.elf" vmkheap
  exits 0 objdump -d vmkheap
  holds test "$(grep -cE $'\t(cmov|bswap|nopl|nopw|endbr)' <<<"$output")" = 0
  local machine scenario
  for machine in -cpu=486 -cpu=pentium -machine=isapc -machine=q35; do
    for scenario in '' pages policies; do
      on_machine 33 "${machine%=*}" "${machine#*=}" -m 16 -append "$scenario"
      prints "^kheap: ${scenario:-exhaust} .* 131072 bytes" '^PASS$'
    done
  done
  for machine in pc,pit=off microvm,pit=off; do
    on_machine 35 -machine $machine
    ends_with '^FAIL: no timer interrupt'
  done
  on_machine 35 -append 'policies seed=7 root=/dev/sda1'
  ends_with "^FAIL: 'root=/dev/sda1': the options are"
}

# A loader may leave any flag set but IF and VM.
test_stray_flags() {
  passes
  exits 0 within 60 gdb -batch -nx "$root/build/i686/kernel.elf" -ex "target remote | exec qemu-system-i386 \
    -nodefaults -display none -nic none -no-reboot -serial file:log -device isa-debug-exit,iobase=0xf4 \
    -kernel '$root/build/i686/kernel.elf' -gdb stdio -S" \
    -ex 'hbreak _start' -ex continue -ex "set \$eflags = 0x47cd7" -ex delete -ex continue -ex 'echo done\n'
  output=$(tr -d '\r' <log)
  ends_with '^PASS$'
}

# It runs the command that is printed, and then those of the tour, which must lead to the tag.
test_debugger() {
  "$boot" tags --gdb --timeout 120 >log 2>&1 &
  until grep -q 'target remote' log; do kill -0 $! && sleep 0.1; done
  sed -n '/^| Type |/,/^$/p' "$root/docs/tour.md" | cut -d '|' -f 2 | grep '`' | tr , '\n' | tr -d '`' >commands
  exits 0 within 60 bash -c "$(grep 'target remote' log) -batch -nx -x commands -ex backtrace"
  prints 'Breakpoint 1, kmalloc \(bytes=40\)' '^[$]1 = 40$' '^mm::Heap<.*::allocate .*bytes=40' \
    '^mm::detail::Core<.*::allocate .*bytes=40' '^mm::detail::ArenaByAddress<.*::allocate .*want=6' \
    '::raise_break .*want=6' '::mark_used .*size=6' 'Tags<.*::write \(at=[0-9]+, tag=5\)' \
    '^0x[0-9a-f]+ +48 used$' '^0x[0-9a-f]+ +408 free$' '^#[0-9] .*kmalloc \(bytes=40\)'
  [[ $output != *'optimized out'* ]] || fail 'a value is optimised out'
  holds wait $!
}

# The script's listing must equal the kernel's own walk of a heap with several regions.
# It kills the machine, since gdb would otherwise wait for QEMU to end.
test_debugger_script() {
  local setting
  for setting in --checks=pointers --checks=none; do
    passes "$scenarios/listing.cpp" --policy segregated_fit $setting
    local expected
    expected=$(grep -E '^0x|live blocks' <<<"$output")
    exits 0 within 60 gdb -batch -nx "$root/build/i686/kernel.elf" -x "$root/mm/tools/kheap.gdb" \
      -ex "target remote | exec qemu-system-i386 -nodefaults -display none -nic none -no-reboot \
        -kernel '$root/build/i686/kernel.elf' -append listing -gdb stdio -S" \
      -ex 'set may-call-functions off' -ex 'hbreak kmalloc_check' -ex continue -ex kheap-blocks \
      -ex "kheap-stats &'mm::default_heap'" -ex kill -ex 'echo end\n'
    [[ $(grep -E '^0x.*(used|free)$|live blocks' <<<"$output" | uniq) == "$expected" ]] || fail "it should be: $expected"
  done
}

test_options() {
  exits 0 "$boot" --list
  prints '^exhaust +[A-Z]' '^misuse ' '^pages ' '^policies ' '^stress ' '^tags '
  exits 0 "$boot" --help
  prints '^Usage'
  exits 2 "$boot" nonesuch
  prints "unknown scenario 'nonesuch'" '^exhaust' '^stress'
  exits 2 "$boot" --nonesuch
  prints "unknown option '--nonesuch'" '--policy'
  exits 2 "$boot" --policy quick_fit
  prints 'next_fit first_fit best_fit worst_fit segregated_fit'
  exits 2 "$boot" --memory lots
  prints 'whole number'
  exits 2 "$boot" --checks
  prints 'needs a value'
  exits 2 "$boot" --record nowhere/trace.rep
  prints 'cannot write'
  mkfifo pipe
  exits 2 "$boot" --record pipe
  prints 'needs a regular file'
  holds test -p pipe
}

# The host's answer is exact for the kernel: that size completes, and 8 bytes less does not.
is_sized_exactly() {
  local trace=$root/tests/bench/traces/sed.rep bytes
  bytes=$("$1" size --json --policy "$2" "$trace" | jq .recommended.heap_bytes)
  passes --trace "$trace" --policy "$2" --heap "$bytes"
  fails 'out of memory at operation [0-9]+ of sed.rep' --trace "$trace" --policy "$2" --heap $((bytes - 8))
}

test_traces() {
  local kheap=$1 bytes
  is_sized_exactly "$kheap" next_fit
  printf 'a 0 10\na 1 2048 align=2048\nr 0 3000 align=512\na 2 8 align=65536\n' >aligned.rep
  bytes=$("$kheap" size --json --policy next_fit aligned.rep | jq .recommended.heap_bytes)
  passes --trace aligned.rep --heap "$bytes"
  fails 'out of memory at operation 4 ' --trace aligned.rep --heap $((bytes - 8))
  printf 'a 0 4294967304\n' >'too large.rep'
  fails 'out of memory at operation 1 ' --trace 'too large.rep'
  printf 'f 3\n' >bad.rep
  exits 2 "$boot" --trace bad.rep
  prints '^bad.rep:1: free of id 3'

  passes --record exhaust.rep
  holds grep -qx 'r [0-9]* 3000' exhaust.rep
  holds grep -qE '^a [0-9]+ [0-9]+ align=[0-9]+$' exhaust.rep
  exits 0 "$kheap" replay exhaust.rep
  [[ $output != *warning* ]] || fail 'the header is wrong'
  passes --trace exhaust.rep --heap 132K
  is_sized_exactly "$kheap" segregated_fit
}

"test_$1" "${@:2}"
