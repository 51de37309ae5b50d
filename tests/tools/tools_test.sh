#!/usr/bin/env bash
# tools_test.sh BUILD CASE [ARGUMENT]: uses the kheap command as a person would.
# shellcheck source=tests/expect.sh
source "$(dirname "$0")/../expect.sh"
build=$1
kheap=$build/bin/kheap
probe=$build/tests/probe
sed_trace=$root/tests/bench/traces/sed.rep

# same_output POLICY COMMAND...
same_output() {
  "${@:2}" >plain 2>&1
  exits 0 "$kheap" run --policy "$1" -- "${@:2}"
  [[ -s plain && $output == "$(<plain)" ]] || fail "'$2' differs from a plain run"
}

# shellcheck disable=SC2016 # the programs expand these
test_programs() {
  seq 150000 | rev >lines
  printf '#include <map>\nint f(std::map<int, long>& m) { return m[1] + m.size(); }\n' >source.cpp
  same_output "$1" bash -c 'for i in {1..300}; do a[i]=${a[i-1]}$i; done; echo "${a[300]}" | wc -c'
  same_output "$1" sqlite3 :memory: 'create table t as select value v, hex(value) h from generate_series(1, 5000);
    create index i on t(h); select count(*), max(h), sum(length(h)) from t where v % 3;'
  same_output "$1" perl -e '$h{$_} = "x" x ($_ % 500) for 1..20000; print length(join "", values %h)'
  same_output "$1" sort --parallel=4 lines
  same_output "$1" c++ -O1 -S -o - source.cpp
  exits 0 "$kheap" run --policy "$1" -- "$probe" family
}

test_preload() {
  local case policy library
  for case in grow fork fork-beside-locks give-back describe limit-addresses come-and-go thread-keys; do
    for policy in next_fit segregated_fit; do
      exits 0 "$kheap" run --policy $policy -- "$probe" $case
      [[ $output != *kheap:* ]] || fail "$case had a call refused"
    done
  done
  exits 0 "$kheap" run --heap 1M -- "$probe" limit
  exits 0 "$kheap" run -- "$probe" double-free
  prints '^kheap: double free at 0x' '^kheap: double free at 0x'
  exits 0 bash -c 'ulimit -v 200000 && exec "$@"' _ "$kheap" run -- perl -e '@a = map { "x" x 1000 } 1..40000'

  library=$(find "$build" -name libkheap-preload.so)
  local alone=(env "LD_LIBRARY_PATH=${library%/*}" LD_PRELOAD=libkheap-preload.so)
  exits 0 "${alone[@]}" KHEAP_HEAP=1MiB KHEAP_POLICY=best_fit "$probe" limit
  exits 126 "${alone[@]}" KHEAP_POLICY=quick_fit "$probe" family
  prints "KHEAP_POLICY is 'quick_fit', but must be next_fit, first_fit, .* or [a-z_]+$"
}

# shellcheck disable=SC2016
test_passing_through() {
  exits 42 "$kheap" run -- sh -c 'exit 42'
  exits 143 "$kheap" run --record killed.rep -- sh -c 'kill $$'
  exits 0 "$kheap" run -- printf '%s|' '[a,b]' '' --heap -- 'c d'
  prints '^\[a,b\]\|\|--heap\|--\|c d\|$'
  exits 127 "$kheap" run --record never.rep -- no-such-program
  holds test ! -e never.rep
  echo 'int main(void) { return 0; }' | cc -static -x c - -o static
  exits 1 "$kheap" run -- ./static
  prints 'not a dynamically linked'
  exits 1 "$kheap" run --heap 16 -- true
  prints 'too few for a heap'
}

is_clean_trace() {
  exits 0 "$kheap" replay --policy next_fit --heap 16M "$1"
  [[ $output != *warning* ]] || fail "the header of $1 is wrong"
}

test_recording() {
  exits 0 "$kheap" run --record fork.rep -- "$probe" fork
  is_clean_trace fork.rep
  holds grep -qE '^r [0-9]+ 1000$' fork.rep
  holds test "$(grep -c '^[ar] [0-9]* 54321$' fork.rep)" = 0 -a -z "$(tail -c 1 fork.rep)"

  # shellcheck disable=SC2016
  exits 137 "$kheap" run --record exec.rep -- bash -c \
    'cd /; perl -e "\$a = 1 x 765432"; exec perl -MPOSIX -e "POSIX::close(\$_) for 3..99; \$a = 1 x shift; kill 9, \$\$" 654321'
  is_clean_trace exec.rep
  holds grep -qE '^[ar] [0-9]+ 6543[23].$' exec.rep
  holds test "$(grep -c '^[ar] [0-9]* 7654[34].$' exec.rep)" = 0

  echo precious >input
  exits 1 "$kheap" run --record input -- cat ./input
  holds test "$(<input)" = precious
}

