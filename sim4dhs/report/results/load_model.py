"""`loads fit` on the terminal, in figures and as a page."""

from collections.abc import Iterator
from typing import Any

from matplotlib.figure import Figure

from sim4dhs.loads.models import LoadModel
from sim4dhs.report.figures import style
from sim4dhs.report.figures.charts import new_axes
from sim4dhs.report.figures.style import counted
from sim4dhs.report.figures.time_panels import COLOURS, PANEL_PT, Panels, legend
from sim4dhs.report.page.content import Page, Table
from sim4dhs.report.page.state_tables import headed
from sim4dhs.report.terminal import number, show_table

_MOST_SHOWN, _MOST_ROWS = 15, 20


def fit_text(model: LoadModel) -> str:
    summary = model.summary
    return (
        f"Each kelvin below {summary['base_temp_c']:g} °C adds {summary['kw_per_k']:,.1f} kW. The "
        f"fit misses the total by {summary['rms_error_kw']:,.1f} kW (root mean square), at a mean "
        f"load of {summary['mean_kw']:,.0f} kW."
    )


def show(model: LoadModel) -> None:
    print(f"{model.summary['name']}, {counted(len(model.meters), 'meter')}. {fit_text(model)}")
    show_table(
        ["Mean kW", "kW/K", "Standard error kW", "R²", "Largest meters"],
        (
            [
                number(m.mean_kw, 1),
                number(m.kw_per_k, 2),
                number(m.standard_error_kw, 1),
                number(m.r_squared, 2),
                m.id,
            ]
            for m in model.meters.nlargest(_MOST_SHOWN, "mean_kw").itertuples()
        ),
        left=1,
    )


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


def figures_of(model: LoadModel) -> Iterator[tuple[str, Figure]]:
    yield "load-model", fit_figure(model)


def page_of(model: LoadModel) -> Page:
    summary = model.summary
    headings = {"id": "Meter", "mean_kw": "Mean kW", "kw_per_k": "kW/K"}
    headings |= {"standard_error_kw": "Standard error kW", "r_squared": "R²"}
    digits = {"Mean kW": 1, "kW/K": 2, "Standard error kW": 1, "R²": 2}
    largest = headed(model.meters.nlargest(_MOST_ROWS, "mean_kw"), headings)
    days = "day of the week" if summary["clock"] == "week" else "of weekdays and weekends"
    return Page(
        model.case,
        "Load model",
        f"Each kelvin of cold adds {summary['kw_per_k']:,.1f} kW at "
        f"{counted(summary['meters'], 'meter')}",
        paragraphs={
            "The fit": f"{fit_text(model)} That is the error on the data that it was fitted to; "
            "a forecast's is usually larger."
        },
        tables=[Table("Largest meters", largest, "meters.csv lists them all.", digits)],
        assumptions={
            "Readings": f"{summary['series']}, in steps of {summary['step_s'] / 60:g} minutes",
            "Weather": f"{summary['min_outdoor_temp_c']:g} to {summary['max_outdoor_temp_c']:g} °C "
            "outdoors; sun, wind and the buildings' inertia are left out",
            "Clock function": f"A pattern for each {days}; holidays count as ordinary days",
        },
        warnings=summary["warnings"],
    )
