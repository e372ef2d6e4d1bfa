"""Maps of who is undersupplied and where sources are added, after the paper's figure 2."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D

from sim4dhs.network.case import Case
from sim4dhs.physics.units import Floats
from sim4dhs.report.figures import elements, style
from sim4dhs.report.figures.glyphs import tolerating_missing_letters
from sim4dhs.report.figures.labels import place_labels
from sim4dhs.report.figures.layout import Layout, case_layout
from sim4dhs.report.figures.plots import PlotMarks
from sim4dhs.report.figures.scale_bar import draw_scale_bar, round_down
from sim4dhs.report.figures.style import HEADING_PT, MARGIN_PT, SMALL_PT
from sim4dhs.steady.results import Simulation

if TYPE_CHECKING:
    from sim4dhs.placement.results import Placement

_MAP_WIDTH_PT = 680
_OVERVIEW_WIDTH_PT = 520  # of each of its two maps
_HEIGHT_RANGE_PT = (200, 560)
_PADDING_PT = 34  # around the network, for markers and labels
_FOOTER_PT = 78
_MOST_NAMED_SOURCES = 8  # more existing sources than this would crowd out the sites' labels
_MOST_NAMED_PUMPS = _MOST_NAMED_PLOTS = 12
_LABEL_FONT = FontProperties(size=SMALL_PT)


@dataclass(frozen=True)
class _Symbol:
    meaning: str
    marker: Any
    size_pt: float
    face: str
    edge: str
    edge_pt: float = 0.9

    def draw(self, axes: Axes, xy: Floats, size_pt: Floats | None = None) -> None:
        if len(xy):
            axes.scatter(
                xy[:, 0],
                xy[:, 1],
                s=(self.size_pt if size_pt is None else size_pt) ** 2,
                marker=self.marker,
                facecolors=self.face,
                edgecolors=self.edge,
                linewidths=self.edge_pt,
                capstyle="round",  # importing pandapipes leaves a default that SVG cannot write
                zorder=3,
                label=self.meaning,
            )

    def key(self, label: str = "", size_pt: float = 0) -> Line2D:
        look: dict[str, Any] = {"mfc": self.face, "mec": self.edge, "mew": self.edge_pt}
        look |= {"marker": self.marker, "markersize": size_pt or self.size_pt}
        return Line2D([], [], linestyle="none", label=label or self.meaning, **look)


_COMPLIANT = _Symbol("Compliant sink", "o", 4.5, style.COMPLIANT, "none", 0)
_UNDERSUPPLIED = _Symbol("Undersupplied sink", "o", 9, style.UNDERSUPPLIED, style.INK, 0.5)
_RUNNER_UP = _Symbol("Runner-up site", "D", 5.5, "white", style.INK)
_EXISTING = _Symbol("Existing source", "s", 11, style.EXISTING, "white")
_ADDED = _Symbol("Added source", "*", 19, style.ADDED, style.INK)
_SOURCES = {
    "existing": _EXISTING,
    "planned": _Symbol("Source planned earlier", "*", 17, "white", style.INK),
    "exchanger": _Symbol("Heat exchanger", "D", 9, style.EXISTING, "white"),
}
PUMP_COLOUR = "#009E73"
_UPGRADE_COLOUR = "#CC79A7"
_BOW_TIE = ((-1, -0.7), (-1, 0.7), (1, -0.7), (1, 0.7), (-1, -0.7))
_ARROW = ((1, 0), (-0.9, 0.75), (-0.45, 0), (-0.9, -0.75), (1, 0))
_PUMP = _Symbol("Pump", _ARROW, 15, PUMP_COLOUR, style.INK)
_OPEN_VALVE = _Symbol("Valve", _BOW_TIE, 9, "white", style.INK, 0.7)
_CONTROL_VALVE = _Symbol("Check or control valve", _BOW_TIE, 12, PUMP_COLOUR, style.INK, 0.7)
_BYPASS = _Symbol("Bypass", "o", 7, "white", style.INK)
_SHUT_VALVE = _Symbol("Shut valve", _BOW_TIE, 13, style.INK, style.INK)


def map_figure(
    simulation: Simulation,
    title: str | None = None,
    sites: pd.DataFrame | None = None,
    runners_up: pd.DataFrame | None = None,
    *,
    layout: Layout | None = None,
    plots: PlotMarks | None = None,
) -> Figure:
    """The network with its undersupplied sinks and its sources.

    `sites` and `runners_up` are one plan's rows of the placement's tables of those names.
    Pass `layout`, from `case_layout`, to compute it only once for several maps of a case.
    """
    title = style.one_line(simulation.case.name if title is None else title, 64)
    panel = _Panel(simulation, title, sites, runners_up)
    return _figure([panel], layout or case_layout(simulation.case), _MAP_WIDTH_PT, plots)


def overview_figure(
    placement: "Placement", *, layout: Layout | None = None, plots: PlotMarks | None = None
) -> Figure:
    """Today's network beside the plan with the most sources; alone, if no plan may add any."""
    layout = layout or case_layout(placement.case)
    today = _Panel(placement.today, _base_title(placement.case))
    most = max(placement.plans, default=0)
    if not most:
        return _figure([today], layout, _MAP_WIDTH_PT, plots)
    sites = placement.sites[placement.sites["sources"] == most]
    title = f"With {style.counted(len(sites), 'added source')}"
    title += f" ({most} allowed)" if len(sites) < most else ""
    panels = [today, _Panel(placement.plans[most], title, sites)]
    return _figure(panels, layout, _OVERVIEW_WIDTH_PT, plots)


