"""Simulate a case and give the results in planners' units."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs import display
from sim4dhs.network.case import Case
from sim4dhs.network.circuit import build_circuit
from sim4dhs.network.fittings import pumps_of, valves_of
from sim4dhs.network.schema import TABLES
from sim4dhs.physics.pumping import pump_power_w
from sim4dhs.physics.units import BAR, KILO, Bools, Floats, Ints
from sim4dhs.steady import audit
from sim4dhs.steady.pressure_driven import solve_pressure_driven
from sim4dhs.steady.solver import solve
from sim4dhs.steady.state import State


@dataclass(frozen=True)
class Simulation:
    """The steady state of a case. Each table has one row per row of the case's table."""

    case: Case
    summary: dict[str, Any]
    sinks: pd.DataFrame = field(repr=False)
    sources: pd.DataFrame = field(repr=False)
    pipes: pd.DataFrame = field(repr=False)
    nodes: pd.DataFrame = field(repr=False)
    pumps: pd.DataFrame = field(repr=False)
    valves: pd.DataFrame = field(repr=False)

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])

    def _repr_html_(self) -> str:
        forms = {
            "Compliant heat": "{compliant_heat_kw:,.0f} of {demand_kw:,.0f} kW",
            "Undersupplied sinks": "{undersupplied_sinks:,} of {sinks:,}",
            "Lowest Δp": "{min_dp_bar:.2f} bar",
            "Extra lift for full supply": "{required_lift_bar:.2f} bar",
            "Heat loss": "{heat_loss_kw:,.1f} kW",
        }
        facts = {label: form.format_map(self.summary) for label, form in forms.items()}
        short = self.sinks[~self.sinks["compliant"]].sort_values("missing_dp_bar", ascending=False)
        tables = {
            "Undersupplied, worst first": short[["id", "heat_kw", "dp_bar", "missing_dp_bar"]]
        }
        return display.card(f"Simulation: {self.case.name}", facts, tables, self.warnings)


def simulate(case: Case, *, pressure_driven: bool = False) -> Simulation:
    """Flows, pressures and temperatures at the case's demand.

    Demand is imposed, so a sink's Δp can be negative. If `pressure_driven`, a sink gets only the
    flow that its pressure allows instead. Raises `NoValidResult` rather than return a state that is
    unconverged or impossible.
    """
    state = ordinary = solve(build_circuit(case))
    audit.refuse_impossible(ordinary)
    if pressure_driven:
        state = solve_pressure_driven(ordinary)
        audit.refuse_impossible(state)
    gauge_pa = gauge_pressure_pa(state, case.operation.return_pressure_bar * BAR)
    pumps = _pumps(case, state, gauge_pa)
    warnings = audit.warnings(case, state, gauge_pa) + audit.about_pumps(case, pumps)
    return Simulation(
        case,
        _summary(case, state, ordinary)
        | {"pressure_driven": pressure_driven, "warnings": warnings},
        _sinks(case.sinks, state, ordinary.sink_heat_w),
        _sources(case.sources, state, case.operation.pump_efficiency),
        _pipes(case.pipes, state),
        _nodes(case.nodes, state, gauge_pa),
        pumps,
        _valves(case, state),
    )


def gauge_pressure_pa(state: State, at_main_inlet_pa: float) -> Floats:
    circuit = state.circuit
    reference_pa = state.pressure_pa[circuit.sources.back[circuit.main_plants]]
    gauge_pa = state.pressure_pa - reference_pa[circuit.zone] + at_main_inlet_pa
    return np.where(circuit.zone >= 0, gauge_pa, np.nan)


def _pump_power_w(state: State, efficiency: float, lift_pa: Floats | float = 0.0) -> Floats:
    sources = state.circuit.sources
    dp_pa = sources.dp_pa(state.pressure_pa) + lift_pa
    return pump_power_w(dp_pa, state.source_flow_kg_per_s, state.temp_c[sources.back], efficiency)


def _fitted(case: Case, state: State) -> tuple[Case, Ints, Bools]:
    pipes = state.circuit.pipes
    return case, pipes.row, pipes.tail < state.circuit.node_count


def _booster_power_w(case: Case, state: State) -> tuple[Ints, Floats]:
    """The row and power of each pump in the pipes, side by side."""
    pumps, flow = pumps_of(*_fitted(case, state)), state.flows.pipe_kg_per_s
    if (table := case.pumps) is None:
        return pumps.row, pumps.lift_pa
    efficiency = table["efficiency"].fillna(case.operation.pump_efficiency).to_numpy()[pumps.row]
    pumped = np.maximum(pumps.flow_kg_per_s(flow), 0.0)
    return pumps.row, pump_power_w(
        pumps.rise_pa(flow), pumped, state.pipe_temp_c[pumps.pipe], efficiency
    )


