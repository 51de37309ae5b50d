# awk -v kind=KIND -v bytes=N -f generate.awk: prints a synthetic trace.
#
#   churn   sizes from 8 B to 2 KiB and random lifetimes, keeping half of N bytes live
#   comb    half of N bytes in tiny blocks, every other one freed, then requests that fit no hole
#   holes   small and large blocks in turn; the large are freed, and slightly larger ones follow
#   random  blocks of up to 32 KiB with random lifetimes, keeping N bytes live
#   grow    one buffer grows to N bytes while short-lived small blocks come and go
#   tiny    runs of 256 blocks of 4 bytes, spread over N bytes; then one after another is replaced

# Park and Miller's generator, so that every awk gives the same trace.
function uniform() {
  state = state * 48271 % 2147483647
  return state / 2147483647
}

function churn(budget, count, log_uniform,    id, size, total, live, victim, ids, sizes) {
  for (id = live = 0; id < count; id++) {
    size = int(log_uniform ? 2 ^ (3 + 8 * uniform()) : 1 + 32768 * uniform())
    while (total + size > budget) {
      victim = int(live * uniform())
      print "f", ids[victim]
      total -= sizes[victim]
      live--
      ids[victim] = ids[live]
      sizes[victim] = sizes[live]
    }
    print "a", id, size
    ids[live] = id
    sizes[live++] = size
    total += size
  }
}

function interleave(pairs, kept, freed,    i) {
  for (i = 0; i < 2 * pairs; i++) print "a", i, i % 2 ? freed : kept
  for (i = 1; i < 2 * pairs; i += 2) print "f", i
}

BEGIN {
  state = 20260101
  if (kind == "churn") churn(bytes / 2, 20000 + bytes / 100, 1)
  if (kind == "random") churn(bytes, 3000, 0)
  if (kind == "comb") {
    interleave(int(bytes / 128), 28, 28)
    for (i = 0; i < 200; i++) print "r", 1 + 2 * (i % 4), int(bytes / 40) * (i % 8 < 4)
  }
  if (kind == "holes") {
    interleave(pairs = int(bytes / 440), 40, 360)
    for (i = 0; i < pairs; i++) print "a", 2 * i + 1, 400
  }
  if (kind == "tiny") {
    for (i = 0; i < 100 * 257; i++) print "a", i, i % 257 ? 4 : int(bytes / 100)
    for (i = 0; i < 15000; i++) {
      print "f", victim = 257 * int(100 * uniform()) + 1 + int(256 * uniform())
      print "a", victim, 4
    }
  }
  if (kind == "grow") {
    for (i = 1; i * 64 <= bytes; i++) {
      print "r", 0, i * 64
      print "a", i, 48
      if (i > 1) print "f", i - 1
    }
  }
}