def before_and_after(
    today: Simulation, plan: Simulation, title: str, sites: pd.DataFrame, upgrades: pd.DataFrame
) -> Figure:
    """Today's network beside a plan with its added sources, pumps and upgraded pipes."""
    before = _Panel(today, _base_title(today.case))
    after = _Panel(plan, title, sites)
    before.widest_dn = after.widest_dn
    after.upgraded = np.flatnonzero(plan.pipes["id"].isin(upgrades["pipe"]))
    return _figure([before, after], case_layout(today.case), _OVERVIEW_WIDTH_PT)


def _base_title(case: Case) -> str:
    return f"{style.one_line(case.name, 36)}: {style.base_state_name(case).lower()}"


class _Panel:
    """What one map shows."""

    def __init__(
        self,
        simulation: Simulation,
        title: str,
        sites: pd.DataFrame | None = None,
        runners_up: pd.DataFrame | None = None,
    ) -> None:
        self.title, self.summary = title, simulation.summary
        self.pipes, self.sinks = simulation.pipes, simulation.sinks
        self.sites = pd.DataFrame(columns=["node", "heat_kw"]) if sites is None else sites
        swaps = set() if runners_up is None else set(runners_up["node"])
        self.runners_up = sorted(swaps - set(self.sites["node"]))
        self.existing = _existing_sources(
            simulation.sources.assign(symbol=elements.source_kinds(simulation)), self.sites
        )

        given = simulation.case.pipes
        self.in_service = given["in_service"].to_numpy(dtype=bool)
        self.is_return = (given["side"] == "return").to_numpy(dtype=bool, na_value=False)
        # A column of the user's own may be called "primary" too.
        self.is_split = "primary" in self.pipes and self.pipes["primary"].dtype == bool
        self.is_primary = np.ones(len(given), dtype=bool)
        if self.is_split:
            self.is_primary = self.pipes["primary"].to_numpy()
        self.dn = self.pipes["dn"].to_numpy(dtype=float)
        self.upgraded = np.zeros(0, np.intp)

        self.simulation, valves = simulation, elements.fitted_valves(simulation)
        self.pumps = simulation.pumps.reindex(columns=["node", "lift_bar", "in_service"])
        self.pumps = self.pumps[self.pumps["in_service"].astype(bool)]
        rows, is_open = pd.Index(given["id"]).get_indexer(valves["pipe"]), valves["open"].eq(True)
        self.valves = {
            _OPEN_VALVE: rows[is_open & ~valves["acts"]],
            _CONTROL_VALVE: rows[is_open & valves["acts"]],
            _SHUT_VALVE: rows[~is_open],
        }
        self.bypasses = self.sinks["node"][elements.sink_kinds(simulation) == "Bypass"]
        # A shut pipe has no results, and so no size in them.
        self.dn = np.where(
            np.isnan(self.dn), given["dn"].fillna(given["inner_diameter_mm"]), self.dn
        )
        self.widest_dn = self.dn[self.in_service].max(initial=1)

    def pipe_width_pt(self, dn: Floats) -> Floats:
        widest_pt = np.clip(110 / np.sqrt(len(self.dn) + 1), 2.6, 5)
        return np.maximum(widest_pt * (dn / self.widest_dn) ** 0.8, 0.4)

    def sink_size_pt(self, heat_kw: Floats) -> Floats:
        """Area goes with heat, on one scale for all plans, but no sink is too small to see."""
        largest_pt = np.clip(130 / np.cbrt(len(self.sinks)), 12, 28)
        share = heat_kw / (self.sinks["heat_kw"].max() or 1)
        return np.maximum(largest_pt * np.sqrt(share), largest_pt / 3.5)

    def subtitle(self) -> str:
        is_driven, demand_kw = self.summary.get("pressure_driven"), self.summary["demand_kw"]
        compliant_kw = self.summary["delivered_heat_kw" if is_driven else "compliant_heat_kw"]
        unit, unit_kw = style.power_unit(demand_kw)
        digits = 2 if demand_kw < 100 * unit_kw else 1
        compliant, demand = (f"{kw / unit_kw:,.{digits}f}" for kw in (compliant_kw, demand_kw))
        share = style.share_text(compliant_kw / demand_kw if demand_kw else 1)
        sinks = style.counted(self.summary["sinks"], "sink")
        return (
            f"{compliant} of {demand} {unit} {'delivered' if is_driven else 'compliant'} "
            f"({share})  ·  {self.summary['undersupplied_sinks']:,} of {sinks} undersupplied"
        )


