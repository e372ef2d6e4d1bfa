"""`operate` on the terminal, in figures and as a page."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sim4dhs.operation.schedule import Schedule
from sim4dhs.report.figures import style
from sim4dhs.report.page.content import Page
from sim4dhs.report.page.state_tables import table_of
from sim4dhs.report.terminal import number, show_table

# Each column's heading and decimals.
FIGURES = {
    "mean_temp_c": ("Mean °C", 1),
    "heat_loss_mwh": ("Loss MWh", 2),
    "pump_mwh": ("Pumps MWh", 3),
    "peak_lift_bar": ("Lift bar", 2),
    "tariff_cost": ("Tariff", 0),
    "cost": ("Cost", 0),
}
_STATUS = {
    "local optimum": "The search settled on a local optimum; a cheaper curve may exist.",
    "improved": "The search was still gaining a little at its last round.",
    "not improved": "The search could not improve on its first curve.",
    "breaks limits": "No curve that was tried keeps all limits, and this is the least bad of them.",
    "interrupted": "The search was interrupted; this is the best curve until then.",
}
_WIDTH_PT, _HEIGHT_PT = 720, 620
_DAYS = {
    "curve": ("Curve", 0),
    "day": ("Day", 0),
    "produced_heat_mwh": ("Produced MWh", 1),
    "load_factor": ("Load factor", 4),
    "return_temp_c": ("Return °C", 2),
    "tariff_cost": ("Tariff", 0),
}
_CURVE = {"time": ("From", 0), "supply_temp_c": ("Supply °C", 1)}
_BINDING = {"limit": ("Limit", 0), "hours": ("Hours", 0), "when": ("When", 0)}
_LIMIT_WORDS = {
    "lift": "A source's lift",
    "sink temperature": "A sink's least supply temperature",
    "delivered heat": "A sink's heat",
    "max dp": "The highest Δp",
    "rating": "The pressure rating",
    "capacity": "A source's capacity",
    "pump backwards": "A pump's direction",
    "pump off curve": "A pump's curve",
    "lowest temperature": "The lowest temperature",
    "highest temperature": "The highest temperature",
    "ramp": "The ramp",
    "start": "The start temperature",
    "end": "The end temperature",
}


def _breaks(summary: dict[str, Any]) -> str:
    """Earlier results have only their breaches."""
    kinds = dict.fromkeys(b["kind"].replace("_", " ") for b in summary.get("breaches", ()))
    return summary.get("breaks") or ", ".join(kinds)


def _saving(summary: dict[str, Any]) -> float | None:
    if summary["best_constant"] is None or _breaks(summary):
        return None
    return summary["best_constant_cost"] - summary["cost"]


def headline(summary: dict[str, Any]) -> str:
    cost = f"costs {summary['cost']:,.0f} in {summary['hours']} hours"
    if limits := _breaks(summary):
        return f"No curve was found within the limits ({limits}); the least bad {cost}"
    if (saving := _saving(summary)) is None:
        return f"The curve {cost}; no constant temperature that was tried is feasible"
    amount = f"{saving:,.0f}" if saving >= 0.5 else "less than 1" if saving > 0 else "nothing"
    if saving > 0 and summary["cost"] > 0:
        amount += f" ({100 * saving / summary['best_constant_cost']:.1f} %)"
    return (
        f"The curve saves {amount} against the best constant, {summary['best_constant']}, "
        f"and {cost}"
    )


def binding_limits(schedule: Schedule) -> pd.DataFrame:
    """A row for each limit that the curve meets, with its periods."""
    times, rows = schedule.curve["time"], []
    binds = [
        text.split(", ") if isinstance(text, str) else []
        for text in schedule.curve.get("binds", ())
    ]
    for name in dict.fromkeys(name for names in binds for name in names):
        at, periods = [hour for hour, names in enumerate(binds) if name in names], []
        for _, pairs in groupby(enumerate(at), lambda pair: pair[1] - pair[0]):
            hours = [hour for _, hour in pairs]
            start, end = times[hours[0]], times[hours[-1]] + pd.Timedelta(hours=1)
            day = "" if end.date() == start.date() else f"{end.day} {end:%b} "
            periods.append(f"{start.day} {start:%b %H:%M} to {day}{end:%H:%M}")
        words = _LIMIT_WORDS.get(name, name.capitalize())
        rows.append((words, len(at), "; ".join(periods)))
    return pd.DataFrame(rows, columns=list(_BINDING))


def proof_sentence(summary: dict[str, Any]) -> str:
    verdict = "breaks a limit" if _breaks(summary) else "keeps every limit"
    text = (
        f"{_STATUS[summary['status']]} The curve {verdict} on the full network in "
        f"steps of {summary['step_s'] / 60:g} minutes."
    )
    return text + " It does not reach the sinks that are cut off." * bool(
        summary.get("cut_off_sinks")
    )


def fairness_sentence(summary: dict[str, Any]) -> str:
    end = " and ramps back to end no colder" if summary["end"] == "lock" else ""
    return (
        f"Each constant is reached by ramping from {summary['start_temp_c']:.1f} °C{end}. "
        "Heat taken out of the pipes is paid for, and heat left in them is credited."
    )


def prices_sentence(summary: dict[str, Any]) -> str:
    heat, power = summary["heat_price_per_mwh"], summary["power_price_per_mwh"]
    return f"Heat costs {heat:g} and electricity {power:g} per MWh."


def verdicts(schedule: Schedule) -> list[str]:
    return ["yes" if pd.isna(limit) else f"no: {limit}" for limit in schedule.comparison["breaks"]]


def shown_figures(schedule: Schedule) -> dict[str, tuple[str, int]]:
    has_tariff = schedule.summary["tariff"] is not None
    return {name: form for name, form in FIGURES.items() if has_tariff or name != "tariff_cost"}


def show(schedule: Schedule) -> None:
    summary, figures = schedule.summary, shown_figures(schedule)
    print(f"{summary['name']}: {headline(summary)}.")
    rows = zip(schedule.comparison.to_dict("records"), verdicts(schedule), strict=True)
    show_table(
        ["Curve", *(heading for heading, _ in figures.values()), "Feasible"],
        (
            [row["curve"], *(number(row[n], digits) for n, (_, digits) in figures.items()), verdict]
            for row, verdict in rows
        ),
        left=1,
    )
    if len(binding := binding_limits(schedule)):
        limits = (
            f"{r.limit[0].lower()}{r.limit[1:]} for {r.hours} h" for r in binding.itertuples()
        )
        print(f"What binds: {', '.join(limits)}.")
    for sentence in (prices_sentence, fairness_sentence, proof_sentence):
        print(sentence(summary))


def figures_of(schedule: Schedule) -> Iterator[tuple[str, Figure]]:
    summary, steps, curve = schedule.summary, schedule.steps, schedule.curve
    figure, hours = style.new_figure(_WIDTH_PT, _HEIGHT_PT), summary["hours"]
    style.write_case_heading(figure, summary["name"], headline(summary))
    unit, unit_kw = style.power_unit(steps["demand_kw"].max())
    highest_bar = steps.get("max_dp_bar", steps["lift_bar"] * np.nan)  # not in format 1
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
            "Highest Δp anywhere": (highest_bar, style.SUBNETWORK),
            "Needed": (steps["lift_bar"], style.OBJECTIVE),
            "Limit": (steps["max_lift_bar"], style.UNDERSUPPLIED),
        },
    }
    for (bottom_pt, height_pt, title), lines in panels.items():
        box = (58 / _WIDTH_PT, bottom_pt / _HEIGHT_PT, 640 / _WIDTH_PT, height_pt / _HEIGHT_PT)
        axes = figure.add_axes(box)
        _draw(axes, title, lines, hours)
    axes.set_ylim(
        0, 1.1 * steps.filter(["lift_bar", "max_lift_bar", "max_dp_bar"]).max().max() or 1
    )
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
        loc="lower right", bbox_to_anchor=(1, 1), ncols=len(lines), borderaxespad=0, **style.LEGEND
    )


def page_of(schedule: Schedule) -> Page:
    summary, curve = schedule.summary, schedule.curve
    compared = {"curve": ("Curve", 0), **shown_figures(schedule), "feasible": ("Feasible", 0)}
    tables = {
        "Which limit binds when": (binding_limits(schedule), _BINDING),
        "Compared": (schedule.comparison.assign(feasible=verdicts(schedule)), compared),
        "Tariff by day": (schedule.days if summary["tariff"] else schedule.days[:0], _DAYS),
        "The curve": (curve.assign(time=curve["time"].dt.strftime("%Y-%m-%d %H:%M")), _CURVE),
    }
    ends = dict.fromkeys(f"{temp_c:.0f}" for temp_c in curve["supply_temp_c"].agg(["min", "max"]))
    saving = _saving(summary)
    return Page(
        schedule.case,
        "Operation",
        headline(summary),
        key_figures={
            **({} if saving is None else {"saving": f"{saving:,.0f}"}),
            "cost": f"{summary['cost']:,.0f}",
            "supply": f"{' to '.join(ends)} °C",
            "heat loss": f"{summary['heat_loss_mwh']:,.2f} MWh",
            "pumping": f"{summary['pump_mwh']:,.2f} MWh",
        },
        paragraphs={
            "What is compared": fairness_sentence(summary),
            "How sure it is": proof_sentence(summary),
        },
        tables=[table_of(title, rows, columns) for title, (rows, columns) in tables.items()],
        assumptions=_assumptions(schedule),
        warnings=summary["warnings"],
    )


def _assumptions(schedule: Schedule) -> dict[str, str]:
    summary, efficiency = schedule.summary, schedule.case.operation.pump_efficiency
    tariff = (
        "Per MWh, {load_factor_price:g} times the load factor less 1, and {return_price:g} per "
        "kelvin of return above {neutral_return_temp_c:g} °C"
    )
    return {
        "Loads": f"{summary['series']}, with {summary['peak_shaving_percent']:g} % peak shaving",
        "Prices": prices_sentence(summary),
        "Tariff": tariff.format_map(summary["tariff"]) if summary["tariff"] else "None",
        "Supply": f"{summary['min_temp_c']:g} to {summary['max_temp_c']:g} °C, changing by at "
        f"most {summary['ramp_k_per_h']:g} K an hour",
        "Pump": "Its lift follows the worst sink, "
        + (
            "within its curve and at the efficiency that this gives"
            if summary["pump"]
            else f"up to max_dp_bar or else the set point, at {100 * efficiency:g} % efficiency"
        ),
    }
