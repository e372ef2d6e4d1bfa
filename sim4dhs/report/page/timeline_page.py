"""The pages of `simulate --series` and `loads fit`."""

from sim4dhs.operation.load_models import LoadModel
from sim4dhs.operation.timeline import Timeline
from sim4dhs.report import timeline_figures  # noqa: F401 (register)
from sim4dhs.report.page import wording
from sim4dhs.report.page.content import Page, Table, page_of
from sim4dhs.report.page.state_tables import headed
from sim4dhs.report.style import counted
from sim4dhs.report.timeline_terminal import (
    energy_text,
    fit_text,
    mwh_text,
    period_text,
    supply_text,
)

_MOST_ROWS = 20


@page_of.register
def timeline_page(timeline: Timeline) -> Page:
    summary, steps = timeline.summary, timeline.steps
    worst = steps.loc[steps["min_dp_bar"].idxmin()]
    pressure = f"The lowest Δp is {worst['min_dp_bar']:.2f} bar, at {worst['time']:%Y-%m-%d %H:%M}."
    if (lift_bar := steps["required_lift_bar"].max()) > 0:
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


@page_of.register
def load_model_page(model: LoadModel) -> Page:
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