def _required_lift_pa(state: State) -> Floats:
    """Per zone. Raising all its set points alike moves no flow, so this needs no second run."""
    circuit = state.circuit
    lift_pa = np.full(circuit.zone_count, -np.inf)
    lacking_pa = circuit.sinks.min_dp_pa - state.sink_dp_pa
    np.maximum.at(lift_pa, circuit.zone[circuit.sinks.supply], lacking_pa)
    return lift_pa


def required_pump_power_w(case: Case, state: State) -> float:
    """Of all sources and boosters, when the worst sink has just what it needs."""
    lift_pa = _required_lift_pa(state)[state.circuit.zone[state.circuit.sources.supply]]
    at_sources_w = _pump_power_w(state, case.operation.pump_efficiency, lift_pa).sum()
    return float(at_sources_w + _booster_power_w(case, state)[1].sum())


def _summary(case: Case, state: State, ordinary: State) -> dict[str, Any]:
    """Demand, and what full supply takes, come from the `ordinary` state with demand imposed."""
    circuit, efficiency = state.circuit, case.operation.pump_efficiency
    heat_w, compliant = ordinary.sink_heat_w, state.compliant
    pump_w = _pump_power_w(state, efficiency).sum() + _booster_power_w(case, state)[1].sum()
    return {
        "name": case.name,
        "sinks": len(heat_w),
        "demand_kw": float(heat_w.sum() / KILO),
        "delivered_heat_kw": float(state.sink_heat_w.sum() / KILO),
        "compliant_heat_kw": float(heat_w[compliant].sum() / KILO),
        "undersupplied_sinks": int((~compliant).sum()),
        "min_dp_bar": float(state.sink_dp_pa.min() / BAR),
        "max_dp_bar": float(circuit.dp_points().dp_pa(state.pressure_pa).max() / BAR),
        "dp_heat_bar_kw": float(state.sink_dp_pa @ heat_w / BAR / KILO),
        "heat_loss_kw": float(state.heat_out_w[: len(circuit.pipes)].sum() / KILO),
        "pump_power_kw": float(pump_w / KILO),
        "required_lift_bar": float(max(_required_lift_pa(ordinary).max(), 0.0) / BAR),
        "required_pump_power_kw": required_pump_power_w(case, ordinary) / KILO,
        "iterations": state.iterations,
        **audit.residuals(state),
    }


def _table(name: str, given: pd.DataFrame, keep: list[str], **results: Any) -> pd.DataFrame:
    """Identifying columns, then results, then the user's own columns."""
    columns = {column: given[column].to_numpy() for column in keep} | results
    for own in given.columns[len(TABLES[name]) :]:
        label = own
        while label in columns or (label != own and label in given):
            label = f"{label}_input"
        columns[label] = given[own]
    return pd.DataFrame(columns)


def _by_row(row_count: int, rows: Ints, values: Floats, absent: float = np.nan) -> Floats:
    spread = np.full(row_count, absent)
    spread[rows] = values
    return spread


def _sinks(given: pd.DataFrame, state: State, demand_w: Floats) -> pd.DataFrame:
    sinks, compliant = state.circuit.sinks, state.compliant
    inlet_c, is_idle = state.temp_c[sinks.supply], state.sink_flow_kg_per_s == 0
    return _table(
        "sinks",
        given,
        ["id", "node"],
        heat_kw=demand_w / KILO,
        delivered_heat_kw=state.sink_heat_w / KILO,
        dp_bar=state.sink_dp_pa / BAR,
        min_dp_bar=sinks.min_dp_pa / BAR,
        missing_dp_bar=np.where(compliant, 0.0, sinks.min_dp_pa - state.sink_dp_pa) / BAR,
        supply_temp_c=inlet_c,
        return_temp_c=np.where(is_idle, inlet_c, state.outlet_temp_c[state.sink_part]),
        mass_flow_kg_per_s=state.sink_flow_kg_per_s,
        compliant=compliant,
    )


def _sources(given: pd.DataFrame, state: State, efficiency: float) -> pd.DataFrame:
    sources, count, rows = state.circuit.sources, len(given), np.flatnonzero(given["in_service"])
    return _table(
        "sources",
        given,
        ["id", "node", "control", "in_service"],
        heat_kw=_by_row(count, rows, state.source_heat_w / KILO, 0.0),
        mass_flow_kg_per_s=_by_row(count, rows, state.source_flow_kg_per_s, 0.0),
        dp_bar=_by_row(count, rows, sources.dp_pa(state.pressure_pa) / BAR),
        supply_temp_c=_by_row(count, rows, sources.supply_c),
        return_temp_c=_by_row(count, rows, state.temp_c[sources.back]),
        pump_power_kw=_by_row(count, rows, _pump_power_w(state, efficiency) / KILO, 0.0),
    )


