# Turns lines of `MACHINE POLICY CHECKS SET TRACE ...` (see replay.c and run.sh) into the first two
# tables of docs/performance.md, and writes the points of its chart to the file `points`.
{ key = $1 SUBSEP $2 SUBSEP $3 SUBSEP $4 }

$6 == "run" {
  log_sum[key] += log($7 / $8)
  runs[key]++
  if ($9 > worst[key]) worst[key] = $9
}
$6 == "misfit" { misfit[key] }
$6 == "code" { code[$1, $2, $3] = $7 }
$6 == "state" { state[$1, $2, $3] = $7 }
$6 == "smallest" {
  used_sum[key] += 100 * $8 / ($7 + state[$1, $2, $3])
  traces[key]++
  if ($1 == "gcc" && $3 == "pointers") smallest[$2, $5] = $7
}

function figure(kind, k) {
  if (kind == "worst") return worst[k]
  if (kind == "used") return sprintf("%.1f%%", used_sum[k] / traces[k])
  return k in misfit ? "-" : sprintf("%.0f", exp(log_sum[k] / runs[k]))
}

function cell(kind, build) {
  if (kind == "code") return code[build]
  return figure(kind, build SUBSEP "kernel") " / " figure(kind, build SUBSEP "firmware")
}

function row(title, kind, machine) {
  print "| " title " | " cell(kind, machine SUBSEP "segregated_fit" SUBSEP "pointers") " | " \
    cell(kind, machine SUBSEP "next_fit" SUBSEP "pointers") " |"
}

function policy_row(policy, checks,    build) {
  build = "gcc" SUBSEP policy SUBSEP checks
  print "| `" policy "` | " checks " | " cell("mean", build) " | " cell("used", build) " |"
  if (checks != "full") {
    print policy (checks == "none" ? ", no checks" : "") " | kheap | " cell("mean", build) " | " \
      cell("used", build) >points
  }
}

END {
  print "| Kernel / firmware | `segregated_fit` | `next_fit` |\n| --- | --- | --- |"
  row("Instructions, i386, GCC", "mean", "gcc")
  row("Instructions, i386, clang", "mean", "clang")
  row("Instructions, Cortex-M3", "mean", "m3")
  row("Heap used", "used", "gcc")
  row("Worst call, Cortex-M3", "worst", "m3")
  row("Bytes of code, Cortex-M3", "code", "m3")
  row("Instructions through newlib, in a heap that grows", "mean", "newlib")
  row("The worst call there", "worst", "newlib")

  print "\n| Policy | Checks | Instructions | Heap used |\n| --- | --- | --- | --- |"
  policy_row("segregated_fit", "none")
  policy_row("segregated_fit", "pointers")
  policy_row("next_fit", "pointers")
  policy_row("first_fit", "pointers")
  policy_row("best_fit", "pointers")
  policy_row("worst_fit", "pointers")
  policy_row("next_fit", "full")

  print "\n| Smallest heap, bytes | `segregated_fit` | `next_fit` |\n| --- | --: | --: |"
  split("sockets lwip", network)
  for (i = 1; i <= 2; i++) {
    print "| `" network[i] "` | " smallest["segregated_fit", network[i]] " | " smallest["next_fit", network[i]] " |"
  }
}
