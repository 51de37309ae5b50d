# shellcheck shell=bash disable=SC2034 # the scripts use these
# A newer compiler's warning must not stop a user's tests. CI sets this variable, and then it does.
if [[ ${KHEAP_WARNINGS_AS_ERRORS:-0} == 0 ]]; then
  warnings_as_errors=OFF werror=-Wno-error
else
  warnings_as_errors=ON werror=-Werror
fi
