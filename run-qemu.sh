#!/usr/bin/env bash
# Installs what is missing, builds the kernel, boots it in QEMU and shows its serial log.
set -euo pipefail
# shellcheck source=boot/scripts/common.sh
source "$(dirname "$(readlink -f "$0")")/boot/scripts/common.sh"

usage() {
  cat <<'END'
Usage: ./run-qemu.sh [SCENARIO] [OPTION]...

Builds the kernel, boots it in QEMU and shows the serial log, which is also saved as
build/serial.log. Exits with 0 on PASS, 1 on anything else, and 2 if it could not start.
SCENARIO is a name from --list (exhaust by default), or the path of your own .cpp file.

  --policy NAME      next_fit (default), first_fit, best_fit, worst_fit or segregated_fit
  --checks LEVEL     pointers (default), none or full
  --memory MIB       the machine's RAM (128)
  --seed N           for the scenarios that use random numbers (1)
  --cpus N           the machine's processors, which the scenario smp starts (1)
  --trace FILE       replay a .rep trace in the kernel; may be repeated
  --heap SIZE        the heap that --trace replays in (128K)
  --record FILE      save the scenario's heap calls as a trace
  --iso              build a GRUB image, build/kheap.iso, and boot that
  --gdb              build unoptimised, and wait for a debugger on 127.0.0.1:1234
  --timeout SECONDS  give up on a kernel that hangs (60; 600 with --record; never with --gdb)
  --list             list the scenarios
  --help             show this text
END
}

list_scenarios() {
  local file
  for file in "$root"/kernel/scenarios/*.cpp; do
    printf '%-10s%s\n' "$(basename "$file" .cpp)" "$(sed -n '1s|^// *||p' "$file")"
  done
}

# one_of OPTION VALUE CHOICE...
one_of() {
  local choice
  for choice in "${@:3}"; do [[ $2 != "$choice" ]] || return 0; done
  die "unknown $1 '$2'; choose one of: ${*:3}"
}

# in_range OPTION VALUE LEAST MOST
in_range() {
  if [[ ! $2 =~ ^(0|[1-9][0-9]{0,9})$ ]] || (($2 < $3 || $2 > $4)); then
    die "$1 takes a whole number from $3 to $4, not '$2'"
  fi
}

scenario='' extra_scenario='' policy=next_fit checks=pointers memory='' seed=1 cpus=1
traces=() heap='' record='' iso=false gdb=false timeout=''

parse_arguments() {
  while (($#)); do
    case $1 in
      --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" && continue ;;
      --policy | --checks | --memory | --seed | --cpus | --heap | --record | --timeout | --trace)
        [[ -n ${2-} ]] || die "$1 needs a value"
        if [[ $1 == --trace ]]; then traces+=("$2"); else printf -v "${1#--}" %s "$2"; fi
        shift
        ;;
      --iso) iso=true ;;
      --gdb) gdb=true ;;
      --list) list_scenarios && exit ;;
      -h | --help) usage && exit ;;
      -*) die "unknown option '$1'"$'\n\n'"$(usage)" ;;
      *)
        [[ -z $scenario ]] || die "only one scenario can run, not '$scenario' and '$1'"
        scenario=$1
        ;;
    esac
    shift
  done
}

check_options() {
  local policies
  mapfile -t policies < <(sed -n '/policy_names\[\] =/,/}/p' "$root/mm/include/mm/config.hpp" |
    grep -o '"[^"]*"' | tr -d '"')
  one_of --policy "$policy" "${policies[@]}"
  one_of --checks "$checks" pointers none full
  in_range --memory "${memory:-128}" 4 1048576
  if $iso && ((${memory:-128} < 8)); then die "GRUB needs --memory 8 or more"; fi
  in_range --seed "$seed" 0 4294967295
  in_range --cpus "$cpus" 1 16
  in_range --timeout "${timeout:-60}" 1 86400
  [[ -z $heap || ${#traces[@]} -gt 0 ]] || die "--heap goes with --trace; scenarios have 128 KB"
  if [[ -n $record ]]; then
    ((${#traces[@]} == 0)) || die "--record saves a scenario's calls, so it cannot go with --trace"
    [[ -f $record || ! -e $record ]] || die "'$record': a recording needs a regular file"
    [[ -w $(dirname -- "$record") ]] || die "cannot write '$record'"
    [[ ! $record -ef $scenario ]] || die "--record would overwrite the scenario '$scenario'"
  fi
}

choose_scenario() {
  if [[ $scenario == *.cpp ]]; then
    [[ -f $scenario ]] || die "there is no file '$scenario'"
    extra_scenario=$(readlink -f -- "$scenario")
    scenario=$(basename -- "$scenario" .cpp)
    [[ ! $extra_scenario -ef $root/kernel/scenarios/$scenario.cpp ]] || extra_scenario=''
  elif ((${#traces[@]})); then
    [[ -z $scenario ]] || die "--trace runs instead of a scenario, so leave out '$scenario'"
    scenario=trace
  elif [[ $scenario == */* || ! -f $root/kernel/scenarios/${scenario:=exhaust}.cpp ]]; then
    die "unknown scenario '$scenario'; choose one of:"$'\n'"$(list_scenarios)"
  fi
  if [[ $scenario == tags && -z $extra_scenario && "$policy $checks" != 'next_fit pointers' ]]; then
    echo "tags draws next_fit's blocks as they are by default, so it ignores --policy and --checks" >&2
    policy=next_fit checks=pointers
  fi
}

