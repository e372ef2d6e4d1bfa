"""The figures of a run over time, and of a load model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from sim4dhs.operation.load_models import LoadModel
from sim4dhs.operation.timeline import Timeline
from sim4dhs.report import style
from sim4dhs.report.charts import new_axes
from sim4dhs.report.figures import figures_of
from sim4dhs.report.layout import case_layout
from sim4dhs.report.time_panels import COLOURS, PANEL_PT, WIDTH_PT, Panels, by_source, legend
from sim4dhs.report.timeline_terminal import period_text, supply_text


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
    pressure = panels.add("Lowest Δp at any sink in bar")
    panels.line(pressure, steps["min_dp_bar"], style.OBJECTIVE)
    needed_bar = timeline.case.operation.min_dp_bar
    pressure.axhline(needed_bar, color=style.MUTED, ls="dashed", lw=1, label="The case's minimum")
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
    style.write_heading(
        figure, style.MARGIN_PT, style.one_line(case.name, 64), supply_text(timeline)
    )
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
    figure.legend(loc="lower center", ncols=3, fontsize=style.SMALL_PT, frameon=False)
    note_style = {"size": style.SMALL_PT, "color": style.MUTED, "ha": "right", "style": "italic"}
    style.write(figure, WIDTH_PT - style.MARGIN_PT, 32, layout.note, **note_style)
    return figure


def fit_figure(model: LoadModel) -> Figure:
    """All meters together: over time, over the outdoor temperature, and their clock function."""
    steps, summary = model.steps, model.summary
    note = f"{style.counted(summary['meters'], 'meter')}, summed, from {steps['time'][0]:%Y-%m-%d}"
    panels = Panels(steps["time"], summary["step_s"], 2, model.case.name, note)
    unit, unit_kw = style.power_unit(summary["mean_kw"])
    complete = steps[steps["meters"] == steps["meters"].max()]
    over_time = panels.add(f"Heat in {unit}")
    weather = new_axes(panels.figure, (58, 44, 288, PANEL_PT), f"Heat in {unit}", "Outdoor °C")
    for name, colour in (("measured", style.PRIMARY), ("fitted", COLOURS[1])):
        panels.line(over_time, steps[f"{name}_kw"] / unit_kw, colour, name.capitalize())
        heat = complete[f"{name}_kw"] / unit_kw
        weather.plot(complete["outdoor_temp_c"], heat, ".", color=colour, ms=2, rasterized=True)
    legend(over_time)
    clock = new_axes(panels.figure, (410, 44, 288, PANEL_PT), f"Clock in {unit}", "Hour")
    days = model.clock.groupby("day", sort=False)
    colours = COLOURS[::-1] if len(days) > 2 else (style.OBJECTIVE, COLOURS[2])
    for (day, rows), colour in zip(days, colours, strict=False):
        heat = rows.groupby("hour")["clock_kw"].sum() / unit_kw
        label = day[:3] if len(days) > 2 else day.capitalize()
        clock.stairs(heat, [*heat.index, 24], baseline=None, color=colour, lw=1.4, label=label)
    clock.set(xlim=(0, 24), xticks=range(0, 25, 6))
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    clock.legend(ncols=4, fontsize=8, frameon=False, handlelength=1, columnspacing=1, **place)
    return panels.figure


@figures_of.register
def _timeline_figures(timeline: Timeline) -> Iterator[tuple[str, Figure]]:
    yield "heat-and-temperature", heat_figure(timeline)
    yield "pressure-and-undersupply", pressure_figure(timeline)
    yield "undersupplied-hours", hours_map(timeline)


@figures_of.register
def _load_model_figures(model: LoadModel) -> Iterator[tuple[str, Figure]]:
    yield "load-model", fit_figure(model)
