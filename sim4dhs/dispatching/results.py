"""The result of a dispatch, in planners' terms."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs import display
from sim4dhs.dispatching.chain import with_decisions
from sim4dhs.dispatching.energy import loss_hint
from sim4dhs.dispatching.inputs import Period
from sim4dhs.dispatching.replay import COMPARED
from sim4dhs.dispatching.runs import NEGLIGIBLE_KW, Run
from sim4dhs.errors import name_some
from sim4dhs.network.case import Case
from sim4dhs.physics.units import HOUR_S, KILO, Floats
from sim4dhs.timeseries.stepwise import about_interruption, by_step_and_id, energy_mwh, totals_mwh

DOES_NOT_HOLD = "does not hold"


@dataclass(frozen=True)
class Dispatch:
    """The result of `dispatch`: what each source and store does at each step.

    `steps` has a row per step and `source_steps` one per step and source.

    `replay` compares steps with the steady simulator; `undersupplied` lists the sinks that fall
    short there. `sinks` has the heat that the dispatch itself could not deliver.
    `store_steps` has a row per step and store. `series` is the input series with the decisions
    added, for the next command.
    """

    case: Case
    steps: pd.DataFrame = field(repr=False)
    source_steps: pd.DataFrame = field(repr=False)
    sources: pd.DataFrame = field(repr=False)
    sinks: pd.DataFrame = field(repr=False)
    pipes: pd.DataFrame = field(repr=False)
    replay: pd.DataFrame = field(repr=False)
    undersupplied: pd.DataFrame = field(repr=False)
    summary: dict[str, Any] = field(repr=False)
    store_steps: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    series: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)

    def _repr_html_(self) -> str:
        shown = ("demand_mwh", "deficit_mwh", "heat_loss_mwh", "cost")
        facts = {name: f"{self.summary[name]:,.6g}" for name in shown}
        title, tables = f"Dispatch: {self.case.name}", {"Sources": self.sources}
        return display.card(title, facts, tables, self.summary["warnings"])


def assemble(period: Period, run: Run, electricity: Floats, settings: dict[str, Any]) -> Dispatch:
    circuit, count, series = period.circuit, len(run.produced_kw), period.inputs.series
    hours, times = series.step_s / HOUR_S, series.times[:count]
    produced_kw, dumped_kw, fed_kw, loss_kw = (
        run.produced_kw,
        run.dumped_kw,
        run.fed_kw,
        run.loss_kw,
    )
    is_customer, lost_kw, carried = circuit.is_customer, period.lost_kw[:count], run.carried
    # An exchanger's heat counts once: where it is made, and where it is used.
    demand_kw = np.where(is_customer, period.demand_kw[:count] + lost_kw, run.served_kw)
    deficit_kw = np.where(demand_kw - run.served_kw > NEGLIGIBLE_KW, demand_kw - run.served_kw, 0.0)
    causes = {
        name: kw for name, kw in (run.causes | {"cut off": lost_kw.sum(1)}).items() if kw.any()
    }
    producers = np.flatnonzero(circuit.is_producer)
    fuel_cost = produced_kw * period.price[:count] * hours / KILO
    pump_cost = np.nan_to_num(run.pump_kw) * electricity[:count] * hours / KILO
    source_cost = fuel_cost + run.start_cost
    steps = pd.DataFrame(
        {
            "time": times,
            "demand_kw": demand_kw[:, is_customer].sum(axis=1),
            "deficit_kw": deficit_kw.sum(axis=1) + run.uncovered_kw,
            "produced_heat_kw": produced_kw[:, producers].sum(axis=1),
            "dumped_heat_kw": dumped_kw.sum(axis=1),
            "heat_loss_kw": loss_kw.sum(axis=1),
            "plant_heat_kw": fed_kw[:, np.intersect1d(circuit.main_plants, producers)].sum(axis=1),
            "supply_temp_c": period.supply_c[:count],
            "plant_dp_bar": run.plant_dp_bar,
            "pump_power_kw": run.pump_kw,
            "heat_cost": fuel_cost.sum(axis=1),
            "pump_cost": pump_cost,
            "cost": source_cost.sum(axis=1) + pump_cost,
            "start_cost": run.start_cost.sum(axis=1),
            "store_heat_kw": run.store_kw.sum(axis=1),
            "deficit_cause": pd.Series(
                [", ".join(c for c, kw in causes.items() if kw[at]) or None for at in range(count)],
                dtype=object,
            ),
            "fault": pd.Series([fault or None for fault in run.faults], dtype=object),
        }
    )

    def mwh(power_kw: Floats) -> Floats:
        return energy_mwh(power_kw, series.step_s)

    def named(terminals: Any) -> dict[str, np.ndarray]:
        return {"id": terminals.id, "node": circuit.node_of(terminals.supply)}

    sources = named(circuit.sources) | {
        "heat_mwh": mwh(produced_kw),
        "dumped_heat_mwh": mwh(dumped_kw),
        "peak_kw": produced_kw.max(axis=0),
        "running_hours": (produced_kw > 0).sum(axis=0) * hours,
        "cost": source_cost.sum(axis=0),
        "starts": (np.diff(1 * (produced_kw > 0), axis=0, prepend=0) > 0).sum(axis=0),
    }
    sinks = named(circuit.sinks) | {
        "node": period.case.sinks["node"].to_numpy(object),
        "demand_mwh": mwh(demand_kw),
        "deficit_mwh": mwh(deficit_kw),
        "deficit_hours": (deficit_kw > 0).sum(axis=0) * hours,
    }
    unit = "kw" if settings["model"] == "energy" else "kg_per_s"
    pipes = {
        "id": period.case.pipes["id"].to_numpy()[run.pipe_rows],
        "heat_loss_mwh": mwh(loss_kw),
        f"most_forward_{unit}": carried.max(axis=0, initial=0.0),
        f"most_backward_{unit}": (-carried).max(axis=0, initial=0.0),
    }
    settings = settings | {"power_price_per_mwh": float(electricity.mean())}
    settings["deficit_causes_mwh"] = {name: float(mwh(kw)) for name, kw in causes.items()}
    settings |= run.about_stores
    own = steps.iloc[run.checked].reset_index(drop=True)
    simulated = own[COMPARED].assign(undersupplied_sinks=0.0) if run.replay is None else run.replay
    if run.replay is None:
        simulated["undersupplied_sinks"] += (
            own["time"].map(run.short["time"].value_counts()).fillna(0)
        )
    simulated = simulated.rename(columns={name: f"simulated_{name}" for name in COMPARED})
    checked = own[["time", *COMPARED]].join(simulated)
    by_store = {"heat_kw": run.store_kw, "content_kwh": run.content_kwh}
    decisions = _decisions(period, run, has_curve=bool(settings["heating_curve"]))
    return Dispatch(
        period.case,
        steps,
        by_step_and_id(
            times,
            circuit.sources.id,
            heat_kw=produced_kw,
            dumped_heat_kw=dumped_kw,
            cost=source_cost,
        ),
        pd.DataFrame(sources),
        pd.DataFrame(sinks),
        pd.DataFrame(pipes),
        checked,
        run.short,
        _summary(period, steps, checked, run.short, run.findings, settings),
        by_step_and_id(times, period.stores.id.astype(object), **by_store),
        with_decisions(series, count, decisions),
    )


def _decisions(period: Period, run: Run, has_curve: bool) -> dict[str, Floats]:
    ids, main = period.circuit.sources.id, period.circuit.main_plants
    columns = {f"{ids[j]}.heat_kw": run.offered_kw[:, j] for j in period.feeders}
    columns |= {f"{ids[j]}.dp_bar": run.lift_bar[:, zone] for zone, j in enumerate(main)}
    for at, store in enumerate(period.stores.id):
        columns[f"{store}.heat_kw"] = run.store_kw[:, at]
        columns[f"{store}.content_kwh"] = run.content_kwh[:, at]
    if has_curve:
        columns["supply_temp_c"] = period.supply_c
        has_own = period.inputs.gives("sources", "supply_temp_c", ids)
        for j in main[period.circuit.is_producer[main]]:
            if has_own[j] or (period.source_supply_c[:, j] != period.supply_c).any():
                columns[f"{ids[j]}.supply_temp_c"] = period.source_supply_c[:, j]
    return columns


def _status(steps: pd.DataFrame, checked: int) -> tuple[str, list[str]]:
    """With a warning that names the steps that do not hold."""
    if len(failed := steps.dropna(subset="fault")):
        return DOES_NOT_HOLD, [
            f"The dispatch does not hold in the simulator in {len(failed):,} step(s), at "
            f"{name_some(failed['time'].astype(str).tolist())}: {failed['fault'].iloc[0]}. "
            "The column fault of steps.csv names them all."
        ]
    if steps["deficit_kw"].any():
        return "deficit", []
    return "feasible" if checked == len(steps) else "not fully checked", []


def _summary(
    period: Period,
    steps: pd.DataFrame,
    checked: pd.DataFrame,
    short: pd.DataFrame,
    findings: dict[str, Any],
    settings: dict[str, Any],
) -> dict[str, Any]:
    series = period.inputs.series
    status, failures = _status(steps, len(checked))
    powers = "demand_kw", "deficit_kw", "produced_heat_kw", "dumped_heat_kw", "heat_loss_kw"
    totals = totals_mwh(steps, powers, series.step_s)
    loss_share = totals["heat_loss_mwh"] / totals["demand_mwh"] if totals["demand_mwh"] else None
    warnings = list(dict.fromkeys([*failures, *findings["warnings"], *period.warnings]))
    if findings["breaches"] and len(checked) < len(steps):
        warnings.append("Breaches count only the replayed steps; --replay all checks every one.")
    if settings["model"] == "energy" and loss_share is not None:
        warnings += loss_hint(loss_share, float(period.pipes.bores.length_m.sum()))
    if failed := int(checked["simulated_plant_heat_kw"].isna().sum()):
        warnings.append(f"{failed} replayed step(s) have no steady state.")
    warnings += about_interruption(len(steps), series)
    errors = {name: (checked[name] - checked[f"simulated_{name}"]).abs().max() for name in COMPARED}
    return {
        "name": period.case.name,
        "series": series.name,
        "status": status,
        "failed_steps": int(steps["fault"].count()),
        "steps": len(steps),
        "step_s": series.step_s,
        **settings,
        **totals,
        "loss_share": loss_share,
        **{name: float(steps[name].sum()) for name in ("heat_cost", "pump_cost", "cost")},
        "start_cost": float(steps["start_cost"].sum()),
        "cut_off_sinks": int(period.circuit.sinks.is_cut_off.sum()),
        "replayed_steps": len(checked),
        "largest_errors": {name: None if pd.isna(e) else float(e) for name, e in errors.items()},
        "undersupplied_sinks": int(short["id"].nunique()),
        "undersupplied_steps": int(short["time"].nunique()),
        "breaches": findings["breaches"],
        "warnings": warnings,
    }
