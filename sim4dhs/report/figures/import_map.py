"""The map with which an import ends: what was read, and where something was changed."""

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from sim4dhs.network.case import Case
from sim4dhs.network.geography import projected_m
from sim4dhs.physics.units import KILO, Floats
from sim4dhs.report.figures import style
from sim4dhs.report.figures.layout import Layout, case_layout

_PAGE_PT = np.array([860.0, 560.0])
_MAP_WIDTH_PT = 560.0
_COLOURS = {"not modelled": style.UNDERSUPPLIED, "repaired": style.OBJECTIVE, "assumed": "#009E73"}
_MARKERS = "osD^v<>ph"
_MOST_TOPICS = 18


def import_map(case: Case, notes: pd.DataFrame) -> Figure:
    """`notes` are those of the import. Each topic that has a place gets a symbol."""
    layout, figure = case_layout(case), style.new_figure(*_PAGE_PT)
    style.write_case_heading(figure, case.name, _totals(case))
    corner_pt = np.array([style.MARGIN_PT, 2 * style.MARGIN_PT])
    size_pt = np.array([_MAP_WIDTH_PT, _PAGE_PT[1] - style.HEADING_PT - corner_pt[1]])
    axes = figure.add_axes((*corner_pt / _PAGE_PT, *size_pt / _PAGE_PT))
    axes.set_axis_off()
    axes.set_aspect("equal", adjustable="datalim")
    running = case.pipes["in_service"].to_numpy(bool)
    for rows, label, line in ((running, "Pipe", "solid"), (~running, "Out of service", "dotted")):
        if rows.any():
            paths = layout.paths(np.flatnonzero(rows).tolist())
            axes.add_collection(
                LineCollection(paths, colors=style.PRIMARY, lw=1, linestyles=line, label=label)
            )
    area = float(np.clip(4000 / max(len(case.sinks), 1), 3, 22))
    sinks, sources = (layout.of(table["node"]).T for table in (case.sinks, case.sources))
    axes.scatter(sinks[0], sinks[1], s=area, c=style.COMPLIANT, lw=0, label="Sink", zorder=3)
    axes.scatter(
        sources[0], sources[1], s=60, c=style.EXISTING, marker="s", label="Source", zorder=4
    )

    xy = _places(case, layout, notes)
    is_change = notes["kind"].isin(list(_COLOURS)).to_numpy()
    is_placed = is_change & np.isfinite(xy).all(axis=1)
    topics = [
        (kind, topic, marker)
        for kind in _COLOURS
        for topic, marker in zip(
            notes["topic"][is_placed & (notes["kind"] == kind)].unique(),
            _MARKERS * _MOST_TOPICS,
            strict=False,
        )
    ]
    unshown = is_change.copy()
    for kind, topic, marker in topics[:_MOST_TOPICS]:
        own = is_placed & ((notes["kind"] == kind) & (notes["topic"] == topic)).to_numpy()
        unshown &= ~own
        label = f"{kind.capitalize()}: {style.one_line(topic, 26)} ({own.sum():,})"
        size = float(np.clip(3000 / own.sum(), 14, 110))
        axes.scatter(
            xy[own, 0],
            xy[own, 1],
            s=size,
            c="none",
            marker=marker,
            edgecolors=_COLOURS[kind],
            label=label,
        )
    legend = axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1), **style.LEGEND)
    for text in legend.get_texts():
        text.set(**style.PLAIN)
    rest = f"import-report.txt has {style.counted(int(unshown.sum()), 'more note')} of these kinds"
    footer = ". ".join(filter(None, [layout.note, rest * bool(is_placed.any() and unshown.any())]))
    footer = footer or "import-report.txt says what was assumed"
    style.write(figure, style.MARGIN_PT, 16, f"{footer}.", size=style.SMALL_PT, color=style.MUTED)
    return figure


def _totals(case: Case) -> str:
    pipes = case.pipes
    route_m = (pipes["length_m"] * np.where(pipes["side"] == "both", 1, 0.5)).sum()
    return (
        f"As imported: {route_m / KILO:,.2f} km of route, {style.counted(len(case.sinks), 'sink')} "
        f"with {style.kw_text(case.sinks['heat_kw'].sum())} of load, "
        f"{style.counted(len(case.sources), 'source')}"
    )


def _places(case: Case, layout: Layout, notes: pd.DataFrame) -> Floats:
    """Where each note belongs: at its coordinates, or else at the element that it names."""
    xy = notes[["x", "y"]].to_numpy(float, copy=True)
    given = case.nodes[["x", "y"]].to_numpy(float)
    known, stated = np.isfinite(given).all(axis=1), np.isfinite(xy).all(axis=1)
    if not known.any() or not np.ptp(given[known], axis=0).any():
        xy[:] = np.nan
    elif case.crs is not None and stated.any() and (given[known] != layout.xy[known]).any():
        xy[stated] = projected_m(xy[stated], case.crs, like=given[known])
    at = dict(zip(layout.node_ids, layout.xy, strict=True))
    named = np.flatnonzero(case.pipes["id"].isin(notes["element"])).tolist()
    at |= dict(zip(case.pipes["id"].iloc[named], layout.halfway(named), strict=True))
    for table in (case.sinks, case.sources):
        at |= dict(zip(table["id"], layout.of(table["node"]), strict=True))
    for row in np.flatnonzero(np.isnan(xy).any(axis=1)):
        xy[row] = at.get(notes["element"].iloc[row], np.nan)
    return xy
