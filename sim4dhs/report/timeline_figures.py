"""The figures of a run over time, and of a load model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from sim4dhs.operation.clock import DAY_S
from sim4dhs.operation.load_models import LoadModel
from sim4dhs.operation.timeline import Timeline
from sim4dhs.report import style
from sim4dhs.report.charts import new_axes
from sim4dhs.report.figures import figures_of
from sim4dhs.report.layout import case_layout
from sim4dhs.report.timeline_terminal import period_text, supply_text

_WIDTH_PT, _PANEL_PT, _PITCH_PT = 720, 135, 198
_MOST_DAYS_IN_FULL = 45
_COLOURS = ("#AEB5BC", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#0072B2", "#4F5963")


class _Panels:
    """Charts above each other on one time axis. Long periods are drawn by the day."""

    def __init__(self, times: pd.Series, step_s: float, count: int, title: str, note: str) -> None:
        self._zone, self._left = times.dt.tz, count
        self.is_daily = step_s < DAY_S and len(times) * step_s > _MOST_DAYS_IN_FULL * DAY_S
        self._group = np.arange(len(times)) // (round(DAY_S / step_s) if self.is_daily else 1)
        firsts = np.unique(self._group, return_index=True)[1]
        days = date2num(times.iloc[0]) + np.append(firsts, len(times)) * step_s / DAY_S
        self._x = days.repeat(2)[1:-1]
        self.figure = style.new_figure(_WIDTH_PT, count * _PITCH_PT + style.HEADING_PT + 10)
        note += "; daily means, with each day's range shaded" * self.is_daily
        style.write_heading(self.figure, style.MARGIN_PT, style.one_line(title, 64), note)

    def add(self, title: str) -> Axes:
        self._left -= 1
        axes = new_axes(self.figure, (58, 40 + self._left * _PITCH_PT, 640, _PANEL_PT), title, "")
        locator = AutoDateLocator(self._zone, maxticks=13)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, self._zone, show_offset=False))
        axes.set_xlim(self._x[0], self._x[-1])
        return axes

    def _stairs(self, values: Any, how: str = "mean") -> np.ndarray:
        return pd.Series(np.asarray(values)).groupby(self._group).agg(how).to_numpy().repeat(2)

    def line(self, axes: Axes, values: pd.Series, colour: str, label: str = "") -> None:
        axes.plot(self._x, self._stairs(values), color=colour, lw=1.2, label=label)
        if self.is_daily:
            low, high = self._stairs(values, "min"), self._stairs(values, "max")
            axes.fill_between(self._x, low, high, color=colour, alpha=0.2, lw=0)

    def stack(self, axes: Axes, layers: pd.DataFrame) -> None:
        # A label that starts with an underscore would be left out of the legend.
        labels = [f" {style.one_line(str(name), 14)}" for name in layers]
        stairs = [self._stairs(values) for _, values in layers.items()]
        axes.stackplot(self._x, *stairs, labels=labels, colors=_COLOURS, lw=0)


def _legend(axes: Axes) -> None:
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1.02), "borderaxespad": 0}
    look: dict[str, Any] = {"columnspacing": 1.0, "handlelength": 1.2, "frameon": False}
    for text in axes.legend(ncols=7, fontsize=style.SMALL_PT, **place, **look).get_texts():
        text.set(**style.PLAIN)


def _panels(timeline: Timeline, count: int) -> _Panels:
    times, step_s = timeline.steps["time"], timeline.summary["step_s"]
    return _Panels(times, step_s, count, timeline.case.name, period_text(timeline))


def _heat_by_source(timeline: Timeline) -> pd.DataFrame:
    """The largest sources first, and the smallest as one if there are many."""
    sources = timeline.sources
    heat_kw = timeline.source_steps["heat_kw"].to_numpy().reshape(-1, len(sources))
    order = np.argsort(-sources["heat_mwh"].to_numpy(), kind="stable")
    table = pd.DataFrame(heat_kw, columns=sources["id"]).iloc[:, order]
    if len(sources) <= 4:
        return table
    return table.iloc[:, :3].assign(**{f"{len(sources) - 3} others": table.iloc[:, 3:].sum(axis=1)})


def heat_figure(timeline: Timeline) -> Figure:
    steps, panels = timeline.steps, _panels(timeline, 2)
    unit, unit_kw = style.power_unit(steps["demand_kw"].max())
    heat = panels.add(f"Production in {unit}")
    panels.stack(heat, _heat_by_source(timeline) / unit_kw)
    panels.line(heat, steps["demand_kw"] / unit_kw, style.INK, "Demand")
    _legend(heat)
    temperature = panels.add("Temperature in °C")
    panels.line(temperature, steps["supply_temp_c"], style.UNDERSUPPLIED, "Main plant's supply")
    panels.line(temperature, steps["coldest_supply_temp_c"], _COLOURS[1], "Coldest sink's supply")
    panels.line(temperature, steps["return_temp_c"], style.OBJECTIVE, "Main plant's return")
    _legend(temperature)
    return panels.figure


def pressure_figure(timeline: Timeline) -> Figure:
    steps, is_short = timeline.steps, timeline.summary["undersupplied_sinks"] > 0
    panels = _panels(timeline, 3 if is_short else 1)
    pressure = panels.add("Lowest Δp at any sink in bar")
    panels.line(pressure, steps["min_dp_bar"], style.OBJECTIVE)
    needed_bar = timeline.case.operation.min_dp_bar
    pressure.axhline(needed_bar, color=style.MUTED, ls="dashed", lw=1, label="The case's minimum")
    _legend(pressure)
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
    figure = style.new_figure(_WIDTH_PT, 560)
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
    style.write(figure, _WIDTH_PT - style.MARGIN_PT, 32, layout.note, **note_style)
    return figure


def fit_figure(model: LoadModel) -> Figure:
    """All meters together: over time, over the outdoor temperature, and their clock function."""
    steps, summary = model.steps, model.summary
    note = f"{style.counted(summary['meters'], 'meter')}, summed, from {steps['time'][0]:%Y-%m-%d}"
    panels = _Panels(steps["time"], summary["step_s"], 2, model.case.name, note)
    unit, unit_kw = style.power_unit(summary["mean_kw"])
    complete = steps[steps["meters"] == steps["meters"].max()]
    over_time = panels.add(f"Heat in {unit}")
    weather = new_axes(panels.figure, (58, 44, 288, _PANEL_PT), f"Heat in {unit}", "Outdoor °C")
    for name, colour in (("measured", style.PRIMARY), ("fitted", _COLOURS[1])):
        panels.line(over_time, steps[f"{name}_kw"] / unit_kw, colour, name.capitalize())
        heat = complete[f"{name}_kw"] / unit_kw
        weather.plot(complete["outdoor_temp_c"], heat, ".", color=colour, ms=2, rasterized=True)
    _legend(over_time)
    clock = new_axes(panels.figure, (410, 44, 288, _PANEL_PT), f"Clock in {unit}", "Hour")
    days = model.clock.groupby("day", sort=False)
    colours = _COLOURS[::-1] if len(days) > 2 else (style.OBJECTIVE, _COLOURS[2])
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
