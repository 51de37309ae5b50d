# shellcheck shell=bash
# For the tests that are scripts. Each runs in a scratch folder whose name has a space in it.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# shellcheck source=tests/warnings.sh
source "$root/tests/warnings.sh"
scratch=$(mktemp -d -t 'kheap test.XXXXXX')
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
output=''

fail() {
  printf '%s\n' "$output" "FAILED at lines ${BASH_LINENO[*]::${#BASH_LINENO[@]}-1}: $*" >&2
  exit 1
}

# exits STATUS COMMAND...: runs the command, and keeps all that it prints in $output.
exits() {
  local status=0
  output=$("${@:2}" 2>&1) || status=$?
  ((status == $1)) || fail "'${*:2}' exited with $status, not $1"
}

# prints PATTERN...: lines of $output match the extended regular expressions, in this order.
prints() {
  local pattern line rest=$output
  for pattern; do
    line=$(grep -anE -m 1 -e "$pattern" <<<"$rest") || fail "nothing matches '$pattern' in its place"
    rest=$(tail -n "+$((${line%%:*} + 1))" <<<"$rest")
  done
}

ends_with() {
  [[ ${output##*$'\n'} =~ $1 ]] || fail "the last line does not match '$1'"
}

within() { "$root/tests/within.sh" "$@"; }

holds() { "$@" || fail "'$*' does not hold"; }

# needs_only_memory_functions FILE [PATTERN]: the object leaves nothing else undefined, but for these.
needs_only_memory_functions() {
  exits 0 nm --undefined-only --just-symbols "$1"
  output=$(grep -vxE "mem(cpy|move|set)${2:+|$2}" <<<"$output" || true)
  [[ -z $output ]] || fail 'the library needs more than memcpy, memmove and memset'
}
