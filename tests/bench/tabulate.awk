# Turns lines of `POLICY CHECKS result ...` (see measure.cpp) into two tables of every policy at
# every level of checks.
$3 == "result" || $3 == "misfit" {
  build = "`" $1 "` | " $2
  if (!(build in known)) builds[count++] = build
  known[build]
  sub(/\.rep$/, "", $4)
  set = $4 ~ /^(holes|random|grow)$/ ? "patterns" : $4 ~ /^(churn|comb)$/ ? $4 : "programs"
  heap = $3 == "result" && $9 > 0 ? "own" : $5
  if (set == "programs" && heap != "own" && $4 !~ /^(bash|sed)$/) set = "too large for 128 KB"
  key = build SUBSEP set SUBSEP heap
}

$3 == "result" {
  runs[key]++
  log_sum[key] += log($6 / 100)
  if ($9 > 0) used_sum[key] += 100 * $8 / $9
  if ($7 > worst[build]) worst[build] = $7
}

$3 == "misfit" { misfit[key] }

function mean(set, heap,    k) {
  k = build SUBSEP set SUBSEP heap
  return k in misfit || !runs[k] ? "-" : sprintf("%.1f", exp(log_sum[k] / runs[k]))
}

function used(set,    k) {
  k = build SUBSEP set SUBSEP "own"
  return k in misfit || !runs[k] ? "-" : sprintf("%.1f%%", used_sum[k] / runs[k])
}

function by_size(set) { return mean(set, 131072) " / " mean(set, 1310720) " / " mean(set, 13107200) }

END {
  print "| Policy | Checks | Programs: instr/call | Programs: heap used | Patterns: heap used | Churn: heap used | Worst call |"
  print "| --- | --- | --: | --: | --: | --: | --: |"
  for (i = 0; i < count; i++) {
    build = builds[i]
    print "| " build " | " mean("programs", "own") " | " used("programs") " | " used("patterns") " | " used("churn") " | " worst[build] " |"
  }
  print "\nInstructions per call in heaps of 128 KB / 1,280 KB / 12,800 KB:\n"
  print "| Policy | Checks | bash and sed | Churn | Comb |"
  print "| --- | --- | --- | --- | --- |"
  for (i = 0; i < count; i++) {
    build = builds[i]
    print "| " build " | " by_size("programs") " | " by_size("churn") " | " by_size("comb") " |"
  }
}
