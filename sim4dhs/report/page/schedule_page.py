"""The page of `operate`."""

from sim4dhs.operation.schedule import Schedule
from sim4dhs.report import schedule_figures  # noqa: F401 (register)
from sim4dhs.report import schedule_words as words
from sim4dhs.report.page.content import Page, page_of
from sim4dhs.report.page.state_tables import table_of

_DAYS = {
    "curve": ("Curve", 0),
    "day": ("Day", 0),
    "produced_heat_mwh": ("Produced MWh", 1),
    "load_factor": ("Load factor", 4),
    "return_temp_c": ("Return °C", 2),
    "tariff_cost": ("Tariff", 0),
}
_CURVE = {"time": ("From", 0), "supply_temp_c": ("Supply °C", 1)}


@page_of.register
def schedule_page(schedule: Schedule) -> Page:
    summary, curve = schedule.summary, schedule.curve
    compared = {"curve": ("Curve", 0), **words.shown_figures(schedule), "feasible": ("Feasible", 0)}
    tables = {
        "Compared": (schedule.comparison.assign(feasible=words.verdicts(schedule)), compared),
        "Tariff by day": (schedule.days if summary["tariff"] else schedule.days[:0], _DAYS),
        "The curve": (curve.assign(time=curve["time"].dt.strftime("%Y-%m-%d %H:%M")), _CURVE),
    }
    ends = dict.fromkeys(f"{temp_c:.0f}" for temp_c in curve["supply_temp_c"].agg(["min", "max"]))
    return Page(
        schedule.case,
        "Operation",
        words.headline(summary),
        key_figures={
            "cost": f"{summary['cost']:,.0f}",
            "supply": f"{' to '.join(ends)} °C",
            "heat loss": f"{summary['heat_loss_mwh']:,.2f} MWh",
            "pumping": f"{summary['pump_mwh']:,.2f} MWh",
        },
        paragraphs={
            "What is compared": words.fairness_sentence(summary),
            "How sure it is": words.proof_sentence(summary),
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
        "Prices": words.prices_sentence(summary),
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
