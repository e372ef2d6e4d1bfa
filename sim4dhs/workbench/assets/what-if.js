// The second tab: changes on the map and by sliders, and what they are compared with.

const FIRST_LIFT_BAR = 2;
const SHARE_OF_DEMAND = 0.15; // for a new source, if the case gives no capacity
const HOW = {
  "": "Drag an added source or booster to move it. Click a sink for its pressure profile, or a pipe to shut or resize it.",
  reference: "The map shows what you compare with. Untick “Show that on the map instead” to go on with your what-if.",
  source: "Click on the map where the source is to stand.",
  booster: "Click on the pipe that is to get the booster.",
};
// Sources stand at nodes and boosters in pipes; otherwise they are handled alike.
const MOVABLE = {
  source: { rows: "sources", added: "add_sources", removed: "remove_sources", on: "nodes", title: "Source at", unit: "kW" },
  booster: { rows: "boosters", added: "add_boosters", removed: "remove_pumps", on: "pipes", title: "Booster in", unit: "bar" },
};

let adding = "";
let isDragging = false;

const without = (list, name) => list.filter((one) => (Array.isArray(one) ? one[0] : one) !== name);

// One that a plan brought is taken out of service; one that was added here is forgotten.
function takeAway(changes, kind, [id, place]) {
  const { added, removed } = MOVABLE[kind];
  if (changes[added].some(([own]) => own === place)) changes[added] = without(changes[added], place);
  else changes[removed].push(id);
}

function put(changes, kind, row, place, size) {
  const list = changes[MOVABLE[kind].added];
  const at = row ? list.findIndex(([own]) => own === row[1]) : -1;
  if (row && at < 0) takeAway(changes, kind, row);
  list.splice(at < 0 ? list.length : at, 1, [place, size]);
}

// The id of the nearest node or pipe that is live and free.
function nearestPlace(kind, latLng, own) {
  const { data, view, map } = network;
  const taken = new Set(state.whatIf[MOVABLE[kind].rows].map(([, place]) => place));
  if (kind === "source") view.sources.node.forEach((node) => taken.add(data.nodes.id[node]));
  taken.delete(own);
  const point = map.latLngToLayerPoint(latLng);
  const rows = kind === "source"
    ? [...view.nodes.dp.keys()].filter((at) => view.nodes.dp[at] !== null)
    : network.pipeRows.filter((at) => view.pipes.velocity[at] !== null);
  const { id } = data[MOVABLE[kind].on];
  const free = (rows.length ? rows : data.sinks.node).filter((at) => !taken.has(id[at]));
  const distance = (at) => (kind === "source" ? network.toNode(at, point) : network.toPipe(at, point));
  return id[closestOf(free, distance, Infinity)];
}

function addAt(latLng) {
  const [kind, place] = [adding, nearestPlace(adding, latLng)];
  const capacityKw = state.whatIf.capacityKw ?? roundUp(SHARE_OF_DEMAND * state.map.figures.demand_kw || 1);
  adding = "";
  if (place === undefined) return render();
  change((changes) => put(changes, kind, null, place, kind === "source" ? capacityKw : FIRST_LIFT_BAR));
}

// An unseen marker lies on each symbol, as the symbols are drawn anew with every answer.
function handle(kind, row) {
  const { sources, pumps } = network.view;
  const shown = kind === "source" ? sources : pumps;
  const at = shown.id.indexOf(row[0]);
  if (at < 0) return [];
  const icon = L.divIcon({ className: `handle ${kind}`, iconSize: kind === "source" ? [30, 30] : [52, 52] });
  const look = { icon, draggable: true, zIndexOffset: kind === "source" ? 9000 : 8000, keyboard: false };
  const marker = L.marker(network.data.nodes.at[shown.node[at]], look);
  let [before, last] = [null, row[1]];
  const move = (isPassing) => {
    const place = nearestPlace(kind, marker.getLatLng(), last);
    if (isPassing && place === last) return;
    last = place;
    change((changes) => {
      Object.assign(changes, structuredClone(before));
      if (place !== row[1]) put(changes, kind, row, place, row[2]);
    }, { isPassing });
  };
  marker.on("dragstart", () => ([before, isDragging] = [state.whatIf.changes, true]));
  marker.on("drag", () => move(true));
  marker.on("dragend", () => {
    isDragging = false;
    move(false);
  });
  marker.on("click", () => network.select({ kind: "node", at: shown.node[at] }));
  return [marker];
}

