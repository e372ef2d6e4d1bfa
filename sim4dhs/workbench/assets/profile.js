// The pressure in the supply and the return, on the way from the plant to one sink.

const PROFILE = { width: 336, height: 170, left: 30, right: 8, top: 20, bottom: 30 };

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function roundTicks(low, high) {
  const step = roundUp(Math.max(high - low, 1e-6) / 4);
  const [first, last] = [Math.floor(low / step), Math.ceil(high / step + 1e-9)];
  return Array.from({ length: last - first + 1 }, (_, at) => (first + at) * step);
}

// Each line is a list of [metres from the plant, bar].
function profileChart([supply, back]) {
  const { width, height, left, right, top, bottom } = PROFILE;
  const points = [...supply, ...back];
  const metres = roundTicks(0, largest(points.map(([m]) => m)));
  const bars = roundTicks(...[Math.min, Math.max].map((pick) => points.reduce((best, [, bar]) => pick(best, bar), points[0][1])));
  const x = (m) => left + ((width - left - right) * m) / metres.at(-1);
  const y = (bar) => top + ((height - top - bottom) * (bars.at(-1) - bar)) / (bars.at(-1) - bars[0]);
  const text = (x, y, anchor, words, fill = colour("muted")) => shape("text", { x, y, fill, "text-anchor": anchor }, words);
  const line = (path, look) => shape("polyline", { points: path.map(([m, bar]) => `${x(m)},${y(bar)}`).join(" "), fill: "none", ...look });
  return shape("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "Pressure profile" },
    ...bars.flatMap((bar) => [
      line([[0, bar], [metres.at(-1), bar]], { stroke: colour("rule") }),
      text(left - 4, y(bar) + 4, "end", number(bar)),
    ]),
    ...metres.map((m, at) => text(x(m), height - bottom + 13, at === metres.length - 1 ? "end" : "middle", number(m))),
    text(0, 11, "start", "bar"),
    text(width - right - 66, 11, "end", "━ Supply", "#a8477f"),
    text(width - right, 11, "end", "╍ Return", colour("objective")),
    text((width + left) / 2, height - 2, "middle", "Metres of pipe from the plant"),
    line(supply, { stroke: colour("marked"), "stroke-width": 2.2 }),
    line(back, { stroke: colour("objective"), "stroke-width": 2.2, "stroke-dasharray": "6 3" }));
}
