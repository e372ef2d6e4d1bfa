// The tabs, and the map with its figures that they all share.

const TABS = { network: renderNetwork, "what-if": renderWhatIf, place: renderPlace };
let network = null;
let geometryKey = "";
let colourScale = null; // the first view, which steadies the colours, so that a change shows as one

// The report's map, with what was clicked shown beside it while the what-if is open.
class BenchMap extends NetworkMap {
  constructor(container, data) {
    super(container, data);
    this.handles = L.layerGroup().addTo(this.map);
    this.halo = L.layerGroup().addTo(this.map);
    this.map.off("blur").scrollWheelZoom.enable();
  }

  clicked(event) {
    if (adding && currentTab() === "what-if") addAt(event.latlng);
    else super.clicked(event);
  }

  select(thing, options) {
    if (currentTab() !== "what-if") return super.select(thing, options);
    this.selected = thing;
    refresh().then(() => thing && byId("chosen").scrollIntoView({ block: "nearest" }));
  }

  showSelected(isWanted) {
    const { kind, at } = (isWanted && this.selected) || {};
    const look = { color: colour("objective"), interactive: false };
    this.halo.clearLayers();
    if (kind === "pipe") L.polyline(this.data.pipes.path[at], { ...look, weight: 18, opacity: 0.35 }).addTo(this.halo);
    if (kind === "node") L.circleMarker(this.data.nodes.at[at], { ...look, radius: 13, weight: 2.5 }).addTo(this.halo);
    if (isWanted) this.map.closePopup();
  }

  setHandles(markers) {
    this.handles.clearLayers();
    for (const marker of markers) marker.addTo(this.handles);
  }
}

// It never rounds up to 100 %, which would say that nobody is left out.
const percent = (share) => `${number(Math.min(100 * share, share < 1 - 1e-9 ? 99.9 : Infinity), 1)}\u00a0%`;
const goTo = (hash) => (location.hash === `#${hash}` ? refresh() : (location.hash = hash));

function currentTab() {
  const asked = location.hash.slice(1).split("/")[0];
  if (state && !state.whatIf) return "network";
  return Object.hasOwn(TABS, asked) ? asked : state?.importing ? "network" : state?.run ? "place" : "what-if";
}

function chosenSink() {
  const { kind, at } = network?.selected ?? {};
  return kind === "node" ? network.data.sinks.id[network.data.sinks.node.indexOf(at)] : undefined;
}

function wantedView() {
  const showing = {
    network: "import",
    "what-if": byId("show-reference").checked ? "reference" : "what-if",
    place: shownForPlacing(),
  }[currentTab()];
  return { showing, geometry: geometryKey, sink: chosenSink() ?? "" };
}

function renderFigures({ title, figures, breaches, remarks }) {
  const reference = currentTab() === "network" ? null : state.whatIf.reference;
  const share = ({ compliant_heat_kw, demand_kw }) => (demand_kw ? compliant_heat_kw / demand_kw : 1);
  const show = (id, text) => {
    const [now, then] = [text(figures), reference && text(reference)];
    byId(id).textContent = now;
    byId(`${id}-change`).textContent = then && then !== now ? `${reference.title}: ${then}` : "";
  };
  byId("shown-title").textContent = title;
  show("count", ({ undersupplied_sinks }) => number(undersupplied_sinks));
  show("share", (of) => percent(share(of)));
  show("lowest", ({ min_dp_bar }) => `${number(min_dp_bar)} bar`);
  byId("count").classList.toggle("some", figures.undersupplied_sinks > 0);
  byId("count-of").textContent = `of ${number(figures.sinks)} sinks undersupplied`;
  byId("breaches").replaceChildren(...listItems(breaches.map((text) => `Limit broken: ${text}`)));
  const negative = figures.min_dp_bar < 0 ? ["A negative differential pressure is the lift that is missing."] : [];
  byId("remarks").replaceChildren(...listItems([...(breaches.length ? [] : ["No limit of pressure, temperature or capacity is broken."]), ...remarks, ...negative]));
}

function drawMap({ geometry, geometryKey: key, view }) {
  if (key !== geometryKey) {
    network?.map.remove();
    network = new BenchMap(byId("map"), { ...geometry, views: [view] });
    [geometryKey, colourScale] = [key, view];
    offerColourings(byId("colouring"), view);
    byId("tiles-switch").hidden = !geometry.isOnEarth;
    byId("tiles").checked = false;
  }
  const colouring = byId("colouring").value;
  view.pipes.primary = network.data.pipes.primary;
  const classes = pipeClasses(colouring, [colourScale, view]);
  byId("legend").replaceChildren(...legendOf(network.data, view, colouring, classes, network.sizes));
  network.draw(view, colouring, classes, { compliant: true, subnetworks: true });
  network.showSelected(currentTab() === "what-if");
  if (!isDragging) network.setHandles([]);
}

function render() {
  const tab = currentTab();
  for (const name in TABS) byId(`${name}-tab`).hidden = name !== tab;
  for (const link of document.querySelectorAll("nav a")) {
    link.setAttribute("aria-current", link.hash === `#${tab}`);
    link.setAttribute("aria-disabled", !state.whatIf && link.hash !== "#network");
  }
  byId("name").textContent = tab === "network" && state.importing ? "" : state.whatIf?.name ?? "";
  byId("command").textContent = state.commands.join("\n");
  for (const part of [byId("figures"), byId("audit"), byId("map"), document.querySelector("aside")]) part.hidden = !state.map;
  byId("empty").hidden = Boolean(state.map);
  if (state.map) {
    renderFigures(state.map);
    drawMap(state.map);
  }
  TABS[tab]();
  if (state.run?.isRunning && !isPolling) followRun();
}

setUpNetwork();
setUpWhatIf();
setUpPlace();
for (const part of document.querySelectorAll("[data-downloads]")) {
  part.onclick = ({ target }) => target.dataset.format && download(target.dataset.format, part.dataset.downloads === "plan" ? chosenPlan() : null);
}
byId("colouring").onchange = render;
byId("tiles").onchange = ({ target }) => network.showTiles(target.checked);
byId("error").lastChild.onclick = () => showError("");
byId("copy").onclick = () => navigator.clipboard.writeText(byId("command").textContent);
window.onhashchange = refresh;
document.onvisibilitychange = () => document.hidden || refresh(); // another browser tab may have acted
// The second click of a double click would repeat the action, or hit whatever has moved under it.
byId("panel").addEventListener("click", (event) => {
  if (event.detail < 2 || !event.target.matches("button:not(#undo, #redo)")) return;
  event.preventDefault();
  event.stopPropagation();
}, { capture: true });
refresh();
