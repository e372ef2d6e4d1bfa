// The network on a Leaflet canvas.

const CLICK_REACH_PX = 12;
const MOST_NAMED_SOURCES = 8;
const MOST_NAMED_PUMPS = 12;

// The row at the least distance, if that is within reach.
function closestOf(rows, distance, reach) {
  let best;
  for (const at of rows) {
    const px = distance(at);
    if (px < reach) [best, reach] = [at, px];
  }
  return best;
}

class NetworkMap {
  constructor(container, data) {
    this.data = data;
    this.sizes = sizesFor(data);
    this.map = L.map(container, {
      crs: data.isOnEarth ? L.CRS.EPSG3857 : L.CRS.Simple,
      minZoom: data.isOnEarth ? 2 : -12,
      maxZoom: data.isOnEarth ? 22 : 8,
      zoomSnap: 0.1,
      preferCanvas: true,
      scrollWheelZoom: false, // until it is clicked, so that the page scrolls past it
    });
    this.map.attributionControl.setPrefix("Leaflet");
    if (data.hasScale) L.control.scale({ imperial: false }).addTo(this.map);
    this.tiles = L.tileLayer(container.dataset.tiles, {
      attribution: element("span", "", container.dataset.tileCredit).innerHTML,
      maxNativeZoom: 19,
      maxZoom: 22,
      opacity: 0.5,
    });
    this.drawing = L.layerGroup().addTo(this.map);
    this.popup = L.popup({ maxHeight: 320 });
    this.bounds = L.latLngBounds([...data.nodes.at, ...data.pipes.path.flat()]);
    this.fit();
    this.map.on("click", (event) => this.clicked(event));
    this.map.on("focus", () => this.map.scrollWheelZoom.enable());
    this.map.on("blur", () => this.map.scrollWheelZoom.disable());
    this.map.on("moveend", () => this.arrangeLabels());
  }

  fit() {
    this.map.invalidateSize({ animate: false });
    this.map.fitBounds(this.bounds, { padding: [55, 26], animate: false });
    this.fittedZoom = this.map.getZoom();
  }

  showTiles(wanted) {
    this.map[wanted ? "addLayer" : "removeLayer"](this.tiles);
  }

  draw(view, key, classes, shown) {
    this.view = view;
    this.pipeRows = [...view.pipes.dn.keys()].filter(
      (at) => view.pipes.inService[at] && (shown.subnetworks || view.pipes.primary[at]));
    this.sinkRows = [...view.sinks.heat.keys()].filter((at) => shown.compliant || !view.sinks.compliant[at]);
    this.drawing.clearLayers();
    this.drawPipes(key, classes);
    this.drawSinks();
    this.drawValves();
    this.drawSources();
    this.arrangeLabels();
    if (this.popup.isOpen()) this.popup.setContent(this.details(this.selected));
  }

  // Pipes that look alike are one path, which keeps a city at a few dozen strokes.
  drawPipes(key, classes) {
    const { pipes, marked } = this.view;
    const { path, isReturn } = this.data.pipes;
    const stroke = (paths, look) => L.polyline(paths, { interactive: false, ...look }).addTo(this.drawing);
    stroke(marked.map((at) => path[at]), { color: colour("marked"), weight: this.sizes.quietRadius * 2 + 5 });
    const alike = new Map();
    for (const at of this.pipeRows) {
      const look = {
        color: classes.colourOf(pipes[key][at]),
        weight: this.sizes.pipeWidth(pipes.dn[at]),
        dashArray: isReturn[at] ? "6 5" : null,
        lineCap: isReturn[at] ? "butt" : "round",
      };
      const name = Object.values(look).join();
      if (!alike.has(name)) alike.set(name, { look, paths: [] });
      alike.get(name).paths.push(path[at]);
    }
    const thinFirst = [...alike.values()].sort((a, b) => a.look.weight - b.look.weight);
    for (const { look, paths } of thinFirst) stroke(paths, look);
  }

  drawSinks() {
    const { heat, compliant } = this.view.sinks;
    const well = { stroke: false, fillColor: colour("compliant"), radius: this.sizes.quietRadius };
    const short = { color: colour("ink"), weight: 0.7, fillColor: colour("undersupplied") };
    const smallOnTop = [...this.sinkRows].sort((a, b) => compliant[b] - compliant[a] || heat[b] - heat[a]);
    for (const at of smallOnTop) {
      const look = compliant[at] ? well : { ...short, radius: this.sizes.sinkRadius(heat[at]) };
      const where = this.data.nodes.at[this.data.sinks.node[at]];
      L.circleMarker(where, { interactive: false, fillOpacity: 1, ...look }).addTo(this.drawing);
    }
  }

  drawValves() {
    const { pipe, isShut, acts } = this.view.valves;
    const shown = new Set(this.pipeRows);
    pipe.forEach((row, at) => {
      if (!shown.has(row)) return;
      const path = this.data.pipes.path[row];
      const html = element("div", "pin", symbol(isShut[at] ? "valve shut" : acts[at] ? "valve acting" : "valve"));
      const icon = L.divIcon({ html, className: "", iconSize: [28, 28] });
      const look = { icon, zIndexOffset: isShut[at] ? 500 : 0, interactive: false, keyboard: false };
      L.marker(path[path.length >> 1], look).addTo(this.drawing);
    });
  }

