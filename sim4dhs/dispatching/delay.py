"""Transport delay: sinks get the supply temperature of some time ago, and the pipes store the
rest."""

from dataclasses import replace

import numpy as np

from sim4dhs.dispatching.inputs import Period
from sim4dhs.dispatching.replay import circuit_at
from sim4dhs.physics.heat import thermal_mass_kg
from sim4dhs.physics.units import Floats
from sim4dhs.steady.solver import solve
from sim4dhs.steady.transport import mix

_ROUNDS = 5


def arriving_c(period: Period) -> Floats:
    """By step and sink. Travel times are those from the main plant at mean load, and shrink or
    grow with the total flow. They are inputs, so the steps stay independent of each other."""
    flow = (period.demand_kw / (period.sink_supply_c - period.return_c)).sum(axis=1)
    typical = int(np.abs(flow - flow.mean()).argmin())
    state = solve(
        circuit_at(
            period,
            period.circuit,
            typical,
            period.demand_kw[typical],
            np.zeros(len(period.circuit.sources)),
        )
    )
    pipes, streams = state.circuit.pipes, state.streams
    is_pipe = np.arange(len(streams.inlet)) < len(pipes)
    travel_s = np.zeros(len(is_pipe))
    mass_kg = thermal_mass_kg(pipes.bores, pipes.wall_m, state.pipe_temp_c)
    travel_s[is_pipe] = mass_kg / np.maximum(streams.flow_kg_per_s[is_pipe], 1e-9)
    # Age mixes as heat does.
    ages = replace(streams, kept=is_pipe.astype(float), added_j_per_kg=travel_s)
    age_s = mix(ages, state.circuit.vertex_count)[state.circuit.sinks.supply]

    # Count time by the water that has passed; a sink then sees the plant at a fixed distance. The
    # flow depends on what arrives, so this is repeated.
    usual, step_s = max(flow[typical], 1e-30), period.inputs.series.step_s
    for _ in range(_ROUNDS):
        steps_s = np.maximum(flow / usual, 1e-6) * step_s
        passed_s = np.cumulative_sum(steps_s, include_initial=True)
        warmth = np.cumulative_sum(
            (period.supply_c - period.supply_c[0]) * steps_s, include_initial=True
        )
        arrived = np.interp(passed_s[:, None] - age_s, passed_s, warmth)
        temps_c = period.supply_c[0] + np.diff(arrived, axis=0) / steps_s[:, None]
        temps_c += period.sink_supply_c - period.supply_c[:, None]  # in other zones
        flow = (period.demand_kw / np.maximum(temps_c - period.return_c, 1.0)).sum(axis=1)
    return temps_c
