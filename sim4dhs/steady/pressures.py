"""What a state means for pressure levels and pumps."""

from typing import NamedTuple

import numpy as np

from sim4dhs.network.case import Case
from sim4dhs.network.circuit import Circuit
from sim4dhs.network.fittings import pumps_of
from sim4dhs.physics.pumping import pump_power_w
from sim4dhs.physics.units import Bools, Floats, Ints
from sim4dhs.steady.hydraulics import Flows
from sim4dhs.steady.state import State


def gauge_pressure_pa(circuit: Circuit, flows: Flows) -> Floats:
    """Per vertex; NaN outside all zones."""
    pressure_pa, references = flows.pressure_pa - circuit.static_pa, circuit.pressure_references
    gauge_pa = pressure_pa - pressure_pa[references.back][circuit.zone]
    return np.where(circuit.zone >= 0, gauge_pa + references.inlet_gauge_pa[circuit.zone], np.nan)


def source_power_w(state: State, efficiency: float, lift_pa: Floats | float = 0.0) -> Floats:
    sources = state.circuit.sources
    dp_pa = sources.dp_pa(state.pressure_pa) + lift_pa
    return pump_power_w(dp_pa, state.source_flow_kg_per_s, state.temp_c[sources.back], efficiency)


def mounting(case: Case, circuit: Circuit) -> tuple[Case, Ints, Bools]:
    return case, circuit.pipes.row, circuit.pipes.tail < circuit.node_count


class Duty(NamedTuple):
    """Per pump and side."""

    flow_kg_per_s: Floats
    rise_pa: Floats
    curve_pa: Floats  # what it could lift at that flow
    is_bypassed: Bools


class Boosters:
    """The pumps in a circuit's pipes, side by side."""

    def __init__(self, case: Case, circuit: Circuit) -> None:
        self.fitted = fitted = pumps_of(*mounting(case, circuit))
        pipes, regulators, table = circuit.pipes, circuit.regulators, case.pumps
        self.is_supply = pipes.tail[fitted.pipe] < circuit.node_count
        # A supply pump delivers into its node, and a return pump draws from it.
        at_head = (fitted.direction > 0) == self.is_supply
        self.vertex = np.where(at_head, pipes.head[fitted.pipe], pipes.tail[fitted.pipe])
        self._regulator = np.searchsorted(
            regulators.row[regulators.is_pump], fitted.row[fitted.is_controlled]
        )
        self.id, self._efficiency = np.zeros(0, dtype=object), np.zeros(0)
        if table is not None:
            self.id = table["id"].to_numpy(object)[fitted.row]
            usual = case.operation.pump_efficiency
            self._efficiency = table["efficiency"].fillna(usual).to_numpy()[fitted.row]

    def duty(self, flows: Flows) -> Duty:
        fitted, holds = self.fitted, self.fitted.is_controlled
        curve_pa = fitted.rise_pa(flows.pipe_kg_per_s)
        rise_pa, is_bypassed = curve_pa.copy(), np.zeros(len(fitted), dtype=bool)
        sides = np.bincount(fitted.row)[fitted.row[holds]]
        rise_pa[holds] = flows.action.regulator_pa[self._regulator] / sides
        is_bypassed[holds] = flows.action.is_bypassed[self._regulator]
        return Duty(fitted.flow_kg_per_s(flows.pipe_kg_per_s), rise_pa, curve_pa, is_bypassed)

    def power_w(self, flows: Flows, pipe_temp_c: Floats) -> Floats:
        duty, temp_c = self.duty(flows), pipe_temp_c[self.fitted.pipe]
        pumped = np.maximum(duty.flow_kg_per_s, 0.0)
        return pump_power_w(duty.rise_pa, pumped, temp_c, self._efficiency)

    def end_pressures_pa(self, duty: Duty, gauge_pa: Floats) -> tuple[Floats, Floats]:
        inlet_pa = gauge_pa[self.vertex] - duty.rise_pa * self.is_supply
        return inlet_pa, inlet_pa + duty.rise_pa


def booster_power_w(case: Case, state: State) -> float:
    return float(Boosters(case, state.circuit).power_w(state.flows, state.pipe_temp_c).sum())


def required_lift_pa(state: State) -> Floats:
    """Per zone. Raising all its set points alike moves no flow, so this needs no second run."""
    circuit = state.circuit
    lift_pa = np.full(circuit.zone_count, -np.inf)
    lacking_pa = circuit.sinks.min_dp_pa - state.sink_dp_pa
    np.maximum.at(lift_pa, circuit.zone[circuit.sinks.supply], lacking_pa)
    return lift_pa


def required_pump_power_w(case: Case, state: State) -> float:
    """Of all sources and boosters, when the worst sink has just what it needs."""
    lift_pa = required_lift_pa(state)[state.circuit.zone[state.circuit.sources.supply]]
    at_sources_w = source_power_w(state, case.operation.pump_efficiency, lift_pa).sum()
    return float(at_sources_w + booster_power_w(case, state))