  drawSources() {
    const { sources, pumps, runnersUp } = this.view;
    const { nodes, sinks } = this.data;
    const shortNodes = new Set(sinks.node.filter((_, at) => !this.view.sinks.compliant[at]));
    const pin = (node, kind, zIndexOffset, label, style) => {
      const html = element("div", "pin", symbol(kind, style), label ? element("span", "label", label) : "");
      if (shortNodes.has(node) && kind !== "pump") html.append(symbol("short")); // no symbol may hide such a sink
      const icon = L.divIcon({ html, className: "", iconSize: [28, 28] });
      L.marker(nodes.at[node], { icon, zIndexOffset, interactive: false, keyboard: false }).addTo(this.drawing);
    };
    const areFew = sources.isAdded.filter((isAdded) => !isAdded).length <= MOST_NAMED_SOURCES;
    sources.node.forEach((node, at) => {
      const kw = `${number(sources.heat[at], 0)} kW`;
      if (sources.isAdded[at]) pin(node, "added", 2000, `${nodes.id[node]}: ${kw}`);
      else pin(node, sources.kind[at], 1000, areFew && `${sources.id[at]}: ${kw}`);
    });
    const lift = (at) => pumps.id.length <= MOST_NAMED_PUMPS && `${number(pumps.lift[at])} bar`;
    pumps.node.forEach((node, at) => pin(node, "pump", 2500, lift(at), { transform: `rotate(${-pumps.heading[at]}deg) translateX(${20 * pumps.offset[at]}px)` }));
    this.sinkRows.forEach((at) => sinks.kind[at] === "Bypass" && pin(sinks.node[at], "bypass", 0));
    for (const { node } of runnersUp) pin(node, "runner-up", 0);
  }

  // Each label takes the first side of its symbol that is free, or else waits for a closer zoom.
  arrangeLabels() {
    const container = this.map.getContainer();
    const frame = container.getBoundingClientRect();
    const taken = [...container.querySelectorAll(".added, .existing, .planned, .exchanger, .pump, .leaflet-control")]
      .map((made) => made.getBoundingClientRect());
    const overlap = (a, b) => a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 1 && b.top < a.bottom - 1;
    for (const label of [...container.querySelectorAll(".label")].reverse()) {
      label.hidden = false;
      const isWest = label.parentElement.getBoundingClientRect().left < (frame.left + frame.right) / 2;
      const [outward, inward] = isWest ? ["left", "right"] : ["right", "left"];
      label.hidden = ![outward, "above", "below", inward].some((side) => {
        label.dataset.side = side;
        const box = label.getBoundingClientRect();
        const isInside = box.left > frame.left && box.right < frame.right && box.top > frame.top && box.bottom < frame.bottom;
        return isInside && !taken.some((other) => overlap(box, other)) && taken.push(box);
      });
    }
  }

  toNode(at, point) {
    return this.map.latLngToLayerPoint(this.data.nodes.at[at]).distanceTo(point);
  }

  toPipe(at, point) {
    const path = this.data.pipes.path[at].map((vertex) => this.map.latLngToLayerPoint(vertex));
    return Math.min(...path.slice(1).map((end, i) => L.LineUtil.pointToSegmentDistance(point, path[i], end)));
  }

  clicked({ layerPoint }) {
    this.select(this.nearest(layerPoint));
  }

  nearest(point) {
    const { sinks } = this.data;
    const closest = (kind, rows, distance) => {
      const at = closestOf(rows, distance, CLICK_REACH_PX);
      return at === undefined ? null : { kind, at };
    };
    const [toNode, toPipe] = [(at) => this.toNode(at, point), (at) => this.toPipe(at, point)];
    const standing = [...this.view.runnersUp.map((swap) => swap.node), ...this.sinkRows.map((at) => sinks.node[at])];
    return closest("node", [...this.view.sources.node, ...this.view.pumps.node], toNode)
      ?? closest("node", standing, (node) => 1.5 * toNode(node))
      ?? closest("pipe", this.pipeRows, toPipe);
  }

  details({ kind, at }) {
    return element("div", "details", ...(kind === "pipe" ? pipeDetails : nodeDetails)(this.data, this.view, at));
  }

  select(thing, { zoom = false } = {}) {
    if (!thing) return;
    this.selected = thing;
    const path = thing.kind === "pipe" && this.data.pipes.path[thing.at];
    const where = path ? path[path.length >> 1] : this.data.nodes.at[thing.at];
    const closer = this.fittedZoom + Math.log2(Math.max(this.data.pipes.id.length / 100, 1)) / 2;
    if (zoom) this.map.setView(where, Math.max(this.map.getZoom(), closer), { animate: false });
    this.popup.setLatLng(where).setContent(this.details(thing)).openOn(this.map);
  }
}
