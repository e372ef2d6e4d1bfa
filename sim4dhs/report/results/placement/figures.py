"""What each added source gains, after the paper's figures 1 and 4."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sim4dhs.placement.results import Placement
from sim4dhs.report.figures import style
from sim4dhs.report.figures.charts import (
    LINES_HEIGHT_PT,
    count_axes,
    draw_lines,
    line_figure,
    new_axes,
    pumping_figure,
    title_legend,
)
from sim4dhs.report.figures.layout import case_layout
from sim4dhs.report.figures.maps import map_figure, overview_figure
from sim4dhs.report.figures.plots import PlotMarks
from sim4dhs.report.figures.profiles import profile_comparison
from sim4dhs.report.figures.style import counted
from sim4dhs.report.margins import spare_load_figures
from sim4dhs.report.results.placement import words as words
from sim4dhs.report.results.placement.common_network import on_common_network, with_last_routes
from sim4dhs.report.results.placement.decisions import has_own_conditions, is_staged

if TYPE_CHECKING:
    from sim4dhs.placement.results import Placement

_BAR_WIDTH = 0.7
_MOST_LABELLED_BARS = 21


def figures_of(placement: Placement) -> Iterator[tuple[str, Figure]]:
    drawn = on_common_network(placement)
    layout, name = case_layout(drawn.case), placement.case.name
    plots = PlotMarks(placement.plots, placement.case, layout.xy) if len(placement.plots) else None
    before = style.base_state_name(placement.case).lower()
    yield "map", overview_figure(drawn, layout=layout, plots=plots)
    if plots:
        best = words.best_count(placement)
        built = placement.sites[placement.sites["sources"] == best]
        title = f"The plots, and the plan with {counted(len(built), 'source')}"
        yield "plots", map_figure(drawn.plans[best], title, built, layout=layout, plots=plots)
    yield "sweep", sweep_figure(placement)
    if "cost" in placement.sweep:
        yield "cost", cost_figure(placement)
    if len(placement.range):
        yield "range", range_figure(placement)
    yield "pressure-profile", profile_comparison(with_last_routes(drawn) if plots else placement)
    yield "pump-power", pump_power_figure(placement)
    for count, plan in drawn.plans.items():
        sites, others = (t[t["sources"] == count] for t in (placement.sites, placement.runners_up))
        title = f"{name}: {counted(len(sites), 'added source') if count else before}"
        yield (
            f"plans/{count}/map",
            map_figure(plan, title, sites, others, layout=layout, plots=plots),
        )
    for count, plan in placement.plans.items():
        yield from ((f"plans/{count}/{name}", made) for name, made in spare_load_figures(plan))


def sweep_figure(placement: "Placement") -> Figure:
    """Compliant heat, Σ Δp·Q and the sources' power over the number of added sources."""
    sweep, demand_kw = placement.sweep, placement.today.summary["demand_kw"]
    objective = placement.summary["objective"]
    unit, unit_kw = style.power_unit(demand_kw)
    figure = style.new_figure(720, 590)
    maximised = "compliant heat" if objective == "compliant-heat" else "Σ Δp·Q"
    what = (
        "The stages of one order of building"
        if is_staged(placement)
        else "The best plan found for each number of added sources"
    )
    style.write_case_heading(
        figure,
        placement.case.name,
        f"{what}, judged by {maximised}"
        + f" at {words.headroom_load(placement)}" * ("headroom_share" in sweep),
    )
    heat = count_axes(figure, (58, 307, 640, 183), sweep, f"Compliant heat in {unit}")
    _draw_compliant_heat(heat, sweep, demand_kw, unit_kw)

    pressure = count_axes(figure, (58, 47, 288, 165), sweep, f"Σ Δp·Q in bar·{unit}")
    dp_heat = sweep["dp_heat_bar_kw"] / unit_kw
    pressure.plot(sweep["sources"], dp_heat, "o-", color=style.OBJECTIVE, markersize=5)
    pressure.axhline(0, color=style.MUTED, linewidth=0.8)

    power = count_axes(figure, (410, 47, 288, 165), sweep, f"Feed-in in {unit}")
    existing, added = sweep["existing_heat_kw"] / unit_kw, sweep["added_heat_kw"] / unit_kw
    bars: dict[str, Any] = {"width": _BAR_WIDTH, "edgecolor": style.INK, "linewidth": 0.5}
    others = "Others" if style.is_planned(placement.case.sources["id"]).any() else "Existing"
    power.bar(sweep["sources"], existing, color=style.PRIMARY, label=others, **bars)
    power.bar(sweep["sources"], added, bottom=existing, color=style.ADDED, label="Added", **bars)
    power.set_ylim(0, 1.06 * np.max((existing + added).to_numpy(), initial=0) or 1)
    title_legend(power)
    return figure


