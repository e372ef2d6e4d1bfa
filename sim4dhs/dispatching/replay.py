"""Run dispatched steps in the steady simulator, to see what the linear model misses."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs.dispatching.inputs import Period
from sim4dhs.errors import NoValidResult
from sim4dhs.network.circuit import Circuit
from sim4dhs.physics.units import BAR, KILO, Floats, Ints
from sim4dhs.steady.audit import Reading
from sim4dhs.steady.pressures import required_lift_pa, required_pump_power_w
from sim4dhs.steady.solver import solve
from sim4dhs.steady.state import State
from sim4dhs.timeseries.timeline import audit_over_time

COMPARED = ["plant_heat_kw", "heat_loss_kw", "plant_dp_bar", "pump_power_kw"]
_TOLERANCE_K = 0.05


def circuit_at(
    period: Period, circuit: Circuit, step: int, sink_kw: Floats, source_kw: Floats
) -> Circuit:
    """The main plants keep their pressure control, and every other source feeds the given heat."""
    sinks, sources, main = circuit.sinks, circuit.sources, circuit.main_plants
    is_main = np.isin(np.arange(len(sources)), main)
    has_demand = circuit.is_customer & ~sinks.is_bypass
    return_c = np.where(np.isnan(period.cooling_k), period.return_c[step], np.nan)
    return replace(
        circuit,
        ground_c=period.ground_c[step],
        sinks=replace(
            sinks,
            heat_w=np.where(has_demand, sink_kw * KILO, sinks.heat_w),
            return_c=np.where(has_demand, return_c, sinks.return_c),
            flow_kg_per_s=np.where(has_demand, np.nan, sinks.flow_kg_per_s),
            cooling_k=np.where(has_demand, period.cooling_k, sinks.cooling_k),
        ),
        sources=replace(
            sources,
            set_dp_pa=np.where(is_main, sources.set_dp_pa, np.nan),
            heat_w=np.where(is_main, np.nan, source_kw * KILO),
            flow_kg_per_s=np.full(len(sources), np.nan),
            supply_c=period.source_supply_c[step],
            capacity_w=np.where(is_main, period.capacity_kw[step] * KILO, np.nan),
            is_limited=np.zeros(len(sources), dtype=bool),
            is_critical=sources.is_critical & is_main,
        ),
    )


def _at_least_lift(circuit: Circuit) -> State:
    """The plants lift no more than their sinks need, as the hydraulic model plans."""
    sources = circuit.sources
    if circuit.has_hydraulic_controls:
        critical = replace(sources, is_critical=~np.isnan(sources.set_dp_pa))
        return solve(replace(circuit, sources=critical))
    state = solve(circuit)
    spare_pa = np.clip(-required_lift_pa(state), 0.0, sources.set_dp_pa[circuit.main_plants])
    is_supply = np.arange(circuit.vertex_count) < circuit.node_count
    pressure_pa = state.flows.pressure_pa - spare_pa[circuit.zone] * is_supply
    return replace(state, flows=replace(state.flows, pressure_pa=pressure_pa))


def steps_to_replay(demand_kw: Floats, most: int | None) -> Ints:
    """Half are the steps of highest demand; the rest are spread over the whole range of demand."""
    by_demand = np.argsort(-demand_kw, kind="stable")
    if most is None or most >= len(by_demand):
        return np.arange(len(by_demand))
    spread = np.linspace((most + 1) // 2, len(by_demand) - 1, most // 2).astype(int)
    return np.sort(np.concatenate([by_demand[: (most + 1) // 2], by_demand[spread]]))


def replay(
    period: Period, steps: Ints, sink_kw: Floats, source_kw: Floats, lowers_lift: bool
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    """A row per step, NaN where there is no steady state; a row per undersupplied sink and step;
    and the audit's findings."""
    times, rows, short, audit = period.inputs.series.times, [], [], None
    for step in steps.tolist():
        circuit = circuit_at(period, period.full_circuit, step, sink_kw[step], source_kw[step])
        try:
            state = _at_least_lift(circuit) if lowers_lift else solve(circuit)
        except NoValidResult:
            rows.append([*[np.nan] * (len(COMPARED) + 1), "no steady state"])
            continue
        audit = audit or audit_over_time(period.case, state.circuit)
        audit.check(reading := Reading.of(state), step)
        faults = {kind.replace("_", " ") for kind, *_ in audit.excesses(reading)}
        sinks, inlet_c = state.circuit.sinks, state.temp_c[state.circuit.sinks.supply]
        failing = (~state.compliant | (inlet_c < period.min_supply_c - _TOLERANCE_K)) & (
            sink_kw[step] > 0
        )
        faults |= {"undersupplied sinks"} if failing.any() else set()
        rows.append([*_figures(period, state), failing.sum(), ", ".join(sorted(faults))])
        short += [
            (times[step], sinks.id[i], sink_kw[step, i], state.sink_dp_pa[i] / BAR, inlet_c[i])
            for i in np.flatnonzero(failing)
        ]
    numbers = dict.fromkeys([*COMPARED, "undersupplied_sinks"], float)
    table = pd.DataFrame(rows, columns=[*numbers, "fault"]).astype(numbers)
    findings: dict[str, Any] = {"breaches": [], "warnings": []}
    if audit:
        findings = audit.findings(times, period.inputs.series.step_s)
    return table, undersupplied_table(short), findings


def undersupplied_table(rows: list[Any]) -> pd.DataFrame:
    numbers = dict.fromkeys(["heat_kw", "dp_bar", "supply_temp_c"], float)
    return pd.DataFrame(rows, columns=["time", "id", *numbers]).astype(numbers)


def _figures(period: Period, state: State) -> list[float]:
    circuit, main = state.circuit, state.circuit.main_plants
    leading = circuit.leading_plant
    lacking_pa = required_lift_pa(state)[circuit.zone[circuit.sources.supply[leading]]]
    return [
        state.source_heat_w[np.setdiff1d(main, circuit.exchangers.source)].sum() / KILO,
        state.heat_out_w[: len(circuit.pipes)].sum() / KILO,
        (circuit.sources.dp_pa(state.pressure_pa)[leading] + lacking_pa) / BAR,
        required_pump_power_w(period.case, state) / KILO,
    ]