def _pipes(given: pd.DataFrame, state: State) -> pd.DataFrame:
    pipes, count, flow = state.circuit.pipes, len(given), state.flows.pipe_kg_per_s
    loss_pa = state.flows.pressure_pa[pipes.tail] - state.flows.pressure_pa[pipes.head]
    # What pumps and valves add or take is in their own tables.
    loss_pa += pipes.lift_pa - pipes.bores.throttle_pa_s2_per_kg2 * flow * np.abs(flow)
    is_supply = pipes.tail < state.circuit.node_count

    def by_side(quantity: str, values: Floats) -> dict[str, Floats]:
        return {
            f"{side}_{quantity}": _by_row(count, pipes.row[which], values[: len(pipes)][which])
            for side, which in (("supply", is_supply), ("return", ~is_supply))
        }

    def larger_side(values: Floats) -> Floats:
        return np.fmax(*by_side("", np.abs(values)).values())

    flows = by_side("mass_flow_kg_per_s", flow)
    supply_flow, return_flow = flows.values()
    return _table(
        "pipes",
        given,
        ["id", "from", "to", "length_m"],
        dn=_by_row(count, pipes.row, pipes.dn),
        # The column that most readers want: along the row, whichever side it stands for.
        mass_flow_kg_per_s=np.nan_to_num(
            np.where(np.isnan(supply_flow), -return_flow, supply_flow)
        ),
        return_mass_flow_kg_per_s=return_flow,
        velocity_m_per_s=larger_side(pipes.bores.velocity_m_per_s(flow, state.pipe_temp_c)),
        gradient_pa_per_m=larger_side(loss_pa / pipes.bores.length_m),
        **by_side("pressure_loss_bar", loss_pa / BAR),
        **by_side("inlet_temp_c", state.temp_c[state.streams.inlet]),
        **by_side("outlet_temp_c", state.outlet_temp_c),
        heat_loss_kw=np.bincount(pipes.row, state.heat_out_w[: len(pipes)], count) / KILO,
    )


def _nodes(given: pd.DataFrame, state: State, gauge_pa: Floats) -> pd.DataFrame:
    supply_bar, return_bar = gauge_pa.reshape(2, -1) / BAR
    supply_c, return_c = np.where(np.isnan(gauge_pa), np.nan, state.temp_c).reshape(2, -1)
    return _table(
        "nodes",
        given,
        ["id", "x", "y"],
        dp_bar=supply_bar - return_bar,
        supply_pressure_bar=supply_bar,
        return_pressure_bar=return_bar,
        supply_temp_c=supply_c,
        return_temp_c=return_c,
    )


def _pumps(case: Case, state: State, gauge_pa: Floats) -> pd.DataFrame:
    if (given := case.pumps) is None:
        return pd.DataFrame({"id": np.zeros(0, object)})
    pumps, pipes, count = pumps_of(*_fitted(case, state)), state.circuit.pipes, len(given)
    flow, rise_pa = (of(state.flows.pipe_kg_per_s) for of in (pumps.flow_kg_per_s, pumps.rise_pa))
    is_supply = pipes.tail[pumps.pipe] < state.circuit.node_count
    # A supply pump delivers into its node, and a return pump draws from it.
    vertex = np.where(
        (pumps.direction > 0) == is_supply, pipes.head[pumps.pipe], pipes.tail[pumps.pipe]
    )
    inlet_pa = gauge_pa[vertex] - rise_pa * is_supply
    lowest, highest = np.full((2, count), np.nan)
    np.fmin.at(lowest, pumps.row, inlet_pa / BAR)
    np.fmax.at(highest, pumps.row, (inlet_pa + rise_pa) / BAR)
    hottest_c = np.full(count, np.nan)
    np.fmax.at(hottest_c, pumps.row, state.temp_c[vertex])
    ends = case.pipes.set_index("id")["to"][given["pipe"]].to_numpy(object)
    return _table(
        "pumps",
        given.assign(node=np.where(given["node"].isna(), ends, given["node"])),
        ["id", "pipe", "node", "side", "in_service"],
        mass_flow_kg_per_s=_by_row(count, pumps.row, flow),
        lift_bar=np.bincount(pumps.row, rise_pa, count) / BAR,
        power_kw=np.bincount(*_booster_power_w(case, state), count) / KILO,
        inlet_pressure_bar=lowest,
        outlet_pressure_bar=highest,
        temp_c=hottest_c,
    )


def _valves(case: Case, state: State) -> pd.DataFrame:
    if (given := case.valves) is None:
        return pd.DataFrame({"id": np.zeros(0, object)})
    valves, flow = valves_of(*_fitted(case, state)), state.flows.pipe_kg_per_s
    return _table(
        "valves",
        given,
        ["id", "pipe", "side", "open", "in_service"],
        mass_flow_kg_per_s=_by_row(len(given), valves.row, valves.flow_kg_per_s(flow), 0.0),
        pressure_loss_bar=np.bincount(valves.row, np.abs(valves.rise_pa(flow)), len(given)) / BAR,
    )