def _existing_sources(sources: pd.DataFrame, sites: pd.DataFrame) -> pd.DataFrame:
    """A plan lists its added sources last, after any that an earlier plan gave the same name."""
    sources = sources[sources["in_service"]]
    names = list(zip(sources.index, sources["id"], sources["node"], strict=True))
    added = {node: row for row, name, node in names if name.startswith(f"added at {node}")}
    return sources.drop(index=[added[node] for node in sites["node"] if node in added])


def _figure(
    panels: list[_Panel], layout: Layout, width_pt: float, plots: PlotMarks | None = None
) -> Figure:
    points = np.concatenate([layout.xy, layout.routes[:, 1], *layout.bends.values()])
    points = np.concatenate([points, plots.points]) if plots else points
    span = np.ptp(points, axis=0)
    room_pt = np.array([width_pt, _HEIGHT_RANGE_PT[1]]) - 2 * _PADDING_PT
    units_per_pt = float((span / room_pt).max()) or 1.0
    height_pt = max(span[1] / units_per_pt + 2 * _PADDING_PT, _HEIGHT_RANGE_PT[0])
    frame_pt = np.array([width_pt, height_pt])
    corner = points.min(axis=0) + (span - frame_pt * units_per_pt) / 2
    far_corner = corner + frame_pt * units_per_pt

    pitch_pt = width_pt + MARGIN_PT
    page_pt = np.array([len(panels) * pitch_pt + MARGIN_PT, _FOOTER_PT + height_pt + HEADING_PT])
    figure = style.new_figure(*page_pt)
    for column, panel in enumerate(panels):
        left_pt = MARGIN_PT + column * pitch_pt
        axes = figure.add_axes((*(left_pt, _FOOTER_PT) / page_pt, *frame_pt / page_pt))
        axes.set(xlim=(corner[0], far_corner[0]), ylim=(corner[1], far_corner[1]))
        axes.set_axis_off()
        style.write_heading(figure, left_pt, panel.title, panel.subtitle())
        _draw_pipes(axes, panel, layout)
        _draw_symbols(axes, panel, layout)
        if plots:
            plots.draw(axes)
        _draw_labels(axes, panel, layout, corner, units_per_pt, frame_pt, plots)
    _draw_legend(figure, panels, plots.keys() if plots else [])
    if layout.in_metres:
        draw_scale_bar(figure, units_per_pt, _FOOTER_PT - 13)
    note_style = {"size": SMALL_PT, "color": style.MUTED, "ha": "right", "style": "italic"}
    note = ". ".join(filter(None, [layout.note, plots.note if plots else ""]))
    style.write(figure, page_pt[0] - MARGIN_PT, _FOOTER_PT - 14, note, **note_style)
    return figure


