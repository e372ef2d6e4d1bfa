// What colours and sizes mean, and the legend that says so.

// Viridis without its yellow, which marks added sources. Dark is the end that needs attention.
const RAMP = ["#440154", "#433d84", "#30698e", "#21918c", "#3dbc74", "#9bd93c"];
const QUANTITIES = {
  outage: { name: "Heat lost if shut", unit: "kW", digits: 0, highIsDark: true, isSkewed: true },
  dp: { name: "Differential pressure", unit: "bar", digits: 2 },
  gradient: { name: "Pressure gradient", unit: "Pa/m", digits: 0, highIsDark: true },
  velocity: { name: "Velocity", unit: "m/s", digits: 2, highIsDark: true },
  temp: { name: "Supply temperature", unit: "°C", digits: 1 },
  spare: { name: "Spare load", unit: "kW", digits: 0, isSkewed: true },
};
const SOURCE_KINDS = { existing: "Existing source", planned: "Source planned earlier", exchanger: "Heat exchanger" };
const rootStyle = getComputedStyle(document.documentElement);
const colour = (name) => rootStyle.getPropertyValue(`--${name}`).trim();
const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0);

function number(value, digits = 2) {
  return (value + 0).toLocaleString("en", { maximumFractionDigits: digits }).replace("-", "−");
}

// Strings among the children become text nodes, so an id is never read as markup.
function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

function symbol(kind, style = {}) {
  const made = element("i", `symbol ${kind}`);
  Object.assign(made.style, style);
  return made;
}

function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 2.5, 5, 10].find((step) => step * power >= value);
}

function evenBreaks(sorted, digits) {
  const [low, high] = [0.03, 0.97].map((share) => sorted[Math.floor(share * sorted.length)] ?? 0);
  const step = roundUp(Math.max((high - low) / RAMP.length, 10 ** -digits));
  const first = Math.floor(low / step) + 1;
  const count = Math.min(Math.max(Math.ceil(high / step) - first, 1), RAMP.length - 1);
  return Array.from({ length: count }, (_, at) => Number(((first + at) * step).toPrecision(12)));
}

// For values that span powers of ten: next to nothing, and then about as many pipes in each class.
function skewedBreaks(sorted) {
  const some = sorted.filter((value) => value >= 1);
  const count = some.length ? RAMP.length - 2 : 0;
  const quantile = (_, at) => Number(some[Math.floor(((at + 1) * some.length) / (count + 1))].toPrecision(1));
  return [...new Set([1, ...Array.from({ length: count }, quantile)])];
}

// One set of classes for all the views given, so that stepping through them compares like with like.
function pipeClasses(key, views) {
  if (key === "primary") {
    const keys = [[colour("primary"), "Primary network"], [colour("subnetwork"), "Subnetwork"]];
    return { title: "Pipes", keys, colourOf: (isPrimary) => keys[isPrimary ? 0 : 1][0] };
  }
  const { name, unit, digits, highIsDark, isSkewed } = QUANTITIES[key];
  const values = Float64Array.from(views.flatMap((view) => (view.pipes[key] ?? []).filter((v) => v !== null))).sort();
  const breaks = isSkewed ? skewedBreaks(values) : evenBreaks(values, digits);
  const count = breaks.length;
  const ramp = highIsDark ? [...RAMP].reverse() : RAMP;
  const keys = [...breaks, null].map((upper, at) => [
    ramp[Math.round((at * (ramp.length - 1)) / count)],
    at === 0 ? `below ${number(upper, 3)}`
      : upper === null ? `${number(breaks[at - 1], 3)} and above`
      : `${number(breaks[at - 1], 3)} to ${number(upper, 3)}`,
  ]);
  const colourOf = (value) =>
    value === null ? colour("subnetwork") : keys[breaks.filter((b) => value >= b).length][0];
  return { title: `${name}, ${unit}`, keys: [...keys].reverse(), colourOf };
}

// In pixels, on one scale for all views.
function sizesFor(data) {
  const mostKw = largest(data.views.map((view) => largest(view.sinks.heat))) || 1;
  const mostDn = largest(data.views.map((view) => largest(view.pipes.dn))) || 1;
  const radius = Math.min(Math.max(80 / Math.cbrt(data.sinks.id.length), 6), 14);
  const width = Math.min(Math.max(220 / Math.sqrt(data.pipes.id.length), 4.5), 8);
  return {
    mostKw,
    sinkRadius: (kw) => Math.max(radius * Math.sqrt(kw / mostKw), radius / 3.5, 2.2),
    quietRadius: Math.max(radius / 4.5, 1.2),
    pipeWidth: (dn) => Math.max(Math.round(2 * width * (dn / mostDn) ** 0.8) / 2, 1),
  };
}

function legendOf(data, view, key, classes, sizes) {
  const row = (made, text) => element("p", "", element("span", "key", made), text);
  const line = (background, px, text) => row(symbol("line", { background, height: `${px}px` }), text);
  const inService = (_, at) => view.pipes.inService[at];
  const dns = [...new Set(view.pipes.dn.filter(inService))].sort((a, b) => a - b);
  const kw = roundUp(sizes.mostKw / 3);
  const across = `${2 * sizes.sinkRadius(kw)}px`;
  return [
    element("h4", "", "Sinks and sources"),
    row(symbol("short", { width: across, height: across }), `Undersupplied (this area: ${number(kw)} kW)`),
    row(symbol("well"), "Compliant sink"),
    data.sinks.kind.includes("Bypass") && row(symbol("bypass"), "Bypass"),
    ...Object.entries(SOURCE_KINDS)
      .filter(([kind]) => view.sources.kind.some((own, at) => own === kind && !view.sources.isAdded[at]))
      .map(([kind, name]) => row(symbol(kind), name)),
    view.sources.isAdded.includes(true) && row(symbol("added"), "Added source"),
    view.pumps.id.length && row(symbol("pump"), "Pump, pointing its way"),
    view.valves.isShut.some((isShut, at) => !isShut && !view.valves.acts[at]) && row(symbol("valve"), "Valve"),
    view.valves.acts.includes(true) && row(symbol("valve acting"), "Check or control valve"),
    view.valves.isShut.includes(true) && row(symbol("valve shut"), "Shut valve"),
    view.runnersUp.length && row(symbol("runner-up"), "Runner-up site"),
    element("h4", "", classes.title),
    ...classes.keys.map(([fill, text]) => line(fill, 6, text)),
    view.pipes[key].filter(inService).includes(null) && line(colour("subnetwork"), 6, "No value"),
    element("h4", "", "Pipe size"),
    ...[...new Set([dns.at(-1), dns[dns.length >> 1], dns[0]])]
      .map((dn) => dn && line(colour("primary"), sizes.pipeWidth(dn), `DN ${dn}`)),
    data.pipes.isReturn.includes(true) && row(symbol("dashed"), "Return side only"),
    view.marked.length && line(colour("marked"), 11, view.markedAs),
    data.note && element("p", "", element("em", "", data.note)),
  ].filter(Boolean);
}

function offerColourings(list, ...views) {
  // Where supply and return are separate pipes, none of them has a differential pressure.
  const hasValues = (key) => views.some((view) => view.pipes[key]?.some((value) => value !== null));
  const offered = Object.entries(QUANTITIES).filter(([key]) => hasValues(key));
  list.replaceChildren(...offered.map(([key, { name }]) => new Option(name, key)), new Option("Primary network", "primary"));
}
