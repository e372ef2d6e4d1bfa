"""`simulate_series`: a case through time, in planners' terms."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs import display
from sim4dhs.errors import Interrupted, name_some
from sim4dhs.network.case import Case
from sim4dhs.network.circuit import Circuit
from sim4dhs.network.series import Series
from sim4dhs.physics.pumping import pump_power_w
from sim4dhs.physics.units import BAR, HOUR_S, KILO, MWH_J, Bools, Floats
from sim4dhs.steady.audit import Audit
from sim4dhs.steady.state import are_compliant
from sim4dhs.timeseries import stores
from sim4dhs.timeseries.setup import Setup, set_up
from sim4dhs.timeseries.stepwise import (
    about_interruption,
    by_step_and_id,
    energy_mwh,
    report_step,
    totals_mwh,
)
from sim4dhs.transient.arrays import Trace
from sim4dhs.transient.stepping import run

SHORT_SHARE = 0.99  # of the demand, below which a sink lacks heat
_CAPACITY_TOLERANCE = 0.01  # a step meets a set heat only to half of this


@dataclass(frozen=True)
class Timeline:
    """A case through time. `steps` has a row per step, `sinks` and `sources` one per element.

    `source_steps` has a row per step and source; so has `sink_steps` for sinks, if it was asked
    for, and `store_steps` for the heat stores that the series runs.
    """

    case: Case
    steps: pd.DataFrame = field(repr=False)
    sinks: pd.DataFrame = field(repr=False)
    sources: pd.DataFrame = field(repr=False)
    source_steps: pd.DataFrame = field(repr=False)
    sink_steps: pd.DataFrame = field(repr=False)
    summary: dict[str, Any] = field(repr=False)
    store_steps: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)

    def _repr_html_(self) -> str:
        shown = ("steps", "demand_mwh", "heat_loss_mwh", "undersupplied_sinks", "undersupplied_mwh")
        facts = {name: f"{self.summary[name]:,.6g}" for name in shown}
        worst = {"Sinks that are short longest": self.sinks.nlargest(5, "undersupplied_hours")}
        return display.card(f"Over time: {self.case.name}", facts, worst, self.summary["warnings"])


def simulate_series(
    case: Case,
    series: Series,
    *,
    step_s: float | None = None,
    substations: str | None = None,
    sink_steps: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Timeline:
    """Run the case through the series, from the steady state of its first step.

    step_s: in place of the series' own.
    substations: "fixed", "exchanger", "measured", "efficiency" or "empirical" for every sink.
    sink_steps: also keep each sink's values at each step.

    Ctrl-C raises `Interrupted` with the steps that were done.
    """
    series.applied_to(case)  # so that errors name the rows as they were given
    setup = set_up(case, series if step_s is None else series.resampled(step_s), substations)
    return run_timeline(case, setup, sink_steps, progress)


def audit_over_time(case: Case, circuit: Circuit) -> Audit:
    return Audit(case, circuit, capacity_tolerance=_CAPACITY_TOLERANCE)


def run_timeline(
    case: Case,
    setup: Setup,
    sink_steps: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Timeline:
    """Make the steps, and audit each of them."""
    count = len(setup.drive.ground_c)
    audit = audit_over_time(case, setup.circuit)

    def report(step: int) -> None:
        report_step(progress, step + 1, count)

    try:
        trace = run(setup.circuit, setup.drive, setup.substations, report, audit=audit)
    except Interrupted as stop:
        if not len(stop.partial.stored_j):
            raise KeyboardInterrupt from None
        raise Interrupted(_describe(case, setup, stop.partial, audit, sink_steps)) from None
    return _describe(case, setup, trace, audit, sink_steps)


def shortfalls(setup: Setup, trace: Trace) -> tuple[Bools, Bools]:
    """By step and sink: whether it lacks pressure, and whether its water is too cold."""
    demand_w, is_cut_off = setup.demand_w(trace), setup.circuit.sinks.is_cut_off
    starved = ~are_compliant(setup.circuit, trace.sink_dp_pa)
    cold = (trace.sink_heat_w < SHORT_SHARE * demand_w) | (
        trace.sink_supply_c < setup.min_supply_c - 1e-3
    )
    return starved & (demand_w > 0), cold & ~is_cut_off


def _about_start(setup: Setup) -> list[str]:
    demand_w = setup.drive.sink_heat_w
    starts_cold = (demand_w[0] == 0) & demand_w.any(axis=0) & setup.circuit.is_customer
    if not starts_cold.any():
        return []
    return [
        f"Sink {name_some(setup.circuit.sinks.id[starts_cold].tolist())} has no demand in the "
        "first step, so pipes that serve no other start at the ground's temperature."
    ]


def _describe(case: Case, setup: Setup, trace: Trace, audit: Audit, sink_steps: bool) -> Timeline:
    circuit, drive, count = setup.circuit, setup.drive, len(trace.stored_j)
    times, step_s = setup.inputs.series.times[:count], drive.step_s
    demand_w, is_customer = setup.demand_w(trace), circuit.is_customer
    tanks, is_producer = circuit.stores, circuit.is_producer
    is_connected = ~circuit.sinks.is_cut_off
    is_connected[tanks.sink] = False
    dp_pa = trace.sink_dp_pa * is_connected
    starved, cold = shortfalls(setup, trace)
    short, main = starved | cold, circuit.main_plants[0]
    lacking_pa = np.where(demand_w > 0, circuit.sinks.min_dp_pa - trace.sink_dp_pa, 0.0)
    efficiency = case.operation.pump_efficiency
    pump_w = pump_power_w(
        trace.source_dp_pa, trace.source_flow_kg_per_s, trace.source_return_c, efficiency
    )
    steps = pd.DataFrame(
        {
            "time": times,
            "demand_kw": demand_w[:, is_customer].sum(axis=1) / KILO,
            "delivered_heat_kw": trace.sink_heat_w[:, is_customer].sum(axis=1) / KILO,
            "produced_heat_kw": trace.source_heat_w[:, is_producer].sum(axis=1) / KILO,
            "heat_loss_kw": trace.heat_loss_w.sum(axis=1) / KILO,
            "stored_mwh": trace.stored_j.sum(axis=1) / MWH_J,
            "supply_temp_c": trace.source_supply_c[:, main],
            "return_temp_c": trace.source_return_c[:, main],
            "coldest_supply_temp_c": np.fmin.reduce(trace.sink_supply_c, axis=1),
            "mass_flow_kg_per_s": trace.source_flow_kg_per_s.sum(axis=1),
            "min_dp_bar": dp_pa[:, is_connected | ~is_connected.any()].min(axis=1) / BAR,
            "max_dp_bar": trace.highest_dp_pa.max(axis=1) / BAR,
            "required_lift_bar": np.maximum(lacking_pa.max(axis=1), 0.0) / BAR,
            "pump_power_kw": (pump_w.sum(axis=1) + trace.booster_w.sum(axis=1) / efficiency) / KILO,
            "undersupplied_sinks": short.sum(axis=1),
            "undersupplied_kw": (demand_w * short)[:, is_customer].sum(axis=1) / KILO,
        }
    )

    def mwh(power_w: Floats) -> Floats:
        return energy_mwh(power_w / KILO, step_s)

    sinks = pd.DataFrame(
        {
            "id": circuit.sinks.id,
            "node": [*case.sinks["node"], *circuit.node_of(tanks.supply)],
            "demand_mwh": mwh(demand_w),
            "delivered_heat_mwh": mwh(trace.sink_heat_w),
            "undersupplied_hours": short.sum(axis=0) * step_s / HOUR_S,
            "undersupplied_mwh": mwh(demand_w * short),
            "too_cold_hours": cold.sum(axis=0) * step_s / HOUR_S,
            "lowest_dp_bar": dp_pa.min(axis=0) / BAR,
            "coldest_supply_temp_c": np.fmin.reduce(trace.sink_supply_c, axis=0),
        }
    )
    sources = pd.DataFrame(
        {
            "id": circuit.sources.id,
            "node": circuit.node_of(circuit.sources.supply),
            "heat_mwh": mwh(trace.source_heat_w),
            "peak_kw": trace.source_heat_w.max(axis=0) / KILO,
            "max_dp_bar": trace.source_dp_pa.max(axis=0) / BAR,
            "pump_mwh": mwh(pump_w),
        }
    )
    by_source = by_step_and_id(
        times,
        circuit.sources.id,
        heat_kw=trace.source_heat_w / KILO,
        mass_flow_kg_per_s=trace.source_flow_kg_per_s,
        supply_temp_c=trace.source_supply_c,
        return_temp_c=trace.source_return_c,
        dp_bar=trace.source_dp_pa / BAR,
    )
    by_sink = by_step_and_id(
        times if sink_steps else times[:0],
        circuit.sinks.id,
        heat_kw=trace.sink_heat_w / KILO,
        mass_flow_kg_per_s=trace.sink_flow_kg_per_s,
        supply_temp_c=trace.sink_supply_c,
        return_temp_c=trace.sink_return_c,
        dp_bar=dp_pa / BAR,
        compliant=~short,
    )
    sinks, by_sink, sources, by_source = (
        table[~table["id"].isin(tanks.id)].reset_index(drop=True)
        for table in (sinks, by_sink, sources, by_source)
    )
    in_stores = stores.store_totals(tanks, trace, step_s) if len(tanks) else {}
    summary = _summary(case, setup, steps, sinks, in_stores) | audit.findings(times, step_s)
    summary["warnings"] += stores.about_missed_schedules(tanks, setup.inputs, trace)
    summary["warnings"] += [*setup.warnings, *_about_start(setup)]
    summary["warnings"] += about_interruption(count, setup.inputs.series)
    by_store = stores.store_steps(tanks, trace, times)
    return Timeline(case, steps, sinks, sources, by_source, by_sink, summary, by_store)


def _summary(
    case: Case, setup: Setup, steps: pd.DataFrame, sinks: pd.DataFrame, in_stores: dict[str, float]
) -> dict[str, Any]:
    step_s, series = setup.drive.step_s, setup.inputs.series
    powers = "demand_kw", "delivered_heat_kw", "produced_heat_kw", "heat_loss_kw"
    totals = totals_mwh(steps, [*powers, "undersupplied_kw"], step_s)
    stored_mwh = float(steps["stored_mwh"].iloc[-1])
    left_mwh = totals["produced_heat_mwh"] - totals["delivered_heat_mwh"] - totals["heat_loss_mwh"]
    if in_stores:
        left_mwh += in_stores["store_start_mwh"] - in_stores["store_end_mwh"]
        left_mwh -= in_stores["store_loss_mwh"]
    return {
        "name": case.name,
        "series": series.name,
        "steps": len(steps),
        "step_s": step_s,
        "sinks": len(sinks),
        **totals,
        "stored_mwh": stored_mwh,
        **in_stores,
        "pump_mwh": float(energy_mwh(steps["pump_power_kw"], step_s)),
        "undersupplied_sinks": int((sinks["undersupplied_hours"] > 0).sum()),
        "undersupplied_hours": float((steps["undersupplied_sinks"] > 0).sum() * step_s / HOUR_S),
        "min_dp_bar": float(steps["min_dp_bar"].min()),
        "max_dp_bar": float(steps["max_dp_bar"].max()),
        "energy_residual_mwh": abs(left_mwh - stored_mwh),
    }
