"""Sinks that get only the flow which their pressure allows.

A sink's control valve is taken to be fully open when it passes the flow of the ordinary simulation
at `min_dp_bar`. With less pressure, the flow falls with the square root of it.
"""

from dataclasses import replace

import numpy as np

from sim4dhs.errors import NoValidResult
from sim4dhs.network.circuit import Circuit
from sim4dhs.physics.units import BAR, Bools, Floats
from sim4dhs.steady.linearised import Linearised
from sim4dhs.steady.solver import solve
from sim4dhs.steady.state import COMPLIANCE_TOLERANCE_PA, State

_LEAST_VALVE_DP_PA = 0.001 * BAR  # a sink that needs no pressure at all still cannot suck
_SHUT_SHARE = 1e-6
_MAX_STEPS = 200


def solve_pressure_driven(ordinary: State) -> State:
    """Newton's method on the flows of the fully open valves, whose set is revised at each step."""
    circuit, full_flow = ordinary.circuit, ordinary.sink_flow_kg_per_s
    if len(circuit.exchangers) and not ordinary.compliant[circuit.exchangers.sink].all():
        raise NoValidResult(
            "A heat exchanger lacks pressure on its hot side, and the pressure-driven mode cannot "
            "share the shortfall among the sinks behind it. Simulate with demand imposed."
        )
    open_pa = np.maximum(circuit.sinks.min_dp_pa, _LEAST_VALVE_DP_PA)
    resistance = open_pa / np.maximum(full_flow, 1e-30) ** 2
    by_heat = ~np.isnan(circuit.sinks.heat_w + circuit.sinks.return_c)
    state, is_open = ordinary, np.zeros(len(full_flow), dtype=bool)
    for step in range(_MAX_STEPS):
        flow = state.sink_flow_kg_per_s
        lacking_pa = resistance * flow**2 - state.sink_dp_pa
        # Against a negative pressure a valve passes nothing, and needs no further change.
        is_shut = is_open & (flow <= _SHUT_SHARE * full_flow) & (lacking_pa > 0)
        served = np.where(
            by_heat,
            state.sink_heat_w / np.maximum(circuit.sinks.heat_w, 1e-30),
            flow / np.maximum(full_flow, 1e-30),
        )
        closing = is_open & (served > 1 + 1e-7)
        opening = ~is_open & (flow > 0) & (lacking_pa > COMPLIANCE_TOLERANCE_PA)
        error_pa = np.abs(lacking_pa)[is_open & ~is_shut].max(initial=0.0)
        if not (closing.any() or opening.any()) and error_pa < 0.1:
            return state
        is_open = (is_open | opening) & ~closing
        if opening.any() or closing.any():
            state = solve(_with_flows(ordinary, is_open, flow), state)
            lacking_pa = resistance * state.sink_flow_kg_per_s**2 - state.sink_dp_pa
        free = is_open & ~is_shut
        valve_slope = np.where(free, 2 * resistance * flow, np.nan)
        right = np.concatenate([-lacking_pa * free, np.zeros(len(circuit.sources))])
        change = Linearised(state, valve_slope_pa_s_per_kg=valve_slope).response(right)[0][
            : len(flow)
        ]
        change *= 1.0 if step < _MAX_STEPS // 4 else 0.5
        flow = np.clip(flow + change, 0.2 * flow, np.maximum(2 * flow, 0.1 * full_flow))
        state = solve(_with_flows(ordinary, is_open, flow), state)
    raise NoValidResult(
        f"The pressure-driven flows did not converge: {error_pa:.3g} Pa is left over."
    )


def _with_flows(ordinary: State, imposed: Bools, flow_kg_per_s: Floats) -> Circuit:
    """A starved sink keeps its return temperature or, without one, its cooling."""
    sinks = ordinary.circuit.sinks
    cooling_k = ordinary.temp_c[sinks.supply] - ordinary.outlet_temp_c[ordinary.sink_part]
    starved = replace(
        sinks,
        heat_w=np.where(imposed, np.nan, sinks.heat_w),
        flow_kg_per_s=np.where(imposed, flow_kg_per_s, sinks.flow_kg_per_s),
        cooling_k=np.where(imposed & np.isnan(sinks.return_c), cooling_k, sinks.cooling_k),
        thermostat_c=np.where(imposed, np.nan, sinks.thermostat_c),
    )
    return replace(ordinary.circuit, sinks=starved)
