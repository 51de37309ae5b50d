# Turns the lines of kernel/recorder.hpp, sorted by sequence, into a trace with a header.
NF == 5 {
  block = $2; bytes = $3; result = $4; request = bytes ($5 ? " align=" $5 : "")
  if (block == "0") {
    id = ids++
    operation[count++] = "a " id " " request
  } else {
    id = id_at[block]
    delete id_at[block]
    operation[count++] = result == "0" ? "f " id : "r " id " " request
  }
  if (result != "0") id_at[result] = id
  live += bytes - size[id]
  size[id] = bytes
  if (live > peak) peak = live
}

END {
  printf "%d\n%d\n%d\n1\n", peak, ids, count
  for (i = 0; i < count; i++) print operation[i]
}
