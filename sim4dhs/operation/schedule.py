"""The result of `operate`."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs import display
from sim4dhs.errors import name_some
from sim4dhs.network.case import Case
from sim4dhs.operation.costing import (
    COST,
    HEAT_MWH,
    LIMIT_NAMES,
    LIMITS,
    RETURN_C_MWH,
    Appraisal,
    Costing,
)
from sim4dhs.operation.curve_search import Rules
from sim4dhs.operation.handover import replayed, with_substations
from sim4dhs.operation.tariff import daily
from sim4dhs.physics.units import BAR, KILO, MWH_J
from sim4dhs.timeseries.timeline import SHORT_SHARE

CHOSEN, MEASURED = "optimised", "measured"
_NEAR = 0.02  # a limit binds within this margin, since the search aims a little inside
_NEAR_K = 0.02


@dataclass(frozen=True)
class Schedule:
    """A supply temperature for each hour in `curve`, and its run on the full network in `steps`.

    `comparison` has a row for it, for the measured curve and for some constant temperatures;
    `days` has the tariff's figures for each of these. `series` is the input with the planned
    temperature and lift, as `load_series` hands it to the next command.
    """

    case: Case
    curve: pd.DataFrame = field(repr=False)
    comparison: pd.DataFrame = field(repr=False)
    days: pd.DataFrame = field(repr=False)
    steps: pd.DataFrame = field(repr=False)
    summary: dict[str, Any] = field(repr=False)
    series: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)

    def _repr_html_(self) -> str:
        facts = {"Cost": f"{self.summary['cost']:,.0f}", "Status": self.summary["status"]}
        tables = {"Compared": self.comparison}
        return display.card(f"Operation: {self.case.name}", facts, tables, self.summary["warnings"])


def schedule_of(
    fine: Costing, rules: Rules, outcomes: dict[str, Appraisal], facts: dict[str, Any]
) -> Schedule:
    case, prices = with_substations(fine.case, facts["substations"]), fine.prices
    series, timeline = replayed(case, fine, outcomes[CHOSEN])
    # What the next command will see has the last word.
    seen, searched = timeline.summary["breaches"], outcomes[CHOSEN]
    found = {(b["kind"], b["element"]): b for b in (*seen, *searched.breaches)}
    chosen = replace(searched, breaches=tuple(found.values()))
    outcomes = {name: chosen if each is searched else each for name, each in outcomes.items()}
    is_cut_off = fine.setup.circuit.sinks.is_cut_off[: len(timeline.sinks)]
    short = timeline.sinks["id"][(timeline.sinks["undersupplied_hours"] > 0) & ~is_cut_off].tolist()
    warnings = [breach["text"] for breach in chosen.breaches]
    if short:
        warnings.append(f"At the planned set points, sink {name_some(short)} is undersupplied.")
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
    curve["binds"] = _binding(rules, chosen)
    rows: list[dict[str, Any]] = [
        {"curve": name} | _figures(fine, rules, each, bool(short) and each is chosen)
        for name, each in outcomes.items()
    ]
    others = [row for row in rows[1:] if row["feasible"] and row["curve"] != MEASURED]
    best = min(others, key=lambda row: row["cost"], default={})
    summary = {
        **{name: timeline.summary[name] for name in ("name", "series", "step_s", "demand_mwh")},
        **{name: rows[0][name] for name in ("cost", "heat_loss_mwh", "pump_mwh")},
        "best_constant": best.get("curve"),
        "best_constant_cost": best.get("cost"),
        "saving": best["cost"] - rows[0]["cost"] if best and rows[0]["feasible"] else None,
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
        "breaks": rows[0]["breaks"],
        "breaches": list(chosen.breaches),
        "warnings": warnings + timeline.summary["warnings"][len(seen) :] + facts["warnings"],
    }
    if summary["breaks"] and summary["status"] != "interrupted":
        summary["status"] = "breaks limits"
    days = pd.concat([_days(fine, *named) for named in outcomes.items()], ignore_index=True)
    planned = series.table.reset_index()
    return Schedule(case, curve, pd.DataFrame(rows), days, steps, summary, planned)


def _binding(rules: Rules, chosen: Appraisal) -> list[str | None]:
    """For each hour, the limits that the curve is at, or beyond."""
    curve_c, hour = chosen.curve_c, np.arange(rules.hours)
    margins = dict(zip(LIMIT_NAMES, chosen.account[LIMITS], strict=True))
    binds = {name: margin > -_NEAR for name, margin in margins.items()}
    binds["delivered heat"] = margins["delivered heat"] > 0.9 * (SHORT_SHARE - 1.0)
    change_k = np.abs(np.diff(curve_c, prepend=curve_c[0]))
    ends_low = rules.locks_end and curve_c[-1] < min(rules.start_c, rules.max_c) + _NEAR_K
    binds |= {
        "start": hour == 0,
        "lowest temperature": curve_c < rules.min_c + _NEAR_K,
        "highest temperature": curve_c > rules.max_c - _NEAR_K,
        "ramp": (change_k > rules.ramp_k - _NEAR_K) & (hour > 0),
        "end": (hour == hour[-1]) & ends_low,
    }
    return [", ".join(name for name, when in binds.items() if when[at]) or None for at in hour]


def _figures(fine: Costing, rules: Rules, outcome: Appraisal, is_short: bool) -> dict[str, Any]:
    to_mwh, account = fine.setup.drive.step_s / MWH_J, outcome.account
    broken = outcome.broken + rules.broken_by(outcome.curve_c) + ["undersupply"] * is_short
    return {
        "mean_temp_c": float(outcome.curve_c.mean()),
        "heat_loss_mwh": float(fine.lost_w(outcome.trace).sum() * to_mwh),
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
