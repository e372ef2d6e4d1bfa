"""Is a converged state believable? Its balance residuals, and what a planner must be told."""

import numpy as np
import pandas as pd

from sim4dhs.errors import NoValidResult, name_some
from sim4dhs.network.case import Case
from sim4dhs.physics import water
from sim4dhs.physics.units import ATMOSPHERE_PA, BAR, KILO, Floats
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


def warnings(case: Case, state: State, gauge_pa: Floats) -> list[str]:
    return [
        *_about_sources(case, state),
        *_about_sinks(state),
        *_about_frost(state),
        *about_pressure(case, state, gauge_pa),
    ]


def about_pumps(case: Case, pumps: pd.DataFrame) -> list[str]:
    """`pumps` is the result table."""
    if pumps.empty:
        return []
    boiling_bar = (water.vapour_pressure_pa(pumps["temp_c"].to_numpy()) - ATMOSPHERE_PA) / BAR
    findings = (
        (pumps["mass_flow_kg_per_s"] < -1e-6, "is driven backwards by the network"),
        (pumps["lift_bar"] < 0, "is beyond the end of its curve, and hinders the flow"),
        (
            pumps["inlet_pressure_bar"] < boiling_bar,
            "has so little pressure at its inlet that the water would boil",
        ),
        (
            pumps["outlet_pressure_bar"] > case.operation.rating_bar,
            "exceeds the pressure rating at its outlet",
        ),
    )
    return [
        f"Pump {name_some(pumps['id'][which].tolist())} {what}."
        for which, what in findings
        if which.any()
    ]


def _about_sources(case: Case, state: State) -> list[str]:
    sources, heat_kw, found = state.circuit.sources, state.source_heat_w / KILO, []
    share = state.accepted_share[state.circuit.zone[sources.supply]]
    for at in np.flatnonzero((share < 1 - 1e-6) & (state.offered_kg_per_s > 0)):
        found.append(
            f"Source '{sources.id[at]}' is curtailed to {heat_kw[at]:.1f} kW ({share[at]:.0%} of "
            "its set value): the sinks take no more."
        )
    for at in sources.plants[~state.flows.is_open]:
        found.append(
            f"Source '{sources.id[at]}' delivers nothing: the network's differential pressure "
            "there is above its set point."
        )
    table = case.sources
    capacity_kw = table["capacity_kw"].to_numpy()[table["in_service"].to_numpy()]
    for at in np.flatnonzero(heat_kw > capacity_kw * (1 + 1e-6)):
        found.append(
            f"Source '{sources.id[at]}' delivers {heat_kw[at]:.1f} kW, more than its capacity of "
            f"{capacity_kw[at]:g} kW."
        )
    return found


def _about_sinks(state: State) -> list[str]:
    sinks = state.circuit.sinks
    cold = (state.temp_c[sinks.supply] < sinks.return_c) & (state.sink_flow_kg_per_s > 0)
    if not cold.any():
        return []
    names = name_some(sinks.id[cold].tolist())
    return [f"Sink {names} takes no heat: its water arrives below its return temperature."]


def _about_frost(state: State) -> list[str]:
    circuit = state.circuit
    frozen = np.flatnonzero((state.temp_c < water.MIN_TEMP_C - 1e-6) & (circuit.zone >= 0))
    if not len(frozen):
        return []
    names = name_some(list(dict.fromkeys(circuit.node_of(frozen))))
    return [f"Slow or standing water would freeze at node {names}: the ground is below 0 °C."]


def about_pressure(case: Case, state: State, gauge_pa: Floats) -> list[str]:
    operation, found = case.operation, []
    boiling_pa = water.vapour_pressure_pa(state.temp_c) - ATMOSPHERE_PA
    for excess_pa, finding in (
        (gauge_pa - operation.rating_bar * BAR, f"exceeds the {operation.rating_bar:g} bar rating"),
        (boiling_pa - gauge_pa, "is so low that the water would boil"),
    ):
        if (affected := np.flatnonzero(excess_pa > 0)).size:
            worst = affected[[excess_pa[affected].argmax()]]
            found.append(
                f"The pressure {finding} at {len(set(state.circuit.node_of(affected)))} node(s), "
                f"worst at '{state.circuit.node_of(worst)[0]}' with {gauge_pa[worst][0] / BAR:.2f} "
                f"bar gauge, given return_pressure_bar = {operation.return_pressure_bar:g}."
            )
    return found