def _draw_pipes(axes: Axes, panel: _Panel, layout: Layout) -> None:
    width_pt = panel.pipe_width_pt(panel.dn)
    if len(panel.upgraded):
        look: dict[str, Any] = {"colors": _UPGRADE_COLOUR, "capstyle": "round"}
        paths, halo_pt = layout.paths(panel.upgraded.tolist()), width_pt[panel.upgraded] + 6
        axes.add_collection(LineCollection(paths, linewidths=halo_pt, **look), autolim=False)
    for is_primary, colour in ((False, style.SUBNETWORK), (True, style.PRIMARY)):
        for is_return in (True, False):
            rows = (panel.is_primary == is_primary) & (panel.is_return == is_return)
            rows &= panel.in_service
            if rows.any():
                lines = LineCollection(
                    layout.paths(np.flatnonzero(rows).tolist()),
                    colors=colour,
                    linewidths=width_pt[rows],
                    linestyles="dashed" if is_return else "solid",
                    capstyle="butt" if is_return else "round",
                )
                axes.add_collection(lines, autolim=False)


def _draw_symbols(axes: Axes, panel: _Panel, layout: Layout) -> None:
    sinks = panel.sinks.sort_values("heat_kw", ascending=False, kind="stable")  # small ones on top
    well, short = sinks[sinks["compliant"]], sinks[~sinks["compliant"]]
    quiet_pt = 0.7 * panel.sink_size_pt(np.zeros(1))
    _COMPLIANT.draw(axes, layout.of(well["node"]), quiet_pt)
    _BYPASS.draw(axes, layout.of(panel.bypasses))
    for symbol, rows in panel.valves.items():
        symbol.draw(axes, layout.halfway(rows))
    _RUNNER_UP.draw(axes, layout.of(panel.runners_up))
    short_pt = panel.sink_size_pt(short["heat_kw"].to_numpy())
    _UNDERSUPPLIED.draw(axes, layout.of(short["node"]), short_pt)
    for kind, sources in panel.existing.groupby("symbol"):
        _SOURCES[kind].draw(axes, layout.of(sources["node"]))
    _ADDED.draw(axes, layout.of(panel.sites["node"]))
    for pump in elements.running_pumps(panel.simulation, layout).itertuples():
        arrow = MarkerStyle(
            _ARROW, transform=Affine2D().translate(pump.offset, 0).rotate_deg(pump.heading_deg)
        )
        replace(_PUMP, marker=arrow).draw(axes, layout.of([pump.node]))
    under_a_star = short["node"][
        short["node"].isin([*panel.sites["node"], *panel.existing["node"]])
    ]
    _UNDERSUPPLIED.draw(axes, layout.of(under_a_star), quiet_pt)


def _draw_labels(
    axes: Axes,
    panel: _Panel,
    layout: Layout,
    corner: Floats,
    units_per_pt: float,
    frame_pt: Floats,
    plots: PlotMarks | None,
) -> None:
    named = panel.existing if len(panel.existing) <= _MOST_NAMED_SOURCES else panel.existing[:0]
    texts = [
        f"{style.one_line(name, 25)}: {style.kw_text(heat_kw)}"
        for table, column in ((panel.sites, "node"), (named, "id"))
        for name, heat_kw in zip(table[column], table["heat_kw"], strict=True)
    ]
    pumps = panel.pumps if len(panel.pumps) <= _MOST_NAMED_PUMPS else panel.pumps[:0]
    texts += [f"{style.one_line(p.node, 25)}: {p.lift_bar:+.2f} bar" for p in pumps.itertuples()]
    faces = [style.ADDED] * len(panel.sites) + ["white"] * len(named) + ["#C9EFE3"] * len(pumps)
    anchors = layout.of([*panel.sites["node"], *named["node"], *pumps["node"]])
    if plots and len(plots.rows) <= _MOST_NAMED_PLOTS:
        names, xy = plots.labels(panel.sites.get("plot", ()))
        texts, faces, anchors = texts + names, faces + ["white"] * len(xy), np.vstack([anchors, xy])
    if not texts:
        return
    clutter = _clutter(panel, layout)
    with tolerating_missing_letters():
        widths_pt = [
            text_to_path.get_text_width_height_descent(t, _LABEL_FONT, False)[0] for t in texts
        ]
    sizes_pt = np.array([(1.04 * width_pt + 6, SMALL_PT + 6) for width_pt in widths_pt])
    anchors_pt, clutter_pt = (anchors - corner) / units_per_pt, (clutter - corner) / units_per_pt
    centres = corner + place_labels(anchors_pt, sizes_pt, frame_pt, clutter_pt) * units_per_pt

    leaders = list(np.stack([anchors, centres], axis=1))
    lines = LineCollection(leaders, colors=style.INK, linewidths=0.7, capstyle="butt")
    axes.add_collection(lines, autolim=False)
    for text, face, (x, y) in zip(texts, faces, centres, strict=True):
        box = {"boxstyle": "round,pad=0.25", "fc": face, "ec": style.INK, "lw": 0.5}
        look: dict[str, Any] = {"color": style.INK, "ha": "center", "va": "center"}
        axes.text(x, y, text, bbox=box, font=_LABEL_FONT, zorder=4, **look, **style.PLAIN)


