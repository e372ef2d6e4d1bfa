// Unpacks the data and ties the page's controls to the map.

const MOST_SUGGESTIONS = 12;
const byId = (id) => document.getElementById(id);

async function unpack(base64) {
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

// Everything that has an id, and the place on the map that shows it.
function findables(data, view) {
  const standing = (kind, { id, node }) => id.map((name, at) => ({ kind, name, place: { kind: "node", at: node[at] } }));
  const own = (kind, { id }) => id.map((name, at) => ({ kind, name, place: { kind, at } }));
  return [
    ...standing("sink", data.sinks),
    ...standing("source", view.sources),
    ...standing("pump", view.pumps),
    ...view.valves.id.map((name, at) => ({ kind: "valve", name, place: { kind: "pipe", at: view.valves.pipe[at] } })),
    ...own("node", data.nodes),
    ...own("pipe", data.pipes),
  ];
}

function offerSearch(data, network) {
  const input = byId("search").querySelector("input");
  const matches = () => {
    const text = input.value.trim();
    const rank = ({ name }) => (name === text ? 0 : name.length);
    return findables(data, network.view)
      .filter(({ name }) => text && name.toLowerCase().includes(text.toLowerCase()))
      .sort((a, b) => rank(a) - rank(b));
  };
  const find = (event) => {
    event.preventDefault();
    const [first] = matches();
    if (first) return network.select(first.place, { zoom: true });
    input.setCustomValidity(input.value ? "Nothing has this id." : "");
    input.reportValidity();
  };
  input.oninput = () => {
    input.setCustomValidity("");
    const options = matches().slice(0, MOST_SUGGESTIONS).map(({ kind, name }) => new Option(kind, name));
    byId("matches").replaceChildren(...options);
  };
  byId("search").onsubmit = find;
  input.onchange = (event) => matches()[0]?.name === input.value && find(event);

  document.addEventListener("click", ({ target }) => {
    if (!target.dataset?.kind) return;
    const found = findables(data, network.view)
      .find(({ kind, name }) => kind === target.dataset.kind && name === target.textContent);
    byId("network").scrollIntoView();
    network.select(found?.place, { zoom: true });
  });
}

function start(data) {
  for (const view of data.views) {
    view.pipes.primary = data.pipes.primary;
    for (const key in QUANTITIES) view.pipes[key] ??= data.pipes.id.map(() => null);
  }
  const network = new NetworkMap(byId("map"), data);
  const [scenario, colouring] = [byId("scenario"), byId("colouring")];
  const siblings = (name) => data.views.filter((view) => view.scenario === name);
  let current = data.views[byId("map").dataset.firstView];

  function show(view) {
    current = view;
    const key = colouring.value;
    const classes = pipeClasses(key, siblings(view.scenario));
    byId("legend").replaceChildren(...legendOf(data, view, key, classes, network.sizes));
    network.draw(view, key, classes, { compliant: byId("compliant").checked, subnetworks: byId("subnetworks").checked });
    for (const part of document.querySelectorAll("[data-view]")) part.hidden = data.views[part.dataset.view] !== view;
    for (const button of byId("steps").children) button.setAttribute("aria-pressed", button.view === view);
  }

  function showScenario() {
    const views = siblings(scenario.value);
    const button = (view) => Object.assign(element("button", "", view.step), { view, onclick: () => show(view) });
    byId("steps").replaceChildren(...views.map(button));
    show(views.includes(current) ? current : (views.find((view) => view.step === current.step) ?? views[0]));
  }

  offerColourings(colouring, ...data.views);
  for (const name of new Set(data.views.map((view) => view.scenario))) scenario.add(new Option(name, name));
  scenario.value = current.scenario;
  scenario.parentElement.hidden = scenario.length < 2;
  byId("tiles").parentElement.hidden = !data.isOnEarth;

  scenario.onchange = showScenario;
  for (const control of [colouring, byId("compliant"), byId("subnetworks")]) control.onchange = () => show(current);
  byId("tiles").onchange = ({ target }) => {
    const refusal = location.protocol === "file:" && byId("tiles-refused");
    if (refusal) refusal.hidden = !target.checked;
    else network.showTiles(target.checked);
  };
  matchMedia("print").addEventListener("change", () => network.fit());
  offerSearch(data, network);
  showScenario();
  network.fit(); // the legend may have made the frame taller
}

unpack(byId("map-data").textContent).then(start);
