"""Supply and return pressure over the distance from the plant, after the paper's figure 3."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from sim4dhs.network.case import Case
from sim4dhs.network.checks import plants_of
from sim4dhs.network.fittings import pumps_of
from sim4dhs.network.sides import components, pipe_ends, terminals
from sim4dhs.physics.units import KILO, Floats, Ints
from sim4dhs.report.figures import style
from sim4dhs.report.figures.charts import footer_legend, new_axes
from sim4dhs.report.figures.maps import PUMP_COLOUR
from sim4dhs.steady.results import Simulation

if TYPE_CHECKING:
    from sim4dhs.placement.results import Placement

_SIDES = (("Supply", "#CC79A7", "solid"), ("Return", style.OBJECTIVE, (0, (4, 1.5))))
_EXISTING: dict[str, Any] = {"marker": "s", "ms": 8, "mfc": style.EXISTING, "mec": "white"}
_ADDED: dict[str, Any] = {"marker": "*", "ms": 15, "mfc": style.ADDED, "mec": style.INK}
_PLANNED: dict[str, Any] = _ADDED | {"ms": 13, "mfc": "white"}
_SHORT: dict[str, Any] = {"marker": "o", "mfc": style.UNDERSUPPLIED, "mec": style.INK, "mew": 0.4}
_PUMP: dict[str, Any] = {"color": PUMP_COLOUR, "lw": 2.2, "marker": "^", "mec": style.INK}
_MOST_NAMED_SOURCES = 12
_NAME_PT = 8


def profile_figure(simulation: Simulation) -> Figure:
    return _figure([("Pressure in bar", simulation, 0)])


def profile_comparison(placement: "Placement") -> Figure:
    """Today beside the plan with the most sources, on one scale."""
    states = [_before(placement.today)]
    if most := max(placement.plans, default=0):
        built = int((placement.sites["sources"] == most).sum())
        title = f"With {style.counted(built, 'added source')}"
        states.append((title, placement.plans[most], built))
    return _figure(states)


def profile_pair(today: Simulation, plan: Simulation, added_sources: int) -> Figure:
    return _figure([_before(today), ("With the plan", plan, added_sources)])


def _before(state: Simulation) -> tuple[str, Simulation, int]:
    return f"Pressure in bar, {style.base_state_name(state.case).lower()}", state, 0


def pipe_distances_m(case: Case) -> tuple[Floats, Ints]:
    """Each vertex's shortest way from its zone's main plant, and the vertex before it on that way.

    Supply and return are measured along their own pipes. Where no plant is connected, it is NaN.
    """
    node_ids, pipes, sources = pd.Index(case.nodes["id"]), case.pipes, case.sources
    count = 2 * len(node_ids)
    rows, tail, head = pipe_ends(node_ids, pipes, case.valves)
    length_m = pipes["length_m"].to_numpy(dtype=float)[rows]
    # A sparse matrix would add up parallel pipes, so keep the shortest of each.
    order = np.argsort(length_m, kind="stable")
    kept = order[np.unique((tail * count + head)[order], return_index=True)[1]]
    graph = coo_array((length_m[kept], (tail[kept], head[kept])), shape=(count, count)).tocsr()
    graph.indices, graph.indptr = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
    plants = plants_of(sources)
    starts = np.concatenate(terminals(node_ids, plants))
    starts = starts[np.unique(components(count, tail, head)[starts], return_index=True)[1]]
    distance_m, before, _ = dijkstra(
        graph, directed=False, indices=starts, return_predecessors=True, min_only=True
    )
    return np.where(np.isfinite(distance_m), distance_m, np.nan), before


def _figure(states: list[tuple[str, Simulation, int]]) -> Figure:
    """Each state has a title and its number of added sources, which a plan lists last."""
    case = states[0][1].case
    distance_m, before = pipe_distances_m(case)
    unit, unit_m = ("km", KILO) if np.nanmax(distance_m) >= 2 * KILO else ("m", 1.0)
    width_pt, pitch_pt = (640, 0) if len(states) == 1 else (430, 480)
    figure = style.new_figure(width_pt + pitch_pt + 80, 480)
    style.write_case_heading(
        figure, case.name, "Gauge pressure along every pipe. The route to the worst sink is bold"
    )
    pressures = [_pressure_bar(simulation) for _, simulation, _ in states]
    at_pumps = states[-1][1].pumps.reindex(columns=["inlet_pressure_bar", "outlet_pressure_bar"])
    shown = np.append(pressures, at_pumps.to_numpy(float))
    low, high = np.nanmin(shown), np.nanmax(shown)
    span_bar, reach = high - low or 1, np.nanmax(distance_m) / unit_m or 1
    for column, (title, simulation, added) in enumerate(states):
        box_pt = (55 + column * pitch_pt, 80, width_pt, 305)
        axes = new_axes(figure, box_pt, title, f"Pipe distance from the plant in {unit}")
        axes.set_xlim(-0.04 * reach, 1.04 * reach)
        axes.set_ylim(low - 0.08 * span_bar, high + 0.12 * span_bar)
        axes.xaxis.set_major_formatter("{x:,g}")
        points = np.column_stack([distance_m / unit_m, pressures[column]])
        _draw_state(axes, simulation, points, before)
        _draw_sources(axes, simulation, added, points, 1.08 * reach / width_pt)

    keys = [Line2D([], [], color=c, ls=dashes, lw=2, label=side) for side, c, dashes in _SIDES]
    keys.append(Line2D([], [], ls="none", label="Existing source", **_EXISTING))
    if style.is_planned(case.sources["id"]).any():
        keys.append(Line2D([], [], ls="none", label="Source planned earlier", **_PLANNED))
    if states[-1][2]:
        keys.append(Line2D([], [], ls="none", label="Added source", **_ADDED))
    if at_pumps.notna().to_numpy().any():
        keys.append(Line2D([], [], label="Pump", **_PUMP))
    if any(simulation.summary["undersupplied_sinks"] for _, simulation, _ in states):
        keys.append(Line2D([], [], ls="none", ms=5, label="Undersupplied sink", **_SHORT))
    footer_legend(figure, keys, len(keys))
    return figure


def _pressure_bar(simulation: Simulation) -> Floats:
    return simulation.nodes[["supply_pressure_bar", "return_pressure_bar"]].to_numpy().T.ravel()


class _Lines:
    """Each pipe as a line between two `points`: the distance and the pressure of each vertex."""

    def __init__(self, simulation: Simulation, points: Floats, before: Ints) -> None:
        case, node_count = simulation.case, len(simulation.nodes)
        self._points, self._before = points, before
        rows, tail, head = pipe_ends(pd.Index(simulation.nodes["id"]), case.pipes, case.valves)
        # One line with gaps draws far faster than a line per pipe.
        self.pieces = np.stack(
            [points[tail], points[head], np.full((len(tail), 2), np.nan)], axis=1
        )
        self.is_supply, ends = tail < node_count, np.column_stack([tail, head])
        self.jumps: list[Floats] = []  # of the pumps
        self._beside_pump = {}
        for pipe, end in _take_out_pumps(simulation, rows, self.is_supply, self.pieces):
            self._beside_pump[ends[pipe, end], ends[pipe, 1 - end]] = self.pieces[pipe, end]
            self.jumps.append(np.stack([self.pieces[pipe, end], points[ends[pipe, end]]]))

    def route(self, vertex: int) -> Floats:
        """From the vertex back to its plant."""
        route, beside_pump = [vertex], self._beside_pump
        while self._before[route[-1]] >= 0:
            route.append(self._before[route[-1]])
        line = [self._points[vertex]]
        for a, b in pairwise(route):
            line += [beside_pump[way] for way in ((a, b), (b, a)) if way in beside_pump]
            line.append(self._points[b])
        return np.array(line)


def sink_profile(simulation: Simulation, sink: int) -> list[Floats]:
    """Rows of metres and bar on the way to this row of the sinks, for the supply and the return.

    They are empty if it is cut off.
    """
    distance_m, before = pipe_distances_m(simulation.case)
    lines = _Lines(simulation, np.column_stack([distance_m, _pressure_bar(simulation)]), before)
    at_sinks = terminals(pd.Index(simulation.nodes["id"]), simulation.case.sinks)
    routes = [lines.route(vertices[sink]) for vertices in at_sinks]
    is_connected = all(np.isfinite(route).all() for route in routes)
    return [route if is_connected else route[:0] for route in routes]


def _draw_state(axes: Axes, simulation: Simulation, points: Floats, before: Ints) -> None:
    case, sinks, lines = simulation.case, simulation.sinks, _Lines(simulation, points, before)
    node_ids, pieces, is_supply = pd.Index(simulation.nodes["id"]), lines.pieces, lines.is_supply
    for jump in lines.jumps:
        axes.plot(*jump[jump[:, 1].argsort()].T, markevery=[1], zorder=3.5, label="Pump", **_PUMP)
    at_sinks = terminals(node_ids, case.sinks)
    is_cut_off = np.isnan(points[at_sinks[0], 1] + points[at_sinks[1], 1])
    worst = int((sinks["dp_bar"] - sinks["min_dp_bar"]).mask(is_cut_off, np.inf).argmin())
    for (side, colour, dashes), on_side, vertices in zip(
        _SIDES, (is_supply, ~is_supply), at_sinks, strict=True
    ):
        axes.plot(*pieces[on_side].reshape(-1, 2).T, color=colour, lw=0.7, alpha=0.6, label=side)
        route = lines.route(vertices[worst])
        axes.plot(*route.T, color=colour, ls=dashes, lw=2.2, label=f"{side} route")
    short = points[at_sinks[0][~sinks["compliant"].to_numpy()]]
    size_pt = 5 if len(sinks) < 100 else 3
    axes.plot(*short.T, ls="none", ms=size_pt, label="Undersupplied sink", **_SHORT)
    name, dp_bar = style.one_line(sinks["id"].iloc[worst], 16), sinks["dp_bar"].iloc[worst]
    note = f"Worst sink {name}: Δp {dp_bar:.2f} bar".replace("Δp -", "Δp −")
    look: dict[str, Any] = {"size": style.SMALL_PT, "color": style.MUTED, "ha": "right"}
    axes.text(1, 1.035, note, transform=axes.transAxes, **look, **style.PLAIN)


def _take_out_pumps(
    simulation: Simulation, rows: Ints, is_supply: np.ndarray, pieces: Floats
) -> list[tuple[int, int]]:
    """Let each pipe's piece stop short of its pump's jump. Returns those pipes and their ends."""
    pumps = pumps_of(simulation.case, rows, is_supply)
    if not len(pumps.row):
        return []
    lift_bar = (
        simulation.pumps["lift_bar"].to_numpy()[pumps.row] / np.bincount(pumps.row)[pumps.row]
    )
    on_supply = is_supply[pumps.pipe]
    end = ((pumps.direction > 0) == on_supply).astype(int)
    np.add.at(pieces[..., 1], (pumps.pipe, end), np.where(on_supply, -lift_bar, lift_bar))
    return list(zip(pumps.pipe.tolist(), end.tolist(), strict=True))


def _draw_sources(
    axes: Axes, simulation: Simulation, added: int, points: Floats, units_per_pt: float
) -> None:
    """A line from return to supply, with the name on a leader at the top."""
    sources = simulation.case.sources
    sources = sources[simulation.sources["dp_bar"].notna()]  # in service, and not cut off
    supply, back = terminals(pd.Index(simulation.nodes["id"]), sources)
    is_added = np.arange(len(sources)) >= len(sources) - added
    is_planned = style.is_planned(sources["id"]) & ~is_added
    for label, rows, look in (
        ("Existing source", ~is_added & ~is_planned, _EXISTING),
        ("Source planned earlier", is_planned, _PLANNED),
        ("Added source", is_added, _ADDED),
    ):
        ends = np.stack([points[supply[rows]], points[back[rows]]], axis=1)
        line = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2)
        axes.plot(*line.T, color=style.INK, lw=0.8, zorder=3)
        axes.plot(*ends[:, 0].T, ls="none", zorder=4, label=label, **look)
    if len(sources) > _MOST_NAMED_SOURCES:
        return
    names = [
        style.one_line(name, 14) for name in np.where(is_added, sources["node"], sources["id"])
    ]
    (left, right), (low, high) = axes.get_xlim(), axes.get_ylim()
    row_ends: list[float] = []  # how far each row of names is filled
    for source in np.argsort(points[supply, 0]):
        x, y = points[supply[source]]
        half = (0.32 * _NAME_PT * len(names[source]) + 4) * units_per_pt
        centre = np.clip(x, left + half, right - half)
        row = next((k for k, end in enumerate(row_ends) if end <= centre - half), len(row_ends))
        row_ends[row : row + 1] = [centre + half]
        top = high - (0.03 + 0.048 * row) * (high - low)
        axes.plot([x, x], [y, top], color=style.MUTED, lw=0.6, ls="dotted")
        face = style.ADDED if is_added[source] else "white"
        box = {"boxstyle": "round,pad=0.2", "fc": face, "ec": style.INK, "lw": 0.5}
        text: dict[str, Any] = {"size": _NAME_PT, "ha": "center", "va": "center", "zorder": 5}
        axes.text(centre, top, names[source], bbox=box, color=style.INK, **text, **style.PLAIN)
