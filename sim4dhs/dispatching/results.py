"""The result of a dispatch, in planners' terms."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs import display
from sim4dhs.dispatching.base import DispatchModel, Values
from sim4dhs.dispatching.energy import loss_hint
from sim4dhs.dispatching.replay import COMPARED, replay, steps_to_replay
from sim4dhs.network.case import Case
from sim4dhs.physics.units import HOUR_S, KILO, Floats
from sim4dhs.timeseries.stepwise import about_interruption, by_step_and_id, energy_mwh, totals_mwh

_NEGLIGIBLE_KW = 1e-6


@dataclass(frozen=True)
class Dispatch:
    """`steps` has a row per step and `source_steps` one per step and source.

    `replay` compares steps with the steady simulator; `undersupplied` lists the sinks that fall
    short there. `sinks` has the heat that the dispatch itself could not deliver.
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

    def _repr_html_(self) -> str:
        shown = ("demand_mwh", "deficit_mwh", "heat_loss_mwh", "cost")
        facts = {name: f"{self.summary[name]:,.6g}" for name in shown}
        title, tables = f"Dispatch: {self.case.name}", {"Sources": self.sources}
        return display.card(title, facts, tables, self.summary["warnings"])


def assemble(
    lp: DispatchModel,
    values: Values,
    electricity: Floats,
    replayed: int | None,
    settings: dict[str, Any],
) -> Dispatch:
    period, circuit, count = lp.period, lp.period.circuit, len(values["carried"])
    series, demand_kw = period.inputs.series, period.demand_kw[:count]
    hours, times = series.step_s / HOUR_S, series.times[:count]
    produced_kw, dumped_kw, deficit_kw, uncovered_kw = (
        np.where(values[name] > _NEGLIGIBLE_KW, values[name], 0.0)
        for name in ("produced_kw", "dumped_kw", "deficit_kw", "source_deficit_kw")
    )
    served_kw, is_customer = demand_kw - deficit_kw, circuit.is_customer
    # An exchanger's heat counts once: where it is made, and where it is used.
    demand_kw = np.where(is_customer, demand_kw + period.lost_kw[:count], served_kw)
    deficit_kw = deficit_kw * is_customer + period.lost_kw[:count]
    producers = np.setdiff1d(lp.sources, circuit.exchangers.source)
    fed_kw = np.maximum(produced_kw * period.connection_efficiency - dumped_kw, 0.0)
    fuel_cost, water = produced_kw * period.price[:count] * hours / KILO, lp.hydraulics(values)
    pump_cost = np.nan_to_num(water.pump_kw) * electricity[:count] * hours / KILO
    loss_kw, carried = lp.parameters["loss_kw"][:count], lp.along_pipes(values["carried"])
    steps = pd.DataFrame(
        {
            "time": times,
            "demand_kw": demand_kw[:, is_customer].sum(axis=1),
            "deficit_kw": deficit_kw.sum(axis=1) + uncovered_kw.sum(axis=1),
            "produced_heat_kw": produced_kw[:, producers].sum(axis=1),
            "dumped_heat_kw": dumped_kw.sum(axis=1),
            "heat_loss_kw": loss_kw.sum(axis=1),
            "plant_heat_kw": fed_kw[:, np.intersect1d(circuit.main_plants, producers)].sum(axis=1),
            "supply_temp_c": period.supply_c[:count],
            "plant_dp_bar": water.plant_dp_bar,
            "pump_power_kw": water.pump_kw,
            "heat_cost": fuel_cost.sum(axis=1),
            "pump_cost": pump_cost,
            "cost": fuel_cost.sum(axis=1) + pump_cost,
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
        "cost": fuel_cost.sum(axis=0),
    }
    sinks = named(circuit.sinks) | {
        "node": period.case.sinks["node"].to_numpy(object),
        "demand_mwh": mwh(demand_kw),
        "deficit_mwh": mwh(deficit_kw),
        "deficit_hours": (deficit_kw > 0).sum(axis=0) * hours,
    }
    unit = "kw" if settings["model"] == "energy" else "kg_per_s"
    pipes = {
        "id": period.case.pipes["id"].to_numpy()[period.pipes.row],
        "heat_loss_mwh": mwh(loss_kw),
        f"most_forward_{unit}": carried.max(axis=0, initial=0.0),
        f"most_backward_{unit}": (-carried).max(axis=0, initial=0.0),
    }
    chosen = steps_to_replay(demand_kw.sum(axis=1), replayed)
    lowers_lift = settings["model"] == "hydraulic"
    simulated, short, findings = replay(period, chosen, served_kw, fed_kw, lowers_lift)
    settings = settings | {"power_price_per_mwh": float(electricity.mean())}
    simulated = simulated.rename(columns={name: f"simulated_{name}" for name in COMPARED})
    checked = steps.iloc[chosen].reset_index(drop=True)[["time", *COMPARED]].join(simulated)
    return Dispatch(
        period.case,
        steps,
        by_step_and_id(
            times, circuit.sources.id, heat_kw=produced_kw, dumped_heat_kw=dumped_kw, cost=fuel_cost
        ),
        pd.DataFrame(sources),
        pd.DataFrame(sinks),
        pd.DataFrame(pipes),
        checked,
        short,
        _summary(lp, steps, checked, short, findings, settings),
    )


def _summary(
    lp: DispatchModel,
    steps: pd.DataFrame,
    checked: pd.DataFrame,
    short: pd.DataFrame,
    findings: dict[str, Any],
    settings: dict[str, Any],
) -> dict[str, Any]:
    period, series = lp.period, lp.period.inputs.series
    powers = "demand_kw", "deficit_kw", "produced_heat_kw", "dumped_heat_kw", "heat_loss_kw"
    totals = totals_mwh(steps, powers, series.step_s)
    loss_share = totals["heat_loss_mwh"] / totals["demand_mwh"] if totals["demand_mwh"] else None
    warnings = list(dict.fromkeys([*findings["warnings"], *period.warnings]))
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
        "steps": len(steps),
        "step_s": series.step_s,
        **settings,
        **totals,
        "loss_share": loss_share,
        **{name: float(steps[name].sum()) for name in ("heat_cost", "pump_cost", "cost")},
        "cut_off_sinks": int(period.circuit.sinks.is_cut_off.sum()),
        "replayed_steps": len(checked),
        "largest_errors": {name: None if pd.isna(e) else float(e) for name, e in errors.items()},
        "undersupplied_sinks": int(short["id"].nunique()),
        "undersupplied_steps": int(short["time"].nunique()),
        "breaches": findings["breaches"],
        "warnings": warnings,
    }