function changeRows({ changes, ...planned }) {
  const line = (text, undoText, edit, ...controls) =>
    element("li", "", element("span", "", text), ...controls, button(undoText, () => change(edit), "link"));
  const movable = Object.entries(MOVABLE).flatMap(([kind, { rows, title, unit }]) => planned[rows].map((row) => {
    const size = Object.assign(element("input", ""), { type: "number", min: 0, step: "any", value: row[2] });
    size.setAttribute("aria-label", `${title} ${row[1]}, ${unit}`);
    size.onchange = () => change((changes) => put(changes, kind, row, row[1], size.valueAsNumber || 0));
    return line(`${title} ${row[1]}`, "Remove", (changes) => takeAway(changes, kind, row), size, unit);
  }));
  // One of a plan that was resized is off as well, but its successor has its id and its line.
  const standing = new Set([...planned.sources, ...planned.boosters].map(([id]) => id));
  const isListed = (key, one) => !(key.startsWith("remove") && standing.has(one));
  const listed = (key, text) => changes[key].filter((one) => isListed(key, one)).map((one) => {
    const [name, value] = [one].flat();
    return line(text(name, value), "Take back", (changes) => (changes[key] = without(changes[key], name)));
  });
  return [
    ...movable,
    ...listed("shut_pipes", (id) => `Pipe ${id} is shut`),
    ...listed("pipe_sizes", (id, dn) => `Pipe ${id} is DN ${dn}`),
    ...listed("remove_sources", (id) => `Source ${id} is off`),
    ...listed("remove_pumps", (id) => `Pump ${id} is off`),
  ];
}

function chosenActions({ kind, at }) {
  const { view, data } = network;
  const { changes, sizes } = state.whatIf;
  if (kind === "node") {
    const switches = (kind, shown, noun) => rowsWith(shown.node, at).map((row) => {
      const id = shown.id[row];
      const own = state.whatIf[MOVABLE[kind].rows].find(([name]) => name === id) ?? [id, null];
      return button(`Switch off ${noun} ${id}`, () => change((changes) => takeAway(changes, kind, own)));
    });
    return [...switches("source", view.sources, "source"), ...switches("booster", view.pumps, "pump")];
  }
  const id = data.pipes.id[at];
  const isShut = changes.shut_pipes.includes(id);
  const list = element("select", "", new Option("Change its size…", ""), ...sizes.map((dn) => new Option(`DN ${dn}`, dn)));
  list.setAttribute("aria-label", "Size of the pipe");
  list.onchange = () => change((changes) => (changes.pipe_sizes = [...without(changes.pipe_sizes, id), [id, Number(list.value)]]));
  const toggle = (changes) => (changes.shut_pipes = isShut ? without(changes.shut_pipes, id) : [...changes.shut_pipes, id]);
  return [button(isShut ? "Open this pipe" : "Shut this pipe", () => change(toggle)), list];
}

function renderChosen(isEditable) {
  const { selected } = network;
  const { profile } = state.map;
  byId("chosen").hidden = !selected;
  if (!selected) return;
  byId("chosen-details").replaceChildren(network.details(selected));
  byId("chosen-actions").replaceChildren(...(isEditable ? chosenActions(selected) : []));
  const chart = profile?.[0].length ? [element("h4", "", `Pressure on the way to ${chosenSink()}`), profileChart(profile)] : [];
  byId("profile").replaceChildren(...chart);
}

