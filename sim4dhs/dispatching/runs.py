"""What a dispatch does at each step, in one form for the simulated and the linear models."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs.dispatching.base import DispatchModel, Values
from sim4dhs.dispatching.replay import replay, steps_to_replay, undersupplied_table
from sim4dhs.dispatching.scheduling import END_TOLERANCE, Schedule, Scheduler
from sim4dhs.physics.storage import kept_share
from sim4dhs.physics.units import BAR, HOUR_S, KILO, KWH_J, Floats, Ints
from sim4dhs.timeseries.timeline import audit_over_time

NEGLIGIBLE_KW = 1e-6


@dataclass(frozen=True)
class Run:
    """Arrays have the steps on their first axis."""

    produced_kw: Floats
    dumped_kw: Floats
    fed_kw: Floats
    offered_kw: Floats  # the set point; the sinks may take less
    start_cost: Floats
    served_kw: Floats
    uncovered_kw: Floats  # pipe losses that no source covers
    causes: dict[str, Floats]  # the deficit in kW
    pipe_rows: Ints
    loss_kw: Floats
    carried: Floats
    pump_kw: Floats
    plant_dp_bar: Floats
    lift_bar: Floats  # the set point of each main plant
    store_kw: Floats
    content_kwh: Floats
    about_stores: dict[str, float]
    faults: list[str]  # why a step does not hold
    checked: Ints
    replay: pd.DataFrame | None  # None where the figures are the simulator's own
    short: pd.DataFrame
    findings: dict[str, Any]


def _notable(power_kw: Floats) -> Floats:
    return np.where(power_kw > NEGLIGIBLE_KW, power_kw, 0.0)


def linear_run(lp: DispatchModel, values: Values, replayed: int | None, has_water: bool) -> Run:
    period, circuit, count = lp.period, lp.period.circuit, len(values["carried"])
    produced_kw, dumped_kw, deficit_kw, uncovered_kw = (
        _notable(values[name])
        for name in ("produced_kw", "dumped_kw", "deficit_kw", "source_deficit_kw")
    )
    served_kw = period.demand_kw[:count] - deficit_kw
    fed_kw = np.maximum(produced_kw * period.connection_efficiency - dumped_kw, 0.0)
    lacking_kw = deficit_kw @ circuit.is_customer + uncovered_kw.sum(axis=1)
    at_capacity = produced_kw > period.capacity_kw[:count] - 1e-3
    is_full = at_capacity[:, circuit.is_producer].all(axis=1)
    in_pipes = "the linear model's flow or pressure limit" if has_water else "pipe capacity"
    chosen = steps_to_replay((period.demand_kw + period.lost_kw)[:count].sum(axis=1), replayed)
    simulated, short, findings = replay(period, chosen, served_kw, fed_kw, has_water)
    faults = np.full(count, "", dtype=object)
    faults[chosen] = simulated.pop("fault")
    lift_bar = np.tile(circuit.sources.set_dp_pa[circuit.main_plants] / BAR, (count, 1))
    stores, water = period.stores, lp.hydraulics(values)
    kept = kept_share(stores.loss_per_day, period.inputs.series.step_s)
    content_kwh = np.nan_to_num(stores.start_j / KWH_J) * kept ** np.arange(count)[:, None]
    return Run(
        produced_kw=produced_kw,
        dumped_kw=dumped_kw,
        fed_kw=fed_kw,
        offered_kw=fed_kw,
        start_cost=0 * fed_kw,
        served_kw=served_kw,
        uncovered_kw=uncovered_kw.sum(axis=1),
        causes={"capacity": lacking_kw * is_full, in_pipes: lacking_kw * ~is_full},
        pipe_rows=period.pipes.row,
        loss_kw=lp.parameters["loss_kw"][:count],
        carried=lp.along_pipes(values["carried"]),
        pump_kw=water.pump_kw,
        plant_dp_bar=water.plant_dp_bar,
        lift_bar=lift_bar,
        store_kw=0 * content_kwh,
        content_kwh=content_kwh,
        about_stores={},
        faults=faults.tolist(),
        checked=chosen,
        replay=simulated,
        short=short,
        findings=findings,
    )


def _stacked(schedule: Schedule, name: str) -> Floats:
    return np.array([getattr(outcome, name) for outcome in schedule.outcomes])


def simulated_run(scheduler: Scheduler, schedule: Schedule, electricity: Floats) -> Run:
    net, outcomes = scheduler.network, schedule.outcomes
    period, circuit, series = net.period, net.period.full_circuit, net.period.inputs.series
    setting, made_kw, fed_kw = (_stacked(schedule, n) for n in ("setting", "made_kw", "fed_kw"))
    times, short = series.times, []
    audit = audit_over_time(period.case, net.circuit)
    for step, outcome in enumerate(outcomes):
        if outcome.reading:
            audit.check(outcome.reading, step)
        short += [
            (times[step], circuit.sinks.id[i], outcome.served_kw[i], dp_bar, temp_c)
            for i, dp_bar, temp_c in outcome.short
        ]
    findings = audit.findings(times, series.step_s)
    first_kwh, last_kwh = schedule.content_kwh[[0, -1]]
    missed = np.abs(last_kwh - first_kwh) > END_TOLERANCE * period.stores.capacity_j / KWH_J
    findings["warnings"] += [
        f"Store '{period.stores.id[at]}' starts with {first_kwh[at]:,.6g} kWh but ends with "
        f"{last_kwh[at]:,.6g} kWh: no schedule was found that brings it back and serves as much."
        for at in np.flatnonzero(missed)
    ]
    causes = sorted({cause for outcome in outcomes for cause in outcome.deficit_kw})
    lift_bar = setting[:, net.lifts]
    return Run(
        produced_kw=made_kw,
        dumped_kw=_notable(made_kw * period.connection_efficiency - fed_kw),
        fed_kw=fed_kw,
        offered_kw=fed_kw * _stacked(schedule, "offered_share")[:, None],
        start_cost=schedule.start_cost,
        served_kw=_stacked(schedule, "served_kw"),
        uncovered_kw=np.zeros(len(outcomes)),
        causes={c: np.array([o.deficit_kw.get(c, 0.0) for o in outcomes]) for c in causes},
        pipe_rows=circuit.supply_pipes.row,
        loss_kw=_stacked(schedule, "loss_kw"),
        carried=_stacked(schedule, "flow_kg_per_s"),
        pump_kw=_stacked(schedule, "pump_kw"),
        plant_dp_bar=lift_bar[:, net.main.tolist().index(circuit.leading_plant)],
        lift_bar=lift_bar,
        store_kw=setting[:, net.stored],
        content_kwh=schedule.content_kwh[:-1],
        about_stores=_about_stores(scheduler, schedule, electricity),
        faults=[outcome.fault for outcome in outcomes],
        checked=np.arange(len(outcomes)),
        replay=None,
        short=undersupplied_table(short),
        findings=findings,
    )


def _about_stores(
    scheduler: Scheduler, schedule: Schedule, electricity: Floats
) -> dict[str, float]:
    """Their balance, and what they change against the same dispatch without them."""
    if (without := schedule.without_stores) is None:
        return {}
    net, period = scheduler.network, scheduler.network.period
    step_s, content_kwh = period.inputs.series.step_s, schedule.content_kwh
    mwh = step_s / HOUR_S / KILO  # of a kW for one step

    def cost(each: Schedule) -> float:
        heat = (_stacked(each, "made_kw") * period.price).sum()
        return float((heat + _stacked(each, "pump_kw") @ electricity) * mwh + each.start_cost.sum())

    given_kw = _stacked(schedule, "setting")[:, net.stored]
    lost_kwh = content_kwh[:-1] * (1 - kept_share(period.stores.loss_per_day, step_s))
    return {
        "store_start_mwh": float(content_kwh[0].sum() / KILO),
        "store_end_mwh": float(content_kwh[-1].sum() / KILO),
        "store_discharge_mwh": float(given_kw.clip(min=0).sum() * mwh),
        "store_loss_mwh": float(lost_kwh.sum() / KILO),
        "store_saving": cost(without) - cost(schedule),
        "store_avoided_deficit_mwh": (without.deficit_kw - schedule.deficit_kw) * mwh,
    }
