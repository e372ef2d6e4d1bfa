"""Is a converged state believable? Its balance residuals, and what cannot be."""

import numpy as np

from sim4dhs.errors import NoValidResult, name_some
from sim4dhs.physics import water
from sim4dhs.physics.units import BAR, KILO
from sim4dhs.steady.state import State

_NEGLIGIBLE_W = 1.0


def residuals(state: State) -> dict[str, float]:
    """The largest imbalances, recomputed from the final flows, pressures and temperatures."""
    circuit, streams, pipes = state.circuit, state.streams, state.circuit.pipes
    outflow = np.bincount(streams.inlet, streams.flow_kg_per_s, circuit.vertex_count)
    mass = streams.inflow_kg_per_s(circuit.vertex_count) - outflow
    energy_w = (
        state.source_heat_w.sum() - state.sink_heat_w.sum() - state.heat_out_w[: len(pipes)].sum()
    )
    loss_pa, _ = pipes.pressure_drop(state.flows.pipe_kg_per_s, state.pipe_temp_c)
    gap_pa = state.flows.pressure_pa[pipes.tail] - state.flows.pressure_pa[pipes.head] - loss_pa
    gap_pa += state.flows.action.lift_pa
    return {
        "mass_residual_kg_per_s": float(np.abs(mass).max()),
        "energy_residual_kw": float(abs(energy_w) / KILO),
        "pressure_residual_bar": float(np.abs(gap_pa).max(initial=0.0) / BAR),
    }


def refuse_impossible(state: State) -> None:
    sinks, sources = state.circuit.sinks, state.circuit.sources
    outlet_c = state.outlet_temp_c[state.sink_part]
    frozen = np.flatnonzero((outlet_c < water.MIN_TEMP_C) & (state.sink_heat_w > _NEGLIGIBLE_W))
    if len(frozen):
        first = frozen[0]
        raise NoValidResult(
            f"Sink {name_some(sinks.id[frozen].tolist())} would freeze its water: "
            f"{state.sink_flow_kg_per_s[first]:.3g} kg/s arriving at "
            f"{state.temp_c[sinks.supply[first]]:.1f} °C cannot give "
            f"{state.sink_heat_w[first] / KILO:.4g} kW. "
            "Raise its flow, or lower its heat or cooling."
        )
    cooling = np.flatnonzero(state.source_heat_w < -_NEGLIGIBLE_W)
    if len(cooling):
        first = cooling[0]
        raise NoValidResult(
            f"Source '{sources.id[first]}' cannot feed in at {sources.supply_c[first]:g} °C: the "
            f"return water reaches it at {state.temp_c[sources.back[first]]:.1f} °C."
        )
