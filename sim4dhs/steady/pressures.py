"""What a state means for pressure levels and pumps."""

import numpy as np

from sim4dhs.network.case import Case
from sim4dhs.network.fittings import pumps_of
from sim4dhs.physics.pumping import pump_power_w
from sim4dhs.physics.units import Bools, Floats, Ints
from sim4dhs.steady.state import State


def gauge_pressure_pa(state: State, at_main_inlet_pa: float) -> Floats:
    circuit = state.circuit
    reference_pa = state.pressure_pa[circuit.sources.back[circuit.main_plants]]
    gauge_pa = state.pressure_pa - reference_pa[circuit.zone] + at_main_inlet_pa
    return np.where(circuit.zone >= 0, gauge_pa, np.nan)


def source_power_w(state: State, efficiency: float, lift_pa: Floats | float = 0.0) -> Floats:
    sources = state.circuit.sources
    dp_pa = sources.dp_pa(state.pressure_pa) + lift_pa
    return pump_power_w(dp_pa, state.source_flow_kg_per_s, state.temp_c[sources.back], efficiency)


def mounting(case: Case, state: State) -> tuple[Case, Ints, Bools]:
    pipes = state.circuit.pipes
    return case, pipes.row, pipes.tail < state.circuit.node_count


def booster_power_w(case: Case, state: State) -> tuple[Ints, Floats]:
    """The row and power of each pump in the pipes, side by side."""
    pumps, flow = pumps_of(*mounting(case, state)), state.flows.pipe_kg_per_s
    if (table := case.pumps) is None:
        return pumps.row, pumps.lift_pa
    efficiency = table["efficiency"].fillna(case.operation.pump_efficiency).to_numpy()[pumps.row]
    pumped = np.maximum(pumps.flow_kg_per_s(flow), 0.0)
    return pumps.row, pump_power_w(
        pumps.rise_pa(flow), pumped, state.pipe_temp_c[pumps.pipe], efficiency
    )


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
    return float(at_sources_w + booster_power_w(case, state)[1].sum())