build_kernel() {
  local name=i686 stepping=()
  if $gdb; then
    name=i686-stepping stepping=(-DCMAKE_BUILD_TYPE=Debug '-DCMAKE_CXX_FLAGS_DEBUG=-O0 -g -DMM_STEPPING')
  fi
  compiler=$(command -v i686-elf-g++ || command -v i686-linux-gnu-g++)
  grep -qsF "$compiler" "$root/build/$name/compile_commands.json" || rm -rf "$root/build/$name"
  # Flags meant for the host's compiler would break a bare-metal build.
  CXXFLAGS='' LDFLAGS='' configure $name --toolchain "$root/boot/i686.cmake" "${stepping[@]}" \
    "-DMM_POLICY=$policy" "-DMM_CHECKS=$checks" "-DKHEAP_EXTRA_SCENARIO=$extra_scenario" || exit 2
  quietly cmake --build "$root/build/$name" || die "the kernel did not build"
  cp "$root/build/$name/kernel.elf" "$work"
}

# Also raises the default memory to what the traces need.
pack_traces() {
  ((${#traces[@]})) || return 0
  need_host_tools
  configure host || exit 2
  quietly cmake --build "$root/build/host" --target pack-trace || die "pack-trace did not build"
  local trace mebibytes total=128
  for trace in "${traces[@]}"; do
    modules+=("trace-${#modules[@]}")
    mebibytes=$("$root/build/host/bin/pack-trace" "$trace" "$work/${modules[-1]}" "$heap") || exit 2
    total=$((total + mebibytes))
  done
  : "${memory:=$((total < 3500 ? total : 3500))}"
}

build_iso() {
  need_grub
  mkdir -p "$work/iso/boot/grub"
  (cd "$work" && cp kernel.elf "${modules[@]}" iso/boot)
  # GRUB would load the debugging sections too, and they are most of the file.
  "${compiler%g++}strip" --strip-debug "$work/iso/boot/kernel.elf"
  {
    echo "multiboot /boot/kernel.elf $command_line"
    ((${#modules[@]} == 0)) || printf 'module /boot/%s\n' "${modules[@]}"
    echo boot
  } >"$work/iso/boot/grub/grub.cfg"
  quietly grub-mkrescue -o "$work/kheap.iso" "$work/iso" || die "grub-mkrescue failed"
  cp "$work/kheap.iso" "$root/build/kheap.iso"
}

# Sets `status` to QEMU's. File names are relative, because QEMU splits them at commas and spaces.
boot() {
  # Under -icount, time follows the instructions: the same seed gives the same preemptions.
  local qemu=(qemu-system-i386 -m "${memory:-128}" -smp "$cpus" -nodefaults -vga std -display none -nic none
    -no-reboot -icount 'shift=4,sleep=off' -device 'isa-debug-exit,iobase=0xf4' -serial stdio)
  if $iso; then
    qemu+=(-cdrom kheap.iso -boot d)
  else
    qemu+=(-kernel kernel.elf -append "$command_line")
    ((${#modules[@]} == 0)) || qemu+=(-initrd "$(IFS=, && echo "${modules[*]}")")
  fi
  [[ -z $record ]] || qemu+=(-debugcon file:events) timeout=${timeout:-600}
  if $gdb; then
    qemu+=(-gdb tcp:127.0.0.1:1234 -S) timeout=${timeout:-0}
    cp "$work/kernel.elf" "$root/build/kernel.elf"
    echo 'Waiting for a debugger. In another terminal, run:' >&2
    printf "  gdb %q -x %q -ex kheap-skip-helpers -ex 'target remote 127.0.0.1:1234'\n" \
      "$root/build/kernel.elf" "$root/mm/tools/kheap.gdb" >&2
  fi

  : "${timeout:=60}"
  mkfifo "$work/serial"
  sed -u 's/\r$//' <"$work/serial" | tee "$work/serial.log" &
  (cd "$work" && exec timeout -k 5 "$timeout" "${qemu[@]}" </dev/null >serial) &
  machine=$!
  status=0
  wait "$machine" || status=$?
  machine=''
  wait
}

save_recording() {
  local partial=$record.partial.$$
  if sort -n "$work/events" | awk -f "$root/boot/scripts/events-to-trace.awk" >"$partial"; then
    mv -- "$partial" "$record"
  else
    rm -f -- "$partial"
    die "could not write '$record'"
  fi
}

# shellcheck disable=SC2317 # the trap calls it
clean_up() {
  [[ -z $machine ]] || kill "$machine" 2>/dev/null || true
  wait
  [[ ! -f $work/serial.log ]] || cp "$work/serial.log" "$root/build/serial.log"
  rm -rf "$work"
}

parse_arguments "$@"
check_options
choose_scenario
command_line="$scenario seed=$seed cpus=$cpus${record:+ record}"

need_kernel_tools
if $gdb; then (need gdb=gdb) || echo "Going on, since another debugger will do" >&2; fi
mkdir -p "$root/build"
rm -f "$root/build/serial.log"
work=$(mktemp -d) machine='' modules=()
trap clean_up EXIT
trap 'exit 130' INT
trap 'exit 143' TERM HUP

{ # Runs may overlap, but they share the build.
  flock 9
  pack_traces
  build_kernel
  if $iso; then build_iso; fi
} 9>"$root/build/.lock"
boot

# kernel/panic.cpp explains the statuses.
if ((status == 33 || status == 35)) && [[ -n $record ]]; then save_recording; fi
case $status in
  33) [[ $(tail -n 1 "$work/serial.log") != PASS ]] || exit 0 ;;
  35) exit 1 ;;
  124 | 137) reason="no verdict after $timeout seconds" ;;
  0) reason="the machine reset or was stopped" ;;
esac
echo "FAIL: ${reason:-QEMU ended with status $status and no verdict}" | tee -a "$work/serial.log"
exit 1
