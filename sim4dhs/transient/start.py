"""The steady state that a step would settle on."""

from dataclasses import replace

import numpy as np

from sim4dhs.network.circuit import Circuit
from sim4dhs.physics import water
from sim4dhs.steady.solver import solve
from sim4dhs.steady.state import State
from sim4dhs.transient.arrays import Drive, Substations


def steady_state(circuit: Circuit, drive: Drive, substations: Substations, step: int) -> State:
    """What the network would settle on if the inputs of this step lasted.

    A sink whose demand would freeze its water keeps its flow, and returns it at 0 °C.
    """
    sinks, heat_w, flow = circuit.sinks, drive.sink_heat_w[step], drive.sink_flow_kg_per_s[step]
    sources = replace(
        circuit.sources,
        supply_c=drive.source_supply_c[step],
        heat_w=drive.source_heat_w[step],
        flow_kg_per_s=drive.source_flow_kg_per_s[step],
        set_dp_pa=drive.source_dp_pa[step],
        capacity_w=drive.source_capacity_w[step],
    )
    circuit = replace(circuit, sources=sources, ground_c=drive.ground_c[step])
    plant_c = sources.supply_c[circuit.main_plants][circuit.zone[sinks.supply]]
    has_both = ~np.isnan(flow + sinks.heat_w)
    cooling_k = np.where(has_both, np.nan, drive.sink_cooling_k[step])
    has_aim = ~has_both & np.isnan(cooling_k)
    sinks = replace(
        sinks,
        heat_w=np.where(np.isnan(flow) | has_both, heat_w, np.nan),
        flow_kg_per_s=flow,
        cooling_k=cooling_k,
    )
    inlet_c, state = plant_c, None
    for _ in range(30):
        aim_c = np.minimum(substations(step, inlet_c, heat_w), plant_c - 1.0)
        if state and np.abs(aim_c - sinks.return_c)[has_aim].max(initial=0.0) < 1e-4:
            break
        sinks = replace(sinks, return_c=np.where(has_aim, aim_c, np.nan))
        state = solve(replace(circuit, sinks=sinks), state)
        inlet_c = np.where(heat_w > 0, state.temp_c[sinks.supply], plant_c)
    assert state
    freezes = (state.outlet_temp_c[state.sink_part] < water.MIN_TEMP_C) & (heat_w > 0)
    if not freezes.any():
        return state
    thawed = replace(
        sinks,
        heat_w=np.where(freezes, np.nan, sinks.heat_w),
        flow_kg_per_s=np.where(freezes, state.sink_flow_kg_per_s, flow),
        return_c=np.where(freezes, water.MIN_TEMP_C, sinks.return_c),
        cooling_k=np.where(freezes, np.nan, cooling_k),
    )
    return solve(replace(circuit, sinks=thawed), state)
