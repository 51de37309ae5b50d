# Turns lines of `BUILD VARIANT deployed ...` (see deployed.cpp) and `BUILD VARIANT code CALLS BYTES`
# into a table of docs/performance.md.
$3 == "code" { code[$1, $2, $4] = $5 }

$3 == "deployed" {
  key = $1 SUBSEP $2 SUBSEP $4 SUBSEP (sub(/\.rep$/, "", $5) && $5 ~ /^(churn|tiny)$/ ? $5 : "programs")
  if ($6 == 0) misfit[key]
  else log_sum[key] += log($6 / 100)
  runs[key]++
  if ($7 > worst[key]) worst[key] = $7
}

function mean(k) { return k in misfit ? "-" : sprintf("%.1f", exp(log_sum[k] / runs[k])) }
function higher(a, b) { return a > b ? a : b }

function row(title, variant, way, set,    i, k, cell) {
  printf "| %s |", title
  for (i = 1; i <= 3; i++) {
    k = builds[i] SUBSEP variant SUBSEP way
    if (set == "worst") cell = higher(worst[k, "programs"], worst[k, "churn"])
    else if (set == "worst tiny") cell = worst[k, "tiny"]
    else cell = set == "code" ? code[k] : mean(k SUBSEP set)
    printf " %s |", cell
  }
  print ""
}

END {
  split("next_fit-pointers segregated_fit-pointers segregated_fit-none", builds)
  print "| Instructions per call | Default | Checked | Unchecked |\n| --- | --: | --: | --: |"
  row("Programs, inline lock", "inline", "plain", "programs")
  row("Programs, locked", "O2", "locked", "programs")
  row("Programs, no lock", "O2", "plain", "programs")
  row("Programs, 4 regions", "O2", "regions-4", "programs")
  row("Programs, `-Os`", "Os", "plain", "programs")
  row("Churn, inline lock", "inline", "plain", "churn")
  row("Churn, locked", "O2", "locked", "churn")
  row("Churn, locked, through `ksmp`", "O2", "smp", "churn")
  row("Churn, 1 region", "O2", "plain", "churn")
  row("Churn, 16 regions", "O2", "regions-16", "churn")
  row("Churn, 1,000 regions", "O2", "regions-1000", "churn")
  row("Churn, aligned", "O2", "aligned", "churn")
  row("Churn, aligned and full", "O2", "aligned-full", "churn")
  row("Longest hold of the lock, aligned and full", "O2", "hold", "worst")
  row("Smallest blocks, locked", "O2", "locked", "tiny")
  row("The worst call among them", "O2", "locked", "worst tiny")
  row("Bytes of code: init, malloc, free and realloc", "O2", 4, "code")
  row("The same at `-Os`", "Os", 4, "code")
  row("The same without realloc", "Os", 3, "code")
}
