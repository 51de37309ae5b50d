#!/usr/bin/env bash
# within.sh SECONDS COMMAND...: runs a command for at most that long, and then ends every process
# that it has left. The status is the command's, or 124 or 137 if its time ran out.
#
# `timeout` alone signals one process group, and gdb, for one, starts QEMU in another. So the command
# gets a variable of its own, by which all its descendants can be found.
set -u
mark=KHEAP_WITHIN_$$_$RANDOM=1

# shellcheck disable=SC2317 # the trap calls it
end_descendants() {
  local found
  while found=$(grep -lsxzF "$mark" /proc/[0-9]*/environ | cut -d / -f 3) && [[ -n $found ]]; do
    # shellcheck disable=SC2086 # one word for each process
    kill -KILL $found 2>/dev/null || break
  done
}
trap end_descendants EXIT

env "$mark" timeout --foreground --verbose --kill-after=3 "$@"
