"""The result of `operate`."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs import display
from sim4dhs.network.case import Case
from sim4dhs.operation.costing import COST, HEAT_MWH, RETURN_C_MWH, Appraisal, Costing
from sim4dhs.operation.curve_search import Rules
from sim4dhs.operation.tariff import daily
from sim4dhs.physics.units import BAR, KILO, MWH_J
from sim4dhs.timeseries.timeline import Timeline, run_timeline

CHOSEN, MEASURED = "optimised", "measured"


@dataclass(frozen=True)
class Schedule:
    """A supply temperature for each hour in `curve`, and its run on the full network in `steps`.

    `comparison` has a row for it, for the measured curve and for some constant temperatures;
    `days` has the tariff's figures for each of these.
    """

    case: Case
    curve: pd.DataFrame = field(repr=False)
    comparison: pd.DataFrame = field(repr=False)
    days: pd.DataFrame = field(repr=False)
    steps: pd.DataFrame = field(repr=False)
    summary: dict[str, Any] = field(repr=False)

    def _repr_html_(self) -> str:
        facts = {"Cost": f"{self.summary['cost']:,.0f}", "Status": self.summary["status"]}
        tables = {"Compared": self.comparison}
        return display.card(f"Operation: {self.case.name}", facts, tables, self.summary["warnings"])


def schedule_of(
    fine: Costing, rules: Rules, outcomes: dict[str, Appraisal], facts: dict[str, Any]
) -> Schedule:
    case, prices, chosen = fine.case, fine.prices, outcomes[CHOSEN]
    timelines: dict[int, Timeline] = {}
    for each in outcomes.values():
        if not each.broken and id(each) not in timelines:
            as_run = replace(fine.setup, drive=fine.drive_as_run(each))
            timelines[id(each)] = run_timeline(case, as_run)
    timeline = timelines[id(chosen)]
    breaches = {key: audited.summary["breaches"] for key, audited in timelines.items()}
    steps = timeline.steps.drop(
        columns=["required_lift_bar", "undersupplied_sinks", "undersupplied_kw"]
    ).assign(
        supply_temp_c=chosen.trace.source_supply_c[:, fine.main],
        return_temp_c=chosen.trace.source_return_c[:, fine.main],
        pump_power_kw=chosen.pump_w / KILO,
        lift_bar=chosen.trace.source_dp_pa[:, fine.main] / BAR,
        max_lift_bar=chosen.max_lift_pa[:, fine.main] / BAR,
    )
    curve = steps[["time", "supply_temp_c"]][:: len(steps) // rules.hours].reset_index(drop=True)
    curve["measured_temp_c"] = outcomes[MEASURED].curve_c if MEASURED in outcomes else np.nan
    rows = [
        {"curve": name} | _figures(fine, rules, each, breaches.get(id(each), []))
        for name, each in outcomes.items()
    ]
    others = [row for row in rows[1:] if row["feasible"] and row["curve"] != MEASURED]
    best = min(others, key=lambda row: row["cost"], default={})
    summary = {
        **{name: timeline.summary[name] for name in ("name", "series", "step_s", "demand_mwh")},
        **{name: rows[0][name] for name in ("cost", "heat_loss_mwh", "pump_mwh")},
        "best_constant": best.get("curve"),
        "best_constant_cost": best.get("cost"),
        "hours": rules.hours,
        "min_temp_c": rules.min_c,
        "max_temp_c": rules.max_c,
        "ramp_k_per_h": rules.ramp_k,
        "start_temp_c": rules.start_c,
        "end": "lock" if rules.locks_end else "free",
        "heat_price_per_mwh": prices.heat_per_mwh,
        "power_price_per_mwh": prices.power_per_mwh,
        "tariff": asdict(prices.tariff) if prices.tariff else None,
        **facts,
        "cut_off_sinks": int(fine.setup.circuit.sinks.is_cut_off.sum()),
        "breaches": breaches[id(chosen)],
        "warnings": timeline.summary["warnings"] + facts["warnings"],
    }
    if summary["breaches"] and summary["status"] != "interrupted":
        summary["status"] = "breaks limits"
    days = pd.concat([_days(fine, *named) for named in outcomes.items()], ignore_index=True)
    return Schedule(case, curve, pd.DataFrame(rows), days, steps, summary)


def _figures(
    fine: Costing, rules: Rules, outcome: Appraisal, breaches: list[dict[str, Any]]
) -> dict[str, Any]:
    to_mwh, account = fine.setup.drive.step_s / MWH_J, outcome.account
    broken = outcome.broken + rules.broken_by(outcome.curve_c)
    broken += dict.fromkeys(breach["kind"].replace("_", " ") for breach in breaches)
    return {
        "mean_temp_c": float(outcome.curve_c.mean()),
        "heat_loss_mwh": float(outcome.trace.heat_loss_w.sum() * to_mwh),
        "stored_mwh": float(outcome.trace.stored_j[-1].sum() / MWH_J),
        "pump_mwh": float(outcome.pump_w.sum() * to_mwh),
        "peak_lift_bar": float(outcome.trace.source_dp_pa[:, fine.main].max() / BAR),
        "running_cost": float(account[COST].sum()),
        "tariff_cost": float(fine.prices.daily_charges(account).sum()),
        "cost": float(fine.prices.total(account)),
        "feasible": not broken,
        "breaks": ", ".join(broken) or None,
    }


def _days(fine: Costing, name: str, outcome: Appraisal) -> pd.DataFrame:
    heat_mwh, load_factor, return_c = daily(*outcome.account[[HEAT_MWH, RETURN_C_MWH]])
    return pd.DataFrame(
        {
            "curve": name,
            "day": np.arange(len(heat_mwh)) + 1,
            "produced_heat_mwh": heat_mwh,
            "load_factor": load_factor,
            "return_temp_c": return_c,
            "tariff_cost": fine.prices.daily_charges(outcome.account),
        }
    )
