// What the map says about the thing that was clicked or searched for.

function facts(title, rows) {
  const lines = rows
    .filter(([, value]) => value !== null)
    .map(([name, value, unit]) => {
      const text = unit ? `${number(value)} ${unit}` : String(value);
      return element("tr", "", element("td", "", name), element("td", "", text));
    });
  return [element("h4", "", title), element("table", "", ...lines)];
}

const rowsWith = (values, wanted) => values.flatMap((value, at) => (value === wanted ? [at] : []));

function pumpDetails({ pumps }, at) {
  return facts(`Pump ${pumps.id[at]}`, [
    ["State", pumps.doing[at]],
    ["Lift", pumps.lift[at], "bar"],
    ["Flow", pumps.flow[at], "kg/s"],
    ["Power", pumps.power[at], "kW"],
    ["Inlet pressure", pumps.inlet[at], "bar"],
  ]);
}

function valveDetails({ valves }, at) {
  const state = valves.isShut[at] ? "shut" : valves.doing[at] ?? "open";
  return facts(`Valve ${valves.id[at]}: ${state}`, valves.isShut[at] ? [] : [["Loses", valves.loss[at], "bar"]]);
}

function pipeDetails(data, view, at) {
  const { pipes } = view;
  const ends = [data.pipes.from[at], data.pipes.to[at]].map((node) => data.nodes.id[node]);
  const own = facts(`Pipe ${data.pipes.id[at]}${pipes.inService[at] ? "" : " (out of service)"}`, [
    ["Between", ends.join(" and ")],
    ["Part of", pipes.primary[at] ? "the primary network" : "a subnetwork"],
    ["DN", pipes.dn[at]],
    ["Length", data.pipes.length[at], "m"],
    ["Flow", pipes.flow[at], "kg/s"],
    ...Object.entries(QUANTITIES).map(([key, { name, unit }]) => [name, pipes[key]?.[at] ?? null, unit]),
    ["Limited by", pipes.spareLimit?.[at] ?? null],
  ]);
  return [
    ...own,
    ...rowsWith(view.pumps.pipe, at).flatMap((pump) => pumpDetails(view, pump)),
    ...rowsWith(view.valves.pipe, at).flatMap((valve) => valveDetails(view, valve)),
  ];
}

// Sinks, sources and runners-up can share a node, so a node tells of all that stand on it.
function nodeDetails(data, view, node) {
  const here = (nodes) => rowsWith(nodes, node);
  const state = (table, at) => [
    [QUANTITIES.dp.name, table.dp[at], "bar"],
    [QUANTITIES.temp.name, table.temp[at], "°C"],
  ];
  const { sinks, sources } = view;
  const verdict = (at) => (sinks.isCutOff[at] ? "cut off" : sinks.compliant[at] ? "compliant" : "undersupplied");
  const standing = [
    ...here(sources.node).flatMap((at) =>
      facts(`Source ${sources.id[at]}`, [["Feeds", sources.heat[at], "kW"], ["State", sources.doing[at]], ...state(sources, at)])),
    ...here(data.sinks.node).flatMap((at) =>
      facts(`${data.sinks.kind[at]} ${data.sinks.id[at]}: ${verdict(at)}`, [
        ["Demand", sinks.heat[at], "kW"],
        ["Delivered", sinks.delivered?.[at] ?? null, "kW"],
        ["Needs", sinks.need[at], "bar"],
        ...state(sinks, at),
      ])),
  ];
  const swaps = view.runnersUp.filter((swap) => swap.node === node).map((swap) => ["Runner-up", swap.text]);
  const pumps = here(view.pumps.node).flatMap((at) => pumpDetails(view, at));
  const own = standing.length ? [] : state(view.nodes, node);
  return [...facts(`Node ${data.nodes.id[node]}`, [...own, ...swaps]), ...standing, ...pumps];
}
