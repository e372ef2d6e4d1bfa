"""The figure of `operate`: the curve, and what it does to production and to the pump."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sim4dhs.operation.schedule import Schedule
from sim4dhs.report import style
from sim4dhs.report.figures import figures_of
from sim4dhs.report.schedule_words import headline

_WIDTH_PT, _HEIGHT_PT = 720, 620


@figures_of.register
def _schedule_figures(schedule: Schedule) -> Iterator[tuple[str, Figure]]:
    summary, steps, curve = schedule.summary, schedule.steps, schedule.curve
    figure, hours = style.new_figure(_WIDTH_PT, _HEIGHT_PT), summary["hours"]
    name = style.one_line(summary["name"], 64)
    style.write_heading(figure, style.MARGIN_PT, name, headline(summary))
    unit, unit_kw = style.power_unit(steps["demand_kw"].max())
    panels = {
        (350, 185, "Temperature in °C"): {
            "Planned supply": (curve["supply_temp_c"], style.OBJECTIVE),
            "Measured supply": (curve["measured_temp_c"], style.INK),
            "Coldest sink": (steps["coldest_supply_temp_c"], style.COMPLIANT),
            "Return": (steps["return_temp_c"], style.SUBNETWORK),
        },
        (195, 110, f"Heat in {unit}"): {
            "Produced": (steps["produced_heat_kw"] / unit_kw, style.OBJECTIVE),
            "Demand": (steps["demand_kw"] / unit_kw, style.INK),
        },
        (45, 105, "Lift at the plant in bar"): {
            "Needed": (steps["lift_bar"], style.OBJECTIVE),
            "Limit": (steps["max_lift_bar"], style.UNDERSUPPLIED),
        },
    }
    for (bottom_pt, height_pt, title), lines in panels.items():
        box = (58 / _WIDTH_PT, bottom_pt / _HEIGHT_PT, 640 / _WIDTH_PT, height_pt / _HEIGHT_PT)
        axes = figure.add_axes(box)
        _draw(axes, title, lines, hours)
    axes.set_ylim(0, 1.1 * steps[["lift_bar", "max_lift_bar"]].max().max() or 1)
    axes.set_xlabel(f"Hours from {steps['time'].iloc[0]:%Y-%m-%d %H:%M}", color=style.MUTED)
    yield "supply-temperature", figure


def _draw(axes: Axes, title: str, lines: dict[str, tuple[pd.Series, str]], hours: int) -> None:
    for label, (values, colour) in lines.items():
        if values.notna().any():
            edges_h = np.linspace(0, hours, len(values) + 1)
            axes.stairs(values, edges_h, baseline=None, color=colour, label=label, linewidth=1.4)
    axes.set_title(title, loc="left", size=10.5, color=style.INK)
    axes.set_xlim(0, hours)
    axes.xaxis.set_major_locator(MaxNLocator(9, steps=[1, 1.2, 2.4, 3, 6, 10], integer=True))
    axes.use_sticky_edges = False
    axes.grid(color=style.GRID)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=style.SMALL_PT, colors=style.MUTED)
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=len(lines),
        frameon=False,
        borderaxespad=0,
        fontsize=style.SMALL_PT,
    )