# shellcheck disable=SC2016
test_recording_in_trouble() {
  echo precious >earlier.rep
  printf '#!/no/such/interpreter\n' >broken && chmod +x broken
  exits 126 "$kheap" run --record earlier.rep -- ./broken
  holds test "$(<earlier.rep)" = precious -a -z "$(find . -name '.kheap*')"
  exits 0 "$kheap" run --record earlier.rep -- true
  holds test "$(<earlier.rep)" != precious -a -z "$(find . -name '.kheap*')"

  exits 0 "$kheap" run --record upset.rep -- "$probe" upset
  holds grep -qE '^a [0-9]+ 4321$' renamed.rep
  is_clean_trace renamed.rep

  local case
  for case in truncate truncate-handled truncate-blocked; do
    exits 0 "$kheap" run --record truncated.rep -- "$probe" $case
    prints 'truncated.rep is incomplete, because something else has changed the file'
  done
  exits 0 "$kheap" run --record replaced.rep -- bash -c 'echo precious >replaced.rep; a=$(seq 99)'
  holds test "$(<replaced.rep)" = precious
  exits 135 "$kheap" run --record bus.rep -- sh -c 'kill -BUS $$'
  is_clean_trace bus.rep
  exits 0 bash -c 'ulimit -f 4 && exec "$@"' _ "$kheap" run --record limited.rep -- "$probe" fork
  prints 'limited.rep is incomplete, because the file cannot grow'
  is_clean_trace limited.rep
}

# Ninja Multi-Config leaves the library beside the command.
test_library_beside() {
  cp "$kheap" "$(find "$build" -name libkheap-preload.so)" .
  exits 0 ./kheap run -- "$probe" family
}

test_replay() {
  exits 0 "$kheap" replay "$sed_trace"
  prints 'policy +valid +operations +peak +heap +heap used +operations/s' \
    'next_fit +yes +6922 +40353 +[0-9]+ +8[0-9.]+% +[0-9]+$' 'first_fit +yes' 'best_fit +yes' 'worst_fit +yes' 'segregated_fit +yes'
  printf 'a 0 8\na 1 4294967304\n' >large.rep
  printf 'a 0 8\n\nf 1\n' >bad.rep
  exits 1 "$kheap" replay --heap 128K --policy best_fit bad.rep large.rep missing.rep "$sed_trace"
  prints '^bad.rep:3: free of id 1' '^large.rep:2: best_fit: out of memory: 4294967304 bytes' \
    '^missing.rep: cannot read' 'best_fit +yes'

  local name=$'<a&"b\\\n\xc3\xa9.rep'
  cp "$sed_trace" "$name"
  holds test "$("$kheap" replay --json --heap 0x20000 "$name" | jq -r '.[4] | select(.valid).trace')" = "$name"
  exits 0 "$kheap" map "$name" --heap 64K -o name.svg
  holds xmllint --noout name.svg

  truncate -s 2G vast.rep
  exits 1 "$kheap" replay vast.rep
  prints 'larger than the limit of 1024 MiB'
  exits 2 "$kheap" replay --heap 12Q "$sed_trace"
  prints '128KiB'
  exits 2 "$kheap" replay --policy quick_fit "$sed_trace"
  prints 'segregated_fit'
}

test_too_many_operations() {
  exits 1 "$kheap" size <(yes f | head -n 20000001)
  prints ':20000001: more than the limit of 20000000 operations'
}

test_size() {
  exits 0 "$kheap" size "$sed_trace"
  prints 'i386' 'next_fit +[0-9]+' 'segregated_fit +[0-9]+' '^Recommended: [a-z_]+ with [0-9]+ bytes'
  local layout=(--policy worst_fit --alignment 16 --checks full) bytes
  bytes=$("$kheap" size --json "${layout[@]}" "$sed_trace" | jq '.policies[0].heap_bytes')
  exits 0 "$kheap" replay "${layout[@]}" --heap "$bytes" "$sed_trace"
  exits 1 "$kheap" replay "${layout[@]}" --heap $((bytes - 16)) "$sed_trace"
  printf 'a 0 99999999999999999999\n' >large.rep
  exits 1 "$kheap" size large.rep
  prints '^large.rep:1: next_fit: out of memory: at least'
}

