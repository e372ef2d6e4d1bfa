"""Axes, legends and lines over the number of added sources."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from sim4dhs.report.figures import style

if TYPE_CHECKING:
    from sim4dhs.network.case import Case

_Box = tuple[float, float, float, float]
_MOST_TICKS = 11
LINES_HEIGHT_PT = 250
_LINE_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#222222", "#56B4E9")  # Okabe and Ito
_MARKERS = "os^DvPX"


def pumping_figure(case: "Case", sweeps: dict[str, pd.DataFrame]) -> Figure:
    efficiency = case.operation.pump_efficiency
    basis = "hydraulic power" if efficiency == 1 else f"at {100 * efficiency:g} % efficiency"
    subtitle = f"What it takes to give every sink its pressure. Pumps of all sources, {basis}"
    figure, bottom_pt = line_figure(case, subtitle, sweeps)
    rows = pd.concat(sweeps.values())
    for left_pt, width_pt, column, title in (
        (55, 340, "required_pump_power_kw", "Least pump power in kW"),
        (450, 245, "required_lift_bar", "Extra lift at the plant in bar"),
    ):
        axes = count_axes(figure, (left_pt, bottom_pt, width_pt, LINES_HEIGHT_PT), rows, title)
        draw_lines(axes, sweeps, column)
        axes.set_ylim(0, 1.08 * np.max(rows[column].to_numpy(float), initial=0) or 1)
    return figure


def line_figure(case: "Case", subtitle: str, labels: Collection[str]) -> tuple[Figure, float]:
    """A page with heading and legend, and the height in points at which its axes start."""
    columns = int(np.clip(680 // (45 + 5.2 * max(map(len, labels))), 1, len(labels)))
    bottom_pt = 62 + 14 * -(-len(labels) // columns)
    figure = style.new_figure(720, bottom_pt + LINES_HEIGHT_PT + 95)
    style.write_case_heading(figure, case.name, subtitle)
    keys = [Line2D([], [], label=label, **_line_look(k)) for k, label in enumerate(labels)]
    footer_legend(figure, keys, columns)
    return figure, bottom_pt


def draw_lines(axes: Axes, sweeps: dict[str, pd.DataFrame], column: str, scale: float = 1) -> None:
    for k, (label, sweep) in enumerate(sweeps.items()):
        axes.plot(
            sweep["sources"], scale * sweep[column], label=label, clip_on=False, **_line_look(k)
        )


def _line_look(number: int) -> dict[str, Any]:
    """Six colours and seven markers tell 42 lines apart, also in grey."""
    return {
        "color": _LINE_COLOURS[number % len(_LINE_COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": ("solid", "dashed", "dotted")[number // len(_LINE_COLOURS) % 3],
        "markersize": 5.5,
    }


def footer_legend(figure: Figure, keys: list[Line2D], columns: int) -> None:
    figure.legend(
        handles=keys,
        loc="lower center",
        ncols=columns,
        borderaxespad=1,
        handlelength=2.4,
        **style.LEGEND,
    )


def new_axes(figure: Figure, box_pt: _Box, title: str, x_label: str) -> Axes:
    """`box_pt` is left, bottom, width and height. The title also names the vertical axis."""
    page_pt = np.tile(figure.get_size_inches(), 2) * style.POINTS_PER_INCH
    axes = figure.add_axes(tuple(box_pt / page_pt))
    axes.set_title(title, loc="left", y=1, pad=10, size=11, weight="bold", color=style.INK)
    axes.set_xlabel(x_label, size=style.SMALL_PT, color=style.MUTED)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.tick_params(length=0, pad=5, labelsize=style.SMALL_PT, labelcolor=style.INK)
    axes.spines[["left", "top", "right"]].set_visible(False)
    axes.grid(axis="y", color=style.GRID)
    axes.set_axisbelow(True)
    return axes


def count_axes(figure: Figure, box_pt: _Box, sweep: pd.DataFrame, title: str) -> Axes:
    axes = new_axes(figure, box_pt, title, "Added sources, at most")
    counts = sorted(set(sweep["sources"])) or [0]
    margin = 0.6 if len(counts) > 2 else 1.5
    axes.set_xlim(min(counts) - margin, max(counts) + margin)
    axes.set_xticks(counts[:: -(-len(counts) // _MOST_TICKS)])
    return axes


def title_legend(axes: Axes) -> None:
    """In the title's line, where it covers no data."""
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1.02),
        ncols=4,
        borderaxespad=0,
        columnspacing=1.2,
        handlelength=1.6,
        **style.LEGEND,
    )
