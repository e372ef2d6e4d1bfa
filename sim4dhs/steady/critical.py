"""The slow but sure way to the lift of sources with critical control.

Where another control holds the pressure near the worst sink, the lift reaches that sink only
through the temperatures. The hydraulics alone then jump between extremes; whole states do not.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sim4dhs.errors import NoValidResult
from sim4dhs.network.circuit import Circuit
from sim4dhs.physics.units import Floats
from sim4dhs.steady.pressures import required_lift_pa
from sim4dhs.steady.state import State

_MOST_TRIALS, _MOST_FAILURES = 50, 4
_TOLERANCE_PA = 0.1


def bracket_critical(circuit: Circuit, solve: Callable[[Circuit, State | None], State]) -> State:
    """Bisection on the share of their `dp_bar` that each zone's critical sources hold."""
    sources, zone = circuit.sources, circuit.zone[circuit.sources.supply]

    def at(share: Floats, start: State | None) -> State:
        set_pa = sources.set_dp_pa * np.where(sources.is_critical, share[zone], 1.0)
        held = replace(sources, set_dp_pa=set_pa, is_critical=np.zeros(len(zone), dtype=bool))
        return solve(replace(circuit, sources=held), start)

    low, high = np.zeros(circuit.zone_count), np.ones(circuit.zone_count)
    state = at(high, None)
    is_sought = np.bincount(zone, sources.is_critical) > 0
    most_pa = np.ones(circuit.zone_count)
    np.maximum.at(most_pa, zone[sources.is_critical], sources.set_dp_pa[sources.is_critical])
    failures = 0
    for turn in range(_MOST_TRIALS):
        spare_pa = -required_lift_pa(state)
        is_sought &= spare_pa > _TOLERANCE_PA
        if not is_sought.any() or failures == _MOST_FAILURES:
            break
        # Every other trial takes it that the worst sink feels the whole change.
        direct = high - (spare_pa - _TOLERANCE_PA / 2) / most_pa
        share = np.where((direct > low) & (turn % 2 == 0), direct, (low + high) / 2)
        share = np.where(is_sought, share, high)
        try:
            trial = at(share, state)
        except NoValidResult:
            low, failures = share, failures + 1  # the audit tells of the lift that is left over
            continue
        suffices = required_lift_pa(trial) <= 0
        low, high = np.where(suffices, low, share), np.where(suffices, share, high)
        if suffices[is_sought].any():
            state = trial if suffices[is_sought].all() else at(high, state)
    return replace(state, circuit=circuit)
