"""A map that colours the mains by one figure in kW."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from sim4dhs.network.case import Case
from sim4dhs.physics.units import Floats
from sim4dhs.report.figures import style
from sim4dhs.report.figures.labels import place_labels
from sim4dhs.report.figures.layout import case_layout
from sim4dhs.report.figures.style import HEADING_PT, MARGIN_PT, SMALL_PT

_WIDTH_PT, _HEIGHT_RANGE_PT, _PADDING_PT, _FOOTER_PT = 680, (200, 520), 44, 56
_CLASSES = 5
_LETTER_PT = 0.6 * SMALL_PT


def pipe_value_map(
    case: Case,
    kw: Floats,
    title: str,
    subtitle: str,
    labels: Mapping[tuple[str, str], str],
    high_is_dark: bool = False,
) -> Figure:
    """`kw` has a value or NaN for each pipe. `labels` are by "pipe" or "node", and id."""
    layout, pipes, sources = case_layout(case), case.pipes, case.sources
    points = np.concatenate([layout.xy, layout.routes[:, 1], *layout.bends.values()])
    span = np.ptp(points, axis=0)
    room_pt = np.array([_WIDTH_PT, _HEIGHT_RANGE_PT[1]]) - 2 * _PADDING_PT
    per_pt = float((span / room_pt).max()) or 1.0
    frame_pt = np.array([_WIDTH_PT, max(span[1] / per_pt + 2 * _PADDING_PT, _HEIGHT_RANGE_PT[0])])
    corner = points.min(axis=0) + (span - frame_pt * per_pt) / 2
    page_pt = frame_pt + np.array([2 * MARGIN_PT, _FOOTER_PT + HEADING_PT])
    figure = style.new_figure(*page_pt)
    style.write_heading(figure, MARGIN_PT, style.one_line(title, 72), subtitle)
    axes = figure.add_axes((*(MARGIN_PT, _FOOTER_PT) / page_pt, *frame_pt / page_pt))
    xlim, ylim = zip(corner, corner + frame_pt * per_pt, strict=True)
    axes.set(xlim=xlim, ylim=ylim)
    axes.set_axis_off()

    keys = []
    others = pipes["in_service"].to_numpy() & np.isnan(kw)
    classes = [*_classes(kw, high_is_dark), ("No value", style.SUBNETWORK, others)]
    for label, colour, rows in classes:
        if rows.any():
            width_pt, order = (0.8, 1) if rows is others else (3.5, 2)
            paths = layout.paths(np.flatnonzero(rows).tolist())
            look: dict[str, Any] = {"linewidths": width_pt, "capstyle": "round", "zorder": order}
            axes.add_collection(LineCollection(paths, colors=colour, **look), autolim=False)
            keys.append(Line2D([], [], color=colour, lw=width_pt, label=label))
    xy = layout.of(sources["node"][sources["in_service"]])
    keys += axes.plot(*xy.T, "s", ms=9, mfc=style.EXISTING, mec="white", label="Source", zorder=3)
    figure.legend(handles=keys, loc="lower center", ncols=4, borderaxespad=1, **style.LEGEND)

    row_of = {name: row for row, name in enumerate(pipes["id"])}
    anchors = [
        layout.halfway([row_of[name]])[0] if kind == "pipe" else layout.of([name])[0]
        for kind, name in labels
    ]
    if anchors:
        sizes_pt = np.array([(_LETTER_PT * len(t) + 8, SMALL_PT + 7) for t in labels.values()])
        anchors_pt, clutter_pt = (np.array(anchors) - corner) / per_pt, (points - corner) / per_pt
        centres = corner + place_labels(anchors_pt, sizes_pt, frame_pt, clutter_pt) * per_pt
        box = {"boxstyle": "round,pad=0.25", "fc": "white", "ec": style.INK, "lw": 0.5}
        look = {"size": SMALL_PT, "ha": "center", "va": "center", "zorder": 5, "bbox": box}
        for text, anchor, centre in zip(labels.values(), anchors, centres, strict=True):
            axes.plot(*zip(anchor, centre, strict=True), color=style.INK, lw=0.7, zorder=4)
            axes.text(centre[0], centre[1], text, **look, **style.PLAIN)
    if layout.in_metres:
        length_m = 10 ** np.floor(np.log10(200 * per_pt))
        look = {"frameon": False, "fontproperties": {"size": SMALL_PT}, "borderpad": 0}
        axes.add_artist(
            AnchoredSizeBar(axes.transData, length_m, f"{length_m:,g} m", "lower left", **look)
        )
    look = {"size": SMALL_PT, "color": style.MUTED, "ha": "right", "style": "italic"}
    style.write(figure, page_pt[0] - MARGIN_PT, _FOOTER_PT, layout.note, **look)
    return figure


def _classes(kw: Floats, high_is_dark: bool) -> list[tuple[str, Any, np.ndarray]]:
    """Nothing at all, and then classes of about as many pipes each, between round numbers."""
    some = kw[kw > 0]
    shares = np.arange(1, _CLASSES) / _CLASSES
    inner = {float(f"{v:.1g}") for v in np.quantile(some, shares)} if len(some) else set()
    edges = [0.0, *sorted(inner), np.inf]
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(edges)))[:: -1 if high_is_dark else 1]
    classes = [("0 kW", colours[0], kw == 0)]
    for low, high, colour in zip(edges, edges[1:], colours[1:], strict=False):
        label = f"{low:,.12g} to {high:,.12g} kW" if high < np.inf else f"{low:,.12g} kW and above"
        classes.append((label, colour, (kw > 0) & (kw >= low) & (kw < high)))
    return classes
