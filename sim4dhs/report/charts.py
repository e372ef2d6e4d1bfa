"""What each added source gains, after the paper's figures 1 and 4."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from sim4dhs.report import style
from sim4dhs.report.study_plans import finished_rows, scenario_labels

if TYPE_CHECKING:
    from sim4dhs.network.case import Case
    from sim4dhs.placement.results import Placement
    from sim4dhs.placement.study import Study

_Box = tuple[float, float, float, float]

_BAR_WIDTH = 0.7
_MOST_TICKS = 11
_MOST_LABELLED_BARS = 21
_MOST_SITES = 20
_LINES_HEIGHT_PT = 250
_LINE_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#222222", "#56B4E9")  # Okabe and Ito
_MARKERS = "os^DvPX"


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
    heat = _panel(figure, (58, 307, 640, 183), sweep, f"Compliant heat in {unit}")
    _draw_compliant_heat(heat, sweep, demand_kw, unit_kw)

    pressure = _panel(figure, (58, 47, 288, 165), sweep, f"Σ Δp·Q in bar·{unit}")
    dp_heat = sweep["dp_heat_bar_kw"] / unit_kw
    pressure.plot(sweep["sources"], dp_heat, "o-", color=style.OBJECTIVE, markersize=5)
    pressure.axhline(0, color=style.MUTED, linewidth=0.8)

    power = _panel(figure, (410, 47, 288, 165), sweep, f"Feed-in in {unit}")
    existing, added = sweep["existing_heat_kw"] / unit_kw, sweep["added_heat_kw"] / unit_kw
    bars: dict[str, Any] = {"width": _BAR_WIDTH, "edgecolor": style.INK, "linewidth": 0.5}
    power.bar(sweep["sources"], existing, color=style.PRIMARY, label="Existing", **bars)
    power.bar(sweep["sources"], added, bottom=existing, color=style.ADDED, label="Added", **bars)
    power.set_ylim(0, 1.06 * np.max((existing + added).to_numpy(), initial=0) or 1)
    _legend(power)
    return figure


def pump_power_figure(placement: "Placement") -> Figure:
    """The least pump power and the lift that bring every sink to its pressure."""
    operation = placement.case.operation
    level = f"{operation.supply_temp_c:g}/{operation.return_temp_c:g} °C"
    return _pumping_figure(placement.case, {level: placement.sweep})


def study_pump_power_figure(study: "Study") -> Figure:
    return _pumping_figure(study.case, _by_scenario(study))


def study_sweep_figure(study: "Study") -> Figure:
    sweeps = _by_scenario(study)
    subtitle = "The best plan found for each scenario and number of added sources"
    figure, bottom_pt = _line_figure(study.case, subtitle, sweeps)
    box_pt = (55, bottom_pt, 640, _LINES_HEIGHT_PT)
    axes = _panel(figure, box_pt, finished_rows(study), "Compliant heat in % of the demand")
    _draw_lines(axes, sweeps, "compliant_share", 100)
    axes.set(ylim=(0, 104), yticks=range(0, 101, 20))
    return figure


def site_frequency_figure(study: "Study") -> Figure:
    """A dot for each site and number of sources, with the number of scenarios that choose it."""
    chosen, scenarios = study.site_frequency, study.summary["finished"]
    totals = chosen.groupby("node")["times_chosen"].sum()
    nodes = pd.Index(totals.sort_values(ascending=False, kind="stable").index[:_MOST_SITES])
    shown = chosen[chosen["node"].isin(nodes)]
    height_pt = 24 * max(len(nodes), 2)
    figure = style.new_figure(720, height_pt + 145)
    subtitle = f"How often each site is chosen in {style.counted(scenarios, 'scenario')}"
    if len(nodes) < len(totals):
        subtitle += f": the {len(nodes)} most frequent of {len(totals)}"
    style.write_heading(figure, style.MARGIN_PT, style.one_line(study.case.name, 64), subtitle)
    counts = chosen[["sources"]]
    axes = _panel(figure, (150, 50, 545, height_pt), counts, "Scenarios that choose the site")
    rows = nodes.get_indexer(shown["node"])
    area = 110 + 330 * shown["share_of_scenarios"]
    axes.scatter(shown["sources"], rows, area, style.ADDED, edgecolors=style.INK, linewidths=0.6)
    for count, row, times in zip(shown["sources"], rows, shown["times_chosen"], strict=True):
        axes.text(count, row, str(times), ha="center", va="center_baseline", size=8)
    axes.set_yticks(range(len(nodes)), [style.one_line(n, 20) for n in nodes], **style.PLAIN)
    axes.set_ylim(len(nodes) - 0.4, -0.6)
    return figure


def _by_scenario(study: "Study") -> dict[str, pd.DataFrame]:
    labels, rows = scenario_labels(study), finished_rows(study)
    return {labels[name]: sweep for name, sweep in rows.groupby("scenario", sort=False)}


def _pumping_figure(case: "Case", sweeps: dict[str, pd.DataFrame]) -> Figure:
    efficiency = case.operation.pump_efficiency
    basis = "hydraulic power" if efficiency == 1 else f"at {100 * efficiency:g} % efficiency"
    subtitle = f"What it takes to give every sink its pressure. Pumps of all sources, {basis}"
    figure, bottom_pt = _line_figure(case, subtitle, sweeps)
    rows = pd.concat(sweeps.values())
    for left_pt, width_pt, column, title in (
        (55, 340, "required_pump_power_kw", "Least pump power in kW"),
        (450, 245, "required_lift_bar", "Extra lift at the plant in bar"),
    ):
        axes = _panel(figure, (left_pt, bottom_pt, width_pt, _LINES_HEIGHT_PT), rows, title)
        _draw_lines(axes, sweeps, column)
        axes.set_ylim(0, 1.08 * np.max(rows[column].to_numpy(float), initial=0) or 1)
    return figure


def _line_figure(case: "Case", subtitle: str, labels: Collection[str]) -> tuple[Figure, float]:
    """A page with heading and legend, and the height in points at which its axes start."""
    columns = int(np.clip(680 // (45 + 5.2 * max(map(len, labels))), 1, len(labels)))
    bottom_pt = 62 + 14 * -(-len(labels) // columns)
    figure = style.new_figure(720, bottom_pt + _LINES_HEIGHT_PT + 95)
    style.write_heading(figure, style.MARGIN_PT, style.one_line(case.name, 64), subtitle)
    keys = [Line2D([], [], label=label, **_line_look(k)) for k, label in enumerate(labels)]
    footer_legend(figure, keys, columns)
    return figure, bottom_pt


def _draw_lines(axes: Axes, sweeps: dict[str, pd.DataFrame], column: str, scale: float = 1) -> None:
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
        fontsize=style.SMALL_PT,
        borderaxespad=1,
        handlelength=2.4,
        frameon=False,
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


def _panel(figure: Figure, box_pt: _Box, sweep: pd.DataFrame, title: str) -> Axes:
    axes = new_axes(figure, box_pt, title, "Added sources, at most")
    counts = sorted(set(sweep["sources"])) or [0]
    margin = 0.6 if len(counts) > 2 else 1.5
    axes.set_xlim(min(counts) - margin, max(counts) + margin)
    axes.set_xticks(counts[:: -(-len(counts) // _MOST_TICKS)])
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