def _clutter(panel: _Panel, layout: Layout) -> Floats:
    """Points that labels should leave in view, repeated by how much they matter."""
    start, end = layout.routes[:, 0], layout.routes[:, 2]
    steps = np.linspace(0, 1, max(2, 3000 // (len(start) + 1)))[1:, None, None]
    on_pipes = start + steps * (end - start)
    on_mains = on_pipes[:, panel.is_primary].reshape(-1, 2)
    short = layout.of(panel.sinks["node"][~panel.sinks["compliant"]])
    return np.concatenate([on_pipes.reshape(-1, 2), *[on_mains] * 3, *[short] * 10])


def _draw_legend(figure: Figure, panels: list[_Panel], more: list[Line2D]) -> None:
    last = panels[-1]
    keys = [_COMPLIANT.key()]
    if any(panel.summary["undersupplied_sinks"] for panel in panels):
        heat_kw = round_down(0.5 * last.sinks["heat_kw"].max() or 1)
        label = f"Undersupplied sink (this area: {style.kw_text(heat_kw)})"
        keys.insert(0, _UNDERSUPPLIED.key(label, last.sink_size_pt(np.array([heat_kw]))[0]))
    keys += [_SOURCES[kind].key() for kind in last.existing["symbol"].unique()]
    keys += [_ADDED.key(size_pt=15)] if len(last.sites) else []
    keys += [_RUNNER_UP.key()] if last.runners_up else []
    keys += more
    fittings = (_PUMP, last.pumps), *last.valves.items(), (_BYPASS, last.bypasses)
    keys += [symbol.key() for symbol, shown in fittings if len(shown)]
    if len(last.upgraded):
        keys.append(Line2D([], [], color=_UPGRADE_COLOUR, lw=7, label="Upgraded pipe"))
    for name, rows, colour in (
        ("Primary network" if last.is_split else "Pipe", last.is_primary, style.PRIMARY),
        ("Subnetwork", ~last.is_primary, style.SUBNETWORK),
    ):
        if len(dn := np.unique(last.dn[rows & last.in_service])):
            label = f"{name}, DN {dn[0]:g}" + (f" to {dn[-1]:g}" if len(dn) > 1 else "")
            keys.append(Line2D([], [], color=colour, lw=last.pipe_width_pt(dn)[-1], label=label))
    if (last.is_return & last.in_service).any():
        keys.append(Line2D([], [], color=style.PRIMARY, ls="dashed", label="Return side only"))
    fits_one_row = len(keys) <= (6 if len(panels) > 1 else 4)
    figure.legend(
        handles=keys,
        loc="center",
        bbox_to_anchor=(0.5, 30 / style.POINTS_PER_INCH / figure.get_figheight()),
        ncols=len(keys) if fits_one_row else min((len(keys) + 1) // 2, 4 * len(panels)),
        labelspacing=0.9,
        columnspacing=1.2,
        handlelength=1.6,
        **style.LEGEND,
    )
