"""Solve the network model on its own, as the paper's simulation does. No simulator is involved."""

from typing import Any

import numpy as np

from sim4dhs.errors import NoValidResult
from sim4dhs.model.gateway import solve_model
from sim4dhs.model.network import NetworkModel
from sim4dhs.model.options import SolverOptions
from sim4dhs.model.start import set_start_values
from sim4dhs.physics.units import BAR, KILO, Floats
from sim4dhs.reduction.reduced import PrimaryState, ReducedNetwork


def solve_alone(reduced: ReducedNetwork, options: SolverOptions) -> NetworkModel:
    """Two passes: the first finds the flows and temperatures at which the second fits friction."""
    first = NetworkModel(reduced)
    _solve(first, options, from_start=False)
    state = read_state(first)
    second = NetworkModel(reduced, reference=state)
    _solve(second, options, from_start=set_start_values(second, state))
    return second


def _solve(network: NetworkModel, options: SolverOptions, from_start: bool) -> None:
    outcome = solve_model(network.model, options, from_start)
    if outcome.value is None:
        raise NoValidResult(f"{options.solver} found no steady state ({outcome.status}).")


def read_state(network: NetworkModel) -> PrimaryState:
    m, primary = network.model, network.primary

    def values(variable: Any, count: int | None = None) -> Floats:
        found = np.zeros(count or len(variable))
        found[list(variable)] = [entry.value or 0.0 for entry in variable.values()]
        return found

    return PrimaryState(
        values(m.forward) - values(m.backward),
        primary.ground_c + values(m.outlet_theta),
        values(m.pressure, primary.vertex_count) * BAR,
        values(m.theta, primary.vertex_count),
        values(m.offtake_flow),
        values(m.feed_flow),
        values(m.feed_kw) * KILO,
    )
