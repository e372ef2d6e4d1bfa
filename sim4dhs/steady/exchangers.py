"""Heat exchangers between zones: what one side does is the other's input, until both agree."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sim4dhs.errors import NoValidResult, name_some
from sim4dhs.network.circuit import Circuit
from sim4dhs.physics.units import Floats
from sim4dhs.steady.state import State

_MOST_ROUNDS = 200
_TOLERANCE = 1e-7
_TEMP_SCALE_K = 100.0


def exchanged(
    circuit: Circuit, wanted_c: Floats, hot_inlet_c: Floats, cold_inlet_c: Floats
) -> tuple[Floats, Floats]:
    """The outlet of each exchanger's hot side and cold side. Neither gets closer to the other's
    inlet than the approach."""
    approach_k = circuit.exchangers.approach_k
    return cold_inlet_c + approach_k, np.minimum(wanted_c, hot_inlet_c - approach_k)


def solve_coupled(
    circuit: Circuit, solve: Callable[[Circuit, State | None], State], start: State | None
) -> State:
    """The state's circuit has the exchangers' heat and temperatures filled in."""
    hot, cold = circuit.exchangers.sink, circuit.exchangers.source
    wanted_c = circuit.sources.supply_c[cold]

    def asked_by(state: State) -> Floats:
        heat_w = np.maximum(state.source_heat_w[cold], 0.0)
        is_fed = (state.sink_flow_kg_per_s[hot] > 0) & (heat_w > 0)
        hot_inlet_c = np.where(is_fed, state.temp_c[circuit.sinks.supply[hot]], np.inf)
        cold_inlet_c = state.temp_c[circuit.sources.back[cold]]
        return np.array([heat_w, *exchanged(circuit, wanted_c, hot_inlet_c, cold_inlet_c)])

    state = solve(circuit, start)
    given, share, last_miss = asked_by(state), 1.0, np.inf
    known = np.array([0 * wanted_c, given[1], wanted_c])
    for _ in range(_MOST_ROUNDS):
        try:
            state = solve(_with(circuit, given), state)
        except NoValidResult:
            given, share = (given + known) / 2, share / 2
            if share < 1e-2:
                break
            continue
        known, change = given, asked_by(state) - given
        miss = np.abs([change[0] / (given[0] + 1.0), *(change[1:] / _TEMP_SCALE_K)]).max()
        if miss < _TOLERANCE:
            return state
        share = max(share / 2, 0.1) if miss > last_miss else min(share * 1.5, 1.0)
        given, last_miss = given + share * change, miss
    raise NoValidResult(
        f"Heat exchanger {name_some(circuit.sources.id[cold].tolist())} has no steady state: check "
        "that its hot side arrives more than approach_k above the return of the sinks it serves."
    )


def _with(circuit: Circuit, given: Floats) -> Circuit:
    sinks, sources, exchangers = circuit.sinks, circuit.sources, circuit.exchangers
    heat_w, return_c, supply_c = sinks.heat_w.copy(), sinks.return_c.copy(), sources.supply_c.copy()
    heat_w[exchangers.sink], return_c[exchangers.sink], supply_c[exchangers.source] = given
    return replace(
        circuit,
        sinks=replace(sinks, heat_w=heat_w, return_c=return_c),
        sources=replace(sources, supply_c=supply_c),
    )
