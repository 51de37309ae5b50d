# Turns a .rep trace into the C that replay.h declares.
BEGIN { print "#include \"replay.h\"\nconst struct operation operations[] = {" }
NR == 1 { peak = $1 }
$1 ~ /^[arf]$/ {
  print "{" $2 ", " $3 + 0 "},"
  count++
}
END { print "};\nconst uint32_t operation_count = " count ", peak_bytes = " peak ";" }
