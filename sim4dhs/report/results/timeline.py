"""`simulate --series` on the terminal, in figures and as a page."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from sim4dhs.report.figures import style
from sim4dhs.report.figures.layout import case_layout
from sim4dhs.report.figures.stores import store_figure
from sim4dhs.report.figures.style import counted, mwh_text
from sim4dhs.report.figures.time_panels import COLOURS, WIDTH_PT, Panels, by_source, legend
from sim4dhs.report.page import wording
from sim4dhs.report.page.content import Page, Table
from sim4dhs.report.page.state_tables import headed
from sim4dhs.report.terminal import (
    ABOUT_NEGATIVE_DP,
    WORST_SINKS,
    breach_clause,
    number,
    show_table,
)
from sim4dhs.timeseries.timeline import Timeline

_MOST_ROWS = 20


def period_text(timeline: Timeline) -> str:
    summary, start = timeline.summary, timeline.steps["time"].iloc[0]
    return (
        f"{counted(summary['steps'], 'step')} of {summary['step_s'] / 60:g} minutes from "
        f"{start:%Y-%m-%d %H:%M %Z}".strip()
    )


def hours_text(hours: float) -> str:
    return f"{round(hours, 2):,g} h"


def supply_text(timeline: Timeline) -> str:
    summary = timeline.summary
    if not summary["undersupplied_sinks"]:
        clause = breach_clause(summary)
        return f"No sink falls short{clause}" if clause else "Every sink is supplied at all times"
    total_h = summary["steps"] * summary["step_s"] / 3600
    return (
        f"{summary['undersupplied_sinks']:,} of {counted(summary['sinks'], 'sink')} fall short at "
        f"times, in {hours_text(summary['undersupplied_hours'])} of {hours_text(total_h)}"
    )


def energy_text(timeline: Timeline) -> str:
    mwh = {name: mwh_text(v) for name, v in timeline.summary.items() if name.endswith("_mwh")}
    return (
        f"The sources produce {mwh['produced_heat_mwh']}. The sinks take "
        f"{mwh['delivered_heat_mwh']}, the pipes lose {mwh['heat_loss_mwh']}, and the heat stored "
        f"in them changes by {mwh['stored_mwh']}. The pumps use {mwh['pump_mwh']}."
    ) + (
        f" The stores give {mwh['store_discharge_mwh']} and lose {mwh['store_loss_mwh']}; they "
        f"start with {mwh['store_start_mwh']} and end with {mwh['store_end_mwh']}."
        if "store_loss_mwh" in mwh
        else ""
    )


def show(timeline: Timeline) -> None:
    summary = timeline.summary
    print(f"{summary['name']}, {period_text(timeline)}.")
    print(f"{supply_text(timeline)}.")
    worst = timeline.sinks.sort_values(
        ["undersupplied_hours", "lowest_dp_bar"], ascending=[False, True]
    )
    show_table(
        ["Short h", "Short MWh", "Lowest Δp bar", "Coldest °C", "Worst-served sinks"],
        (
            [
                number(s.undersupplied_hours, 1),
                number(s.undersupplied_mwh, 2),
                number(s.lowest_dp_bar, 2),
                number(s.coldest_supply_temp_c, 1),
                s.id,
            ]
            for s in worst.head(WORST_SINKS).itertuples()
        ),
        left=1,
    )
    if summary["min_dp_bar"] < 0:
        print(ABOUT_NEGATIVE_DP)
    print(energy_text(timeline))


def _panels(timeline: Timeline, count: int) -> Panels:
    times, step_s = timeline.steps["time"], timeline.summary["step_s"]
    return Panels(times, step_s, count, timeline.case.name, period_text(timeline))


def heat_figure(timeline: Timeline) -> Figure:
    steps, panels = timeline.steps, _panels(timeline, 2)
    unit, unit_kw = style.power_unit(steps["demand_kw"].max())
    heat = panels.add(f"Production in {unit}")
    panels.stack(heat, by_source(timeline.sources, timeline.source_steps, "heat_kw") / unit_kw)
    panels.line(heat, steps["demand_kw"] / unit_kw, style.INK, "Demand")
    legend(heat)
    temperature = panels.add("Temperature in °C")
    panels.line(temperature, steps["supply_temp_c"], style.UNDERSUPPLIED, "Main plant's supply")
    panels.line(temperature, steps["coldest_supply_temp_c"], COLOURS[1], "Coldest sink's supply")
    panels.line(temperature, steps["return_temp_c"], style.OBJECTIVE, "Main plant's return")
    legend(temperature)
    return panels.figure


def pressure_figure(timeline: Timeline) -> Figure:
    steps, is_short = timeline.steps, timeline.summary["undersupplied_sinks"] > 0
    panels = _panels(timeline, 3 if is_short else 1)
    pressure = panels.add("Δp in bar")
    panels.line(pressure, steps["min_dp_bar"], style.OBJECTIVE, "Lowest at a sink")
    if "max_dp_bar" in steps:  # not in results of format 1
        panels.line(pressure, steps["max_dp_bar"], COLOURS[1], "Highest anywhere")
    needed_bar = timeline.case.operation.min_dp_bar
    pressure.axhline(needed_bar, color=style.MUTED, ls="dashed", lw=1, label="The case's minimum")
    if (most_bar := timeline.case.placement.max_dp_bar) is not None:
        pressure.axhline(most_bar, color=style.MUTED, ls="dotted", lw=1.2, label="Its maximum")
    legend(pressure)
    if is_short:
        unit, unit_kw = style.power_unit(steps["undersupplied_kw"].max())
        for title, values in (
            (f"Demand of the undersupplied sinks in {unit}", steps["undersupplied_kw"] / unit_kw),
            ("Undersupplied sinks", steps["undersupplied_sinks"]),
        ):
            axes = panels.add(title)
            panels.line(axes, values, style.UNDERSUPPLIED)
            axes.set_ylim(bottom=0)
        axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return panels.figure


def hours_map(timeline: Timeline) -> Figure:
    """Colour shows how long a sink is undersupplied, and area its demand."""
    case, layout = timeline.case, case_layout(timeline.case)
    figure = style.new_figure(WIDTH_PT, 560)
    style.write_case_heading(figure, case.name, supply_text(timeline))
    axes = figure.add_axes((0.03, 0.09, 0.84, 0.78))
    paths = layout.paths(np.flatnonzero(case.pipes["in_service"]).tolist())
    axes.add_collection(LineCollection(paths, colors=style.SUBNETWORK, lw=1, capstyle="round"))
    sinks = timeline.sinks.sort_values("demand_mwh", ascending=False, kind="stable")
    short = sinks[sinks["undersupplied_hours"] > 0]
    look: dict[str, Any] = {"zorder": 3, "capstyle": "round"}
    if len(well := sinks.drop(short.index)):
        x, y = layout.of(well["node"]).T
        axes.scatter(x, y, s=14, color=style.COMPLIANT, label="Always supplied", **look)
    if len(short):
        largest_pt = np.clip(130 / np.cbrt(len(sinks)), 12, 28)
        share = short["demand_mwh"] / (sinks["demand_mwh"].max() or 1)
        x, y = layout.of(short["node"]).T
        dots = axes.scatter(
            x,
            y,
            s=largest_pt**2 * np.maximum(share, 0.08),
            c=short["undersupplied_hours"],
            cmap="YlOrRd",
            vmin=0,
            edgecolors=style.INK,
            linewidths=0.5,
            label="Undersupplied at times (area: demand)",
            **look,
        )
        figure.colorbar(dots, figure.add_axes((0.89, 0.25, 0.018, 0.5)), label="Hours short")
    x, y = layout.of(timeline.sources["node"]).T
    axes.scatter(x, y, s=90, marker="s", color=style.EXISTING, label="Source", **look)
    axes.set_aspect("equal", "datalim")
    axes.set_axis_off()
    figure.legend(loc="lower center", ncols=3, **style.LEGEND)
    note_style = {"size": style.SMALL_PT, "color": style.MUTED, "ha": "right", "style": "italic"}
    style.write(figure, WIDTH_PT - style.MARGIN_PT, 32, layout.note, **note_style)
    return figure


def figures_of(timeline: Timeline) -> Iterator[tuple[str, Figure]]:
    yield "heat-and-temperature", heat_figure(timeline)
    if len(timeline.store_steps):
        yield (
            "stores",
            store_figure(
                timeline.case,
                timeline.store_steps,
                timeline.summary["step_s"],
                period_text(timeline),
            ),
        )
    yield "pressure-and-undersupply", pressure_figure(timeline)
    yield "undersupplied-hours", hours_map(timeline)


def page_of(timeline: Timeline) -> Page:
    summary, steps = timeline.summary, timeline.steps
    worst = steps.loc[steps["min_dp_bar"].idxmin()]
    pressure = f"The lowest Δp is {worst['min_dp_bar']:.2f} bar, at {worst['time']:%Y-%m-%d %H:%M}."
    if "max_dp_bar" in summary:
        pressure += f" The highest is {summary['max_dp_bar']:.2f} bar."
    if (lift_bar := steps["required_lift_bar"].max()) > 0 and summary["undersupplied_sinks"]:
        lift_bar = max(lift_bar, 0.01)
        pressure += f" Serving every sink at all times takes up to {lift_bar:.2f} bar more lift."
    assumptions = wording.case_assumptions(timeline.case)
    assumptions["Network"] = assumptions["Network"].removesuffix(", in one steady state")
    assumptions |= {
        "Period": f"{period_text(timeline)}, starting from the steady state of the first",
        "Demand": "Imposed whatever the pressure. A negative Δp is lift that is missing",
        "Series": f"{summary['series']}; its columns take the place of the case's values",
        "Undersupplied": "A sink that lacks pressure, or whose water is too cold for its demand. "
        "Its whole demand counts for as long as that lasts",
    }
    return Page(
        timeline.case,
        "Simulation over time",
        supply_text(timeline),
        key_figures={
            "of demand": mwh_text(summary["demand_mwh"]),
            "of it undersupplied": mwh_text(summary["undersupplied_mwh"]),
            "lost from the pipes": mwh_text(summary["heat_loss_mwh"]),
        },
        paragraphs={"Energy": energy_text(timeline), "Pressure": pressure},
        tables=_timeline_tables(timeline),
        assumptions=assumptions,
        warnings=summary["warnings"],
    )


def _timeline_tables(timeline: Timeline) -> list[Table]:
    short = timeline.sinks.query("undersupplied_hours > 0")
    sinks = {"id": "Sink id", "undersupplied_hours": "Hours", "undersupplied_mwh": "MWh"}
    sinks |= {"too_cold_hours": "Too cold h", "lowest_dp_bar": "Lowest Δp bar"}
    sources = {"id": "Source", "heat_mwh": "MWh", "peak_kw": "Peak kW"}
    sources |= {"max_dp_bar": "Highest Δp bar", "pump_mwh": "Pump MWh"}
    digits = {"Hours": 1, "MWh": 1, "Too cold h": 1, "Pump MWh": 2}
    digits |= {"Lowest Δp bar": 2, "Highest Δp bar": 2}
    most = headed(short.nlargest(_MOST_ROWS, "undersupplied_mwh"), sinks)
    return [
        Table("Most undersupplied sinks", most, "sinks.csv lists them all.", digits),
        Table("Sources", headed(timeline.sources, sources), digits=digits),
    ]
