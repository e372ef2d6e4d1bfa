"""A state as a circuit without controls, for models that cannot represent them."""

from dataclasses import replace

import numpy as np

from sim4dhs.network.circuit import NO_EXCHANGERS, NO_REGULATORS, Circuit
from sim4dhs.steady.state import State


def frozen(state: State) -> Circuit:
    """Each control keeps the setting that it has in the state, which is then this circuit's too.

    Pipes, sinks and sources keep their positions. `Circuit.controls` names what is lost.
    """
    circuit, action = state.circuit, state.flows.action
    if not circuit.controls:
        return circuit
    pipes, sinks, sources = circuit.pipes, circuit.sinks, circuit.sources
    is_full = np.isin(np.arange(len(sources)), action.full_sources)
    set_pa = np.where(sources.is_critical, sources.dp_pa(state.pressure_pa), sources.set_dp_pa)
    never, has_thermostat = np.zeros(len(sources), dtype=bool), ~np.isnan(sinks.thermostat_c)
    return replace(
        circuit,
        pipes=replace(pipes, lift_pa=pipes.lift_pa + action.lift_pa, one_way=0 * pipes.one_way),
        sinks=replace(
            sinks,
            flow_kg_per_s=np.where(has_thermostat, state.sink_flow_kg_per_s, sinks.flow_kg_per_s),
            thermostat_c=np.full(len(sinks), np.nan),
        ),
        sources=replace(
            sources,
            set_dp_pa=np.where(is_full, np.nan, set_pa),
            heat_w=np.where(is_full, state.source_heat_w, sources.heat_w),
            is_limited=never,
            is_critical=never,
        ),
        regulators=NO_REGULATORS,
        exchangers=NO_EXCHANGERS,
    )