def cost_figure(placement: "Placement") -> Figure:
    """Compliant heat over cost: the plans, and the best found for smaller budgets."""
    sweep, cheaper, budget = placement.sweep, placement.cost_curve, placement.summary["budget"]
    demand_kw = max(plan.summary["demand_kw"] for plan in placement.plans.values())
    unit, unit_kw = style.power_unit(demand_kw)
    figure = style.new_figure(720, 400)
    style.write_case_heading(
        figure,
        placement.case.name,
        "The compliant heat that money buys. Each dot gives its number of sources",
    )
    axes = new_axes(figure, (58, 50, 640, LINES_HEIGHT_PT), f"Compliant heat in {unit}", "Cost")
    plans = sweep[sweep["sources_built"] > 0].drop_duplicates(["cost", "compliant_heat_kw"])
    today = pd.DataFrame([{"cost": 0.0, **placement.today.summary}])
    known = pd.concat([t[["cost", "compliant_heat_kw"]] for t in (today, plans, cheaper) if len(t)])
    known, right = known.sort_values("cost"), 1.08 * max(budget or 0, known["cost"].max()) or 1
    if not has_own_conditions(placement):
        best = known["compliant_heat_kw"].cummax() / unit_kw
        cost = [*known["cost"], budget or known["cost"].max()]
        axes.step(
            cost, [*best, best.max()], where="post", color=style.COMPLIANT, label="Best found"
        )
    for rows, face, label in ((cheaper, "white", "Smaller budget"), (plans, style.ADDED, "Plan")):
        if len(rows):
            heat = rows["compliant_heat_kw"] / unit_kw
            axes.plot(rows["cost"], heat, "o", mfc=face, mec=style.INK, ms=11, label=label)
            for at in zip(rows["cost"], heat, rows["sources_built"], strict=True):
                axes.text(*at, ha="center", va="center_baseline", size=7.5, color=style.INK)
    axes.axhline(demand_kw / unit_kw, color=style.MUTED, ls="dashed", lw=1, label="Demand")
    if budget is not None:
        axes.axvline(budget, color=style.INK, ls="dotted", lw=1.2, zorder=1, label="Budget")
    axes.set(xlim=(0, right), ylim=(0, 1.1 * demand_kw / unit_kw or 1))
    axes.xaxis.set_major_formatter("{x:,.10g}")
    title_legend(axes)
    return figure


def range_figure(placement: "Placement") -> Figure:
    """The compliant share and the highest Δp of each plan over the load."""
    before = style.base_state_name(placement.case)
    lines = {
        counted(count, "source") if count else before: rows.assign(
            sources=100 * rows["load_factor"]
        )
        for count, rows in placement.range.groupby("sources")
    }
    subtitle = "How each plan holds as the load changes, with its sources under their control"
    figure, bottom_pt = line_figure(placement.case, subtitle, lines)
    share, pressure = (
        new_axes(figure, (left_pt, bottom_pt, width_pt, LINES_HEIGHT_PT), title, "Load in %")
        for left_pt, width_pt, title in (
            (55, 340, "Compliant share in %"),
            (450, 245, "Highest Δp in bar"),
        )
    )
    draw_lines(share, lines, "compliant_share", 100)
    draw_lines(pressure, lines, "max_dp_bar")
    limit_bar = placement.summary["max_dp_bar"]
    pressure.axhline(limit_bar, color=style.MUTED, linestyle="dashed", lw=1, label="Limit")
    pressure.legend(handles=pressure.lines[-1:], loc="lower right", **style.LEGEND)
    share.set_ylim(0, 100)
    pressure.set_ylim(0, 1.15 * max(limit_bar, placement.range["max_dp_bar"].max()))
    return figure


def pump_power_figure(placement: "Placement") -> Figure:
    """The least pump power and the lift that bring every sink to its pressure."""
    operation = placement.case.operation
    level = f"{operation.supply_temp_c:g}/{operation.return_temp_c:g} °C"
    level = (
        "Each stage at its own load and temperatures" if has_own_conditions(placement) else level
    )
    return pumping_figure(placement.case, {level: placement.sweep})


def _draw_compliant_heat(axes: Axes, sweep: pd.DataFrame, demand_kw: float, unit_kw: float) -> None:
    counts, heat = sweep["sources"], sweep["compliant_heat_kw"] / unit_kw
    demands = sweep.get("demand_kw", pd.Series(demand_kw, sweep.index)) / unit_kw  # by stage
    demand = demands.max() if len(sweep) else demand_kw / unit_kw
    axes.bar(counts, heat, _BAR_WIDTH, color=style.COMPLIANT, label="Compliant")
    axes.bar(
        counts,
        demands - heat,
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
        is_in_model = "bound_from" in sweep and (bounded["bound_from"] == "enumeration").any()
        label = "Upper bound, in model" if is_in_model else "Upper bound"
        axes.hlines(bound, left, right, color=style.INK, linewidth=1.8, label=label)
    if "free_heat_kw" in sweep and "headroom_share" not in sweep:
        free = sweep["free_heat_kw"] / unit_kw
        axes.plot(counts, free, "D", mfc="white", mec=style.INK, ms=5, label="Free plan")
    if demands.min() == demand:
        axes.axhline(demand, color=style.MUTED, linestyle="dashed", linewidth=1, label="Demand")
    axes.set_ylim(0, 1.2 * demand or 1)
    title_legend(axes)

    width = np.ptp(axes.get_xlim())
    if width < _MOST_LABELLED_BARS + 1:
        digits = 2 if width < 12 else 1 if demand < 100 else 0
        look: dict[str, Any] = {"ha": "center", "va": "bottom", "size": 9 if width < 12 else 7.5}
        for count, value, share in zip(counts, heat, sweep["compliant_share"], strict=True):
            text = f"{value:,.{digits}f}\n{style.share_text(share)}"
            axes.text(count, 1.02 * demand, text, color=style.INK, **look)