# A tag lies before each stack, so only every other aligned place can have one.
test_aligned() {
  printf '@kheap %d 0 2048 %d000 align=2048\n' 1 1 2 2 3 3 4 4 5 5 6 6 7 7 8 8 >stacks.log
  exits 0 "$kheap" size stacks.log
  prints 'next_fit +32776 ' 'must be aligned to 2048 bytes'
  [[ $output != *Robson* ]] || fail "Robson's bound does not hold with alignments"
  exits 0 "$kheap" replay --heap 32784 stacks.log
  exits 0 "$kheap" map stacks.log --heap 32768 -o stacks.svg
  holds grep -q '2048 bytes asked for, aligned to 2048' stacks.svg
  echo 'a 0 1 align=1048576' >wide.rep
  holds test "$("$kheap" size --json wide.rep | jq '.arena_alignment == 1048576 and .policies[0].heap_bytes == 1048584')" = true

  exits 0 "$kheap" run --record aligned.rep -- "$probe" align
  exits 0 cat aligned.rep
  prints '^a [0-9]+ 4321 align=4096$' '^r [0-9]+ 4322$' '^a [0-9]+ 4336$'
  is_clean_trace aligned.rep
}

# shellcheck disable=SC2016
# agrees_with_memcheck PROGRAM...
agrees_with_memcheck() {
  local reported
  valgrind --trace-malloc=yes --trace-children=yes "$@" &>valgrind.log
  reported=$(sed -En 's/.*in use at exit: ([0-9,]+ bytes in [0-9,]+ block).*/\1/p' valgrind.log | tr -d ,)
  exits 0 "$kheap" leaks valgrind.log
  prints ": ${reported}s?$"
}

# shellcheck disable=SC2016
test_valgrind() {
  agrees_with_memcheck perl -e '$h{$_} = "x" x $_ for 1..200; print "done"'
  [[ $output != *warning* ]] || fail 'the log has no flaw'

  echo '#include <pthread.h>
    #include <stdlib.h>
    static void *work(void *bytes) {
      for (int i = 0; i < 20000; ++i) free(malloc((size_t)bytes));
      return malloc((size_t)bytes);
    }
    int main(void) {
      pthread_t threads[3];
      for (size_t i = 0; i < 3; ++i) pthread_create(&threads[i], 0, work, (void *)(100 * i));
      for (size_t i = 0; i < 3; ++i) pthread_join(threads[i], 0);
    }' | cc -fno-builtin -pthread -x c - -o threads
  agrees_with_memcheck --fair-sched=yes sh -c 'exec ./threads'
}

test_mtrace() {
  local link
  for link in -pie -no-pie; do
    echo '#include <mcheck.h>
      #include <stdlib.h>
      void *kept;
      void forget(void) { kept = malloc(100); }
      int main(void) { mtrace(); forget(); }' | cc -g -fPIE $link -x c - -o prögram
    MALLOC_TRACE=log LD_PRELOAD=libc_malloc_debug.so.0 ./prögram
    cp prögram @copy
    exits 0 "$kheap" leaks log --elf prögram
    prints ' forget at '
    exits 0 "$kheap" leaks log --elf @copy
    prints ' forget at '
  done
}

# The frames are those of a host program, whose allocator lies in a folder named as ESP-IDF's is.
test_frames() {
  mkdir -p sdk/components/heap
  echo 'void allocate(void) {}' >sdk/components/heap/heap_caps.c
  echo 'void forget(void) {} void other(void) {} int main(void) {}' >program.c
  cc -g -no-pie sdk/components/heap/heap_caps.c program.c -o firmware
  local outer block=0
  inside() { printf '%#x' $((0x$(nm firmware | awk -v name="$1" '$3 == name { print $1 }') + 2)); }
  for outer in main other; do
    echo "[0.1] HEAP: Allocated 8 bytes @ 0x$((++block))0 from task on core 0 by:" \
      "$(inside allocate):$(inside forget):$(inside $outer)"
  done >log
  exits 0 "$kheap" leaks log --elf firmware
  prints '^ +16 +2 .* forget at program.c:1$'
}

