"""A schedule in sentences and as a table, for the page and for standard output."""

from typing import Any

import pandas as pd

from sim4dhs.operation.schedule import Schedule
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
    "interrupted": "The search was interrupted; this is the best curve until then.",
}


def headline(summary: dict[str, Any]) -> str:
    cost = f"The curve costs {summary['cost']:,.0f} in {summary['hours']} hours"
    if summary["best_constant"] is None:
        return f"{cost}; no constant temperature that was tried is feasible"
    saving = summary["best_constant_cost"] - summary["cost"]
    than = f"{saving:,.0f} less than" if saving >= 0.5 else "as much as"
    return f"{cost}, {than} the best constant, {summary['best_constant']}"


def proof_sentence(summary: dict[str, Any]) -> str:
    return (
        f"{_STATUS[summary['status']]} The curve keeps every limit on the full network in "
        f"steps of {summary['step_s'] / 60:g} minutes."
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


def show_schedule(schedule: Schedule) -> None:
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
    for sentence in (prices_sentence, fairness_sentence, proof_sentence):
        print(sentence(summary))