function showWhatIf() {
  byId("show-reference").checked = false;
  goTo("what-if");
}

function renderWhatIf() {
  const { whatIf, variants } = state;
  const isEditable = !byId("show-reference").checked;
  for (const kind in MOVABLE) byId(`add-${kind}`).setAttribute("aria-pressed", adding === kind);
  byId("map").classList.toggle("adding", Boolean(adding));
  byId("how").textContent = isEditable ? HOW[adding] : HOW.reference;
  byId("what-if-tab").classList.toggle("comparing", !isEditable);
  byId("undo").disabled = !isEditable || !whatIf.canUndo;
  byId("redo").disabled = !isEditable || !whatIf.canRedo;
  const focused = document.activeElement.getAttribute("aria-label");
  byId("changes").replaceChildren(...changeRows(whatIf));
  [...byId("changes").querySelectorAll("input")].find((input) => input.getAttribute("aria-label") === focused)?.focus();
  const [supply, back] = whatIf.changes.temperatures.length ? whatIf.changes.temperatures : whatIf.temperatures;
  for (const [id, value, unit] of [["supply", supply, "°C"], ["return", back, "°C"], ["load", 100 * whatIf.changes.load_factor, "%"]]) {
    const slider = byId(id);
    [slider.min, slider.max] = [Math.min(slider.min, Math.floor(value)), Math.max(slider.max, Math.ceil(value))];
    if (!isDragging) slider.value = value;
    slider.nextSibling.value = `${number(value, 1)} ${unit}`;
  }
  byId("reference").replaceChildren(new Option("the opened case", ""), ...variants.map((name) => new Option(name, name)));
  byId("reference").value = whatIf.reference.isToday ? "" : whatIf.reference.title;
  renderChosen(isEditable);
  if (!isDragging && isEditable) {
    network.setHandles(Object.entries(MOVABLE).flatMap(([kind, { rows }]) => whatIf[rows].flatMap((row) => handle(kind, row))));
  }
}

function setUpWhatIf() {
  for (const kind in MOVABLE) {
    byId(`add-${kind}`).onclick = () => {
      adding = adding === kind ? "" : kind;
      byId("show-reference").checked = false;
      refresh();
    };
  }
  for (const id of ["supply", "return", "load"]) {
    const slide = (isPassing) => () => {
      const value = byId(id).valueAsNumber;
      isDragging = isPassing;
      change((changes) => {
        if (id === "load") return (changes.load_factor = value / 100);
        const both = [...(changes.temperatures.length ? changes.temperatures : state.whatIf.temperatures)];
        both[Number(id === "return")] = value;
        changes.temperatures = both.join() === state.whatIf.temperatures.join() ? [] : both;
      }, { isPassing });
    };
    // A slider that is let go where it was taken reports no change.
    const letGo = () => setTimeout(() => isDragging && slide(false)());
    Object.assign(byId(id), { oninput: slide(true), onchange: slide(false), onpointerup: letGo, onpointercancel: letGo });
  }
  for (const action of ["undo", "redo"]) byId(action).onclick = () => act(action);
  document.onkeydown = (event) => {
    if (currentTab() !== "what-if" || event.target.matches("input:not([type=range], [type=checkbox])")) return;
    if (event.key === "Escape" && adding) byId(`add-${adding}`).click();
    if (event.key.toLowerCase() === "z" && (event.ctrlKey || event.metaKey)) byId(event.shiftKey ? "redo" : "undo").click();
  };
  const chosenVariant = () => ({ name: byId("reference").value || null });
  byId("reference").onchange = () => act("compare_with", chosenVariant());
  byId("open-variant").onclick = () => {
    byId("show-reference").checked = false;
    act("open_variant", chosenVariant());
  };
  byId("show-reference").onchange = () => {
    adding = "";
    refresh();
  };
  onSubmit("save-variant", async ({ name }) => (await act("save_variant", { name: name.trim() })) && byId("save-variant").reset());
}
