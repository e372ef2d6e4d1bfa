"""What each added source gains, after the paper's figure 1."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sim4dhs.report import style

if TYPE_CHECKING:
    from sim4dhs.placement.results import Placement

_BAR_WIDTH = 0.7
_MOST_TICKS = 11
_MOST_LABELLED_BARS = 21


def sweep_figure(placement: "Placement") -> Figure:
    """Compliant heat, Σ Δp·Q and the sources' power over the number of added sources."""
    sweep, demand_kw = placement.sweep, placement.today.summary["demand_kw"]
    objective = placement.summary["objective"]
    unit, unit_kw = style.power_unit(demand_kw)
    figure = style.new_figure(720, 590)
    maximised = "compliant heat" if objective == "compliant-heat" else "Σ Δp·Q"
    style.write_heading(
        figure,
        style.MARGIN_PT,
        style.one_line(placement.case.name, 64),
        f"The best plan found for each number of added sources, judged by {maximised}",
    )
    heat = _panel(figure, (0.08, 0.52, 0.89, 0.31), sweep, f"Compliant heat in {unit}")
    _draw_compliant_heat(heat, sweep, demand_kw, unit_kw)

    pressure = _panel(figure, (0.08, 0.08, 0.4, 0.28), sweep, f"Σ Δp·Q in bar·{unit}")
    dp_heat = sweep["dp_heat_bar_kw"] / unit_kw
    pressure.plot(sweep["sources"], dp_heat, "o-", color=style.OBJECTIVE, markersize=5)
    pressure.axhline(0, color=style.MUTED, linewidth=0.8)

    power = _panel(figure, (0.57, 0.08, 0.4, 0.28), sweep, f"Feed-in in {unit}")
    existing, added = sweep["existing_heat_kw"] / unit_kw, sweep["added_heat_kw"] / unit_kw
    bars: dict[str, Any] = {"width": _BAR_WIDTH, "edgecolor": style.INK, "linewidth": 0.5}
    power.bar(sweep["sources"], existing, color=style.PRIMARY, label="Existing", **bars)
    power.bar(sweep["sources"], added, bottom=existing, color=style.ADDED, label="Added", **bars)
    power.set_ylim(0, 1.06 * np.max((existing + added).to_numpy(), initial=0) or 1)
    _legend(power)
    return figure


def _panel(
    figure: Figure, box: tuple[float, float, float, float], sweep: pd.DataFrame, title: str
) -> Axes:
    axes, counts = figure.add_axes(box), sweep["sources"].tolist() or [0]
    axes.set_title(title, loc="left", y=1, pad=10, size=11, weight="bold", color=style.INK)
    axes.set_xlabel("Added sources, at most", size=style.SMALL_PT, color=style.MUTED)
    margin = 0.6 if len(counts) > 2 else 1.5
    axes.set_xlim(min(counts) - margin, max(counts) + margin)
    axes.set_xticks(counts[:: -(-len(counts) // _MOST_TICKS)])
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.tick_params(length=0, labelsize=style.SMALL_PT, labelcolor=style.INK)
    axes.spines[["left", "top", "right"]].set_visible(False)
    axes.grid(axis="y", color=style.GRID)
    axes.set_axisbelow(True)
    return axes


def _draw_compliant_heat(axes: Axes, sweep: pd.DataFrame, demand_kw: float, unit_kw: float) -> None:
    counts, heat = sweep["sources"], sweep["compliant_heat_kw"] / unit_kw
    demand = demand_kw / unit_kw
    axes.bar(counts, heat, _BAR_WIDTH, color=style.COMPLIANT, label="Compliant")
    axes.bar(
        counts,
        demand - heat,
        _BAR_WIDTH,
        bottom=heat,
        color=style.UNDERSUPPLIED,
        alpha=0.3,
        label="Undersupplied",
    )
    bounded = sweep[sweep["bound_kw"].notna()]
    if len(bounded):
        left, right = (bounded["sources"] + side * _BAR_WIDTH / 2 for side in (-1, 1))
        bound = bounded["bound_kw"] / unit_kw
        axes.hlines(bound, left, right, color=style.INK, linewidth=1.8, label="Upper bound")
    axes.axhline(demand, color=style.MUTED, linestyle="dashed", linewidth=1, label="Demand")
    axes.set_ylim(0, 1.2 * demand or 1)
    _legend(axes)

    width = np.ptp(axes.get_xlim())
    if width < _MOST_LABELLED_BARS + 1:
        digits = 2 if width < 12 else 1 if demand < 100 else 0
        look: dict[str, Any] = {"ha": "center", "va": "bottom", "size": 9 if width < 12 else 7.5}
        for count, value, share in zip(counts, heat, sweep["compliant_share"], strict=True):
            text = f"{value:,.{digits}f}\n{style.share_text(share)}"
            axes.text(count, 1.02 * demand, text, color=style.INK, **look)


def _legend(axes: Axes) -> None:
    """In the title's line, where it covers no data."""
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1.02),
        ncols=4,
        fontsize=style.SMALL_PT,
        borderaxespad=0,
        columnspacing=1.2,
        handlelength=1.6,
        frameon=False,
    )
