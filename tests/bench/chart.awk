# Draws speed against heap used, as SVG. Each line is `NAME | kheap or peer | INSTRUCTIONS | USED%`,
# with each figure as `KERNEL / FIRMWARE`, and its point lies midway between the two.
function x_of(instructions) { return 70 + 660 * log(instructions / 60) / log(400 / 60) }
function y_of(percent) { return 440 - (percent - 75) * 400 / 15 }

function midway(pair,    both) {
  split(pair, both, " / ")
  return (both[1] + both[2]) / 2
}

function text(x, y, anchor, colour, words) {
  printf "<text x=\"%.0f\" y=\"%.0f\" text-anchor=\"%s\" fill=\"%s\">%s</text>\n", x, y, anchor, colour, words
}

# Takes a box, given by its middle, unless it leaves the plot or overlaps a point or a label.
function take(x, y, width, height,    i) {
  if (x - width / 2 < 70 || x + width / 2 > 755 || y < 48 || y > 432) return 0
  for (i = 1; i <= boxes; i++) {
    if ((x - box_x[i]) ^ 2 < (width + box_width[i]) ^ 2 / 4 && (y - box_y[i]) ^ 2 < (height + box_height[i]) ^ 2 / 4) return 0
  }
  return add_box(x, y, width, height)
}

function add_box(x, y, width, height) {
  box_x[++boxes] = x
  box_y[boxes] = y
  box_width[boxes] = width
  box_height[boxes] = height
  return 1
}

# Tries the right of the point, its left, above and below, and then its four corners.
function label(i,    width, across, down, side, x, y) {
  width = 7 * length(names[i])
  split("1 -1 0 0 1 1 -1 -1", across, " ")
  split("0 0 -17 17 -12 12 -12 12", down, " ")
  for (side = 1; side <= 8; side++) {
    x = box_x[i] + across[side] * (width / 2 + 7)
    y = box_y[i] + down[side]
    if (take(x, y, width, 14)) return text(x, y + 4, "middle", colours[i], names[i])
  }
  print "chart.awk: there is no room for the label " names[i] >"/dev/stderr"
  exit 1
}

BEGIN {
  FS = " [|] "
  print "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 760 495\" font-family=\"sans-serif\" font-size=\"12\">"
  print "<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>"
  for (n = 60; n <= 400; n += n < 100 ? 20 : n < 200 ? 50 : 100) {
    printf "<path d=\"M%.0f 40V440\" stroke=\"#e4e4e4\"/>\n", x_of(n)
    text(x_of(n), 458, "middle", "#000", n)
  }
  for (n = 75; n <= 90; n += 5) {
    printf "<path d=\"M70 %.0fH730\" stroke=\"#e4e4e4\"/>\n", y_of(n)
    text(62, y_of(n) + 4, "end", "#000", n "%")
  }
  text(400, 482, "middle", "#000", "instructions per call on the kernel and firmware traces (fewer is better)")
  text(20, 24, "start", "#000", "heap used (more is better)")
  text(730, 24, "end", "#000", "blue: kheap; grey: peers, which check no pointers")
}

# A policy that does not fit every trace has no point.
$3 !~ /-/ {
  add_box(x_of(midway($3)), y_of(midway($4)), 10, 10)
  names[boxes] = $1
  colours[boxes] = $2 == "peer" ? "#666" : "#215ca8"
  printf "<circle cx=\"%.0f\" cy=\"%.0f\" r=\"4\" fill=\"%s\"/>\n", box_x[boxes], box_y[boxes], colours[boxes]
}

END {
  points = boxes
  for (point = 1; point <= points; point++) label(point)
  print "</svg>"
}