# The library must allocate nothing for itself, as the C++ runtime would.
test_only_the_programs_calls() {
  echo 'int main(void) {}' | cc -x c - -o idle
  exits 0 "$kheap" run --record idle.rep -- ./idle
  holds test "$(grep -c '^[ar] ' idle.rep)" = 0
  holds test "$(nm "$(find "$build" -name libkheap-preload.so)" | grep -cE '__cxa_throw|_Unwind_')" = 0
}

test_own_malloc() {
  local main='int main(void) { free(malloc(4321)); }'
  echo "#include <stdlib.h>
    void *malloc(size_t bytes) { static char pool[8192]; return pool; }
    void free(void *block) {} $main" | cc -fno-builtin -x c - -o own
  echo earlier >own.rep
  exits 0 "$kheap" run --record own.rep -- ./own
  prints '^kheap: ./own brings its own malloc'

  echo "#include <stdlib.h>
    $main" | cc -fsanitize=address -x c - -o sanitized
  exits 1 "$kheap" run --record own.rep -- ./sanitized
  prints 'brings its own malloc, in libasan'
  holds test "$(<own.rep)" = earlier -a -z "$(compgen -G '.kheap*')"

  echo "#include <dlfcn.h>
    #include <stdlib.h>
    void *malloc(size_t bytes) { return ((void *(*)(size_t))dlsym(RTLD_NEXT, \"malloc\"))(bytes); }
    $main" | cc -D_GNU_SOURCE -fno-builtin -x c - -o passes_on
  exits 0 "$kheap" run --record own.rep -- ./passes_on
  holds test -z "$output" -a "$(grep '^a ' own.rep)" = 'a 0 4321'
}

test_leaks() {
  echo '#include <mm/kheap.h>
    #include <mm/kmalloc.h>
    #include <stdio.h>
    static void print(void *unused, const struct kheap_event *event) {
      char line[KHEAP_EVENT_LINE_BYTES];
      fwrite(line, 1, kheap_format_event(event, line), stdout);
    }
    static void forget(void) {
      kmalloc(32);
    }
    int main(void) {
      static char arena[8192];
      kmalloc_init(arena, sizeof arena);
      kheap_on_call(kmalloc_heap(), print, 0);
      kmalloc(500);
      for (int i = 0; i < 20; ++i) forget(), kfree(kmalloc(99));
    }' >leaky.c
  cc -g -no-pie "-I$root/mm/include" leaky.c "$build/mm/libmm.a" -o '[leaky]'
  env './[leaky]' >console.log
  exits 0 "$kheap" leaks console.log --elf '[leaky]'
  prints '1140 bytes in 21 blocks' '^ +640 +20 +59 +2 +growing +0x[0-9a-f]+ forget at leaky.c:9$' \
    '^ +500 +1 +60 +60 +0x[0-9a-f]+ main at leaky.c:15$'
  exits 0 jq -c '.callers[0] | [(.caller | test("^0x")), .blocks, .bytes, .growing, .function, .line]' \
    <("$kheap" leaks --json --elf '[leaky]' - <console.log)
  prints '^\[true,20,640,true,"forget",9\]$'

  strip '[leaky]'
  exits 0 "$kheap" leaks console.log --elf '[leaky]'
  prints 'it knows none of the callers'
  exits 1 "$kheap" leaks console.log --elf leaky.c
  prints '^leaky.c: not an ELF file'
  exits 1 env PATH= "$kheap" leaks console.log --elf '[leaky]'
  prints 'addr2line .* is missing'
  exits 0 "$kheap" leaks "$sed_trace"
  prints 'size [0-9]+$' 'grouped by size'
}

test_margins() {
  local trace=churn.rep bytes margin
  awk -v kind=churn -v bytes=60000 -f "$root/tests/bench/generate.awk" | sed -n 1,6000p >$trace
  exits 0 "$kheap" size --policy segregated_fit "$sed_trace"
  prints '^Checked: every size from [0-9]+ to [0-9]+ bytes'
  bytes=$("$kheap" size --json --policy segregated_fit "$trace" | jq .recommended.heap_bytes)
  holds test "$bytes" -gt "$("$kheap" replay --json --policy segregated_fit "$trace" | jq '.[0].heap_bytes')"
  for ((margin = 0; margin <= bytes / 2; margin += 1000)); do
    exits 0 "$kheap" replay --policy segregated_fit --heap $((bytes + margin)) "$trace"
  done
}

# The adversary doubles its size each round, and keeps just enough blocks to make every hole too small.
test_robson() {
  awk 'BEGIN {
    for (size = 1; size <= 64; size *= 2) {
      for (; live + size <= 2048; live += size) { print "a", ids + 0, 8 * size - 4; at[ids + 0] = top; width[ids++] = size; top += size }
      split("", pinned)
      for (id = 0; id < ids; id++) {
        if (width[id] && pinned[int(at[id] / size / 2)]++) { print "f", id; live -= width[id]; width[id] = 0 }
      }
    } }' >adversary.rep
  printf 'a 0 508\nf 0\n' >tame.rep && seq 0 2047 | sed 's/.*/a & 4/' >>tame.rep
  exits 0 "$kheap" size tame.rep
  prints "^Robson's bound for first_fit: 11[0-9]{4} bytes" 'peak of 16384 bytes and a largest block of 512'
  local bound needed
  bound=$("$kheap" size --json --policy first_fit tame.rep | jq .robson_bound_bytes)
  needed=$("$kheap" size --json --policy first_fit adversary.rep | jq .recommended.heap_bytes)
  holds test "$needed" -gt $((3 * 16384)) -a "$needed" -le "$bound"
}

test_inputs() {
  printf 'x @kheap 1 0 100 a0\r\n@kheap 2 90 0 0\r\n' >'[x]'
  exits 0 "$kheap" size '[x]'
  prints '^\[x\]:2: warning: 1 freed block was never seen' 'peak 100 bytes'
  exits 0 "$kheap" map - -o '[a,b]' <'[x]'
  holds xmllint --noout '[a,b]'
  # shellcheck disable=SC2094 # that is what it must refuse
  exits 1 "$kheap" map - -o '[x]' <'[x]'
  prints 'would overwrite the input'

  echo '#include <mcheck.h>
    #include <stdlib.h>
    int main(void) { mtrace(); free(realloc(calloc(1, 100), 5000)); muntrace(); }' | cc -O0 -x c - -o traced
  MALLOC_TRACE=mtrace.log LD_PRELOAD=libc_malloc_debug.so.0 ./traced
  exits 0 "$kheap" size mtrace.log
  prints '3 operations, peak 5000 bytes'

  exits 1 bash -c 'ulimit -v 100000 && exec "$@"' _ "$kheap" size <(yes 'f -1' | head -n 15000000)
  prints '^this machine is out of memory'
}

test_map() {
  printf 'a 0 3000\na 1 10\na 2 3000\na 3 10\nf 0\nf 2\na 4 5000\n' >split.rep
  exits 0 "$kheap" map split.rep --heap 8K -o split.svg
  exits 0 xmllint --xpath '//*[local-name()="text"]/text()' split.svg
  prints '^used' '^free' '^overhead' 'address' 'time' \
    'Line 7, out of memory: 5000 bytes asked for; 7[0-9]{3} of 8192 are free, and the largest run holds 3004' 'fragmented'

  sed -n '/^a 0 100$/,/^a 5 /p' "$root/docs/tour.md" >ten.rep
  exits 0 "$kheap" map ten.rep --heap 512 -o ten.svg
  holds cmp ten.svg "$root/docs/tour-map.svg"

  # Every block changes between any two columns, so hardly two cells are alike.
  awk 'BEGIN { for (i = 0; i < 80000; i++) print "r", i % 200, int(rand() * rand() * 400) }' >noise.rep
  exits 0 "$kheap" map noise.rep --policy best_fit --heap 40K -o noise.svg
  holds test "$(wc -c <noise.svg)" -gt 300000 -a "$(wc -c <noise.svg)" -lt 1000000

  ln -s split.rep alias.svg
  exits 1 "$kheap" map split.rep -o alias.svg
  prints 'would overwrite the input'
  cp split.svg before.svg
  echo 'x' >bad.rep
  exits 1 "$kheap" map bad.rep -o split.svg
  exits 1 bash -c 'trap "" XFSZ && ulimit -f 4 && exec "$@"' _ "$kheap" map noise.rep --policy best_fit --heap 40K -o split.svg
  prints 'cannot write'
  holds cmp split.svg before.svg
  holds test -z "$(find . -name '*partial*')"
}

test_installed() {
  exits 0 cmake --install "$build" --prefix "$PWD/prefix"
  exits 0 prefix/bin/kheap run -- "$probe" family
  rm "$(find prefix -name libkheap-preload.so)"
  exits 1 prefix/bin/kheap run -- true
  prints 'the preload library is missing'
}

"test_$2" "${@:3}"
