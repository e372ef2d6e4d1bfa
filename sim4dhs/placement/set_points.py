"""The set points with which a plan's sources are run, under `limited` control.

The search sizes sources by their heat. Run like that at part load, they would push the same water
into a network that takes less, and the pressure would soar.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sim4dhs.physics.units import BAR, Floats
from sim4dhs.placement.problem import SitingProblem, Trial, at_load, steady_state
from sim4dhs.steady.audit import DP_TOLERANCE_PA
from sim4dhs.steady.state import State

_PART_LOADS = (0.3, 0.6, 0.9)
_LEAST_SET_PA = 0.1 * BAR
_MOST_LOWERINGS = 3
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Running:
    set_pa: Floats
    states: dict[float, State] = field(default_factory=dict)  # met on the way, by load factor


def set_points(problem: SitingProblem, trial: Trial, is_late: Callable[[], bool]) -> Running:
    """They give the trial's result and, if any do, keep the pressure limit at part load.

    A source below its capacity holds the Δp that it has in the trial. One at its capacity gives
    the same state with any higher set point, so it starts from the limit. NaN stands for a source
    that must keep its set heat.
    """
    if not trial.sites:
        return Running(np.zeros(0))
    sites = problem.sites.take(np.array(trial.sites))
    own_pa, is_full = sites.dp_pa(trial.state.pressure_pa), trial.heat_w >= sites.capacity_w
    lowest_pa = np.where(is_full, np.maximum(own_pa + 10.0, _LEAST_SET_PA), own_pa)
    highest_pa = np.where(is_full, problem.limit_pa(sites), own_pa)
    can_hold = problem.can_hold(trial.sites) & (highest_pa > 0)
    set_pa = np.where(can_hold, np.round(highest_pa, 4), np.nan)
    set_pa = set_pa if trial.set_pa is None else trial.set_pa
    best, least_excess_pa = Running(np.full(len(sites), np.nan)), np.inf
    for turn in range(_MOST_LOWERINGS + 2):
        can_lower = not turn and (set_pa > lowest_pa + 1.0).any()
        if not (run := _as_good(problem, trial, set_pa)):
            if not can_lower:
                break
            set_pa = np.minimum(set_pa, lowest_pa)
            continue
        states = {problem.load_factor: run.state}
        excess_pa = _part_load_excess_pa(problem, run, states, is_late)
        if excess_pa < least_excess_pa:
            best, least_excess_pa = Running(set_pa, states), excess_pa
        if excess_pa <= DP_TOLERANCE_PA or is_late():
            break
        if can_lower:
            set_pa = np.minimum(set_pa, lowest_pa)
        else:
            set_pa = np.minimum(set_pa, max(np.nanmax([0, *set_pa]) - excess_pa, _LEAST_SET_PA))
    return best


def _as_good(problem: SitingProblem, trial: Trial, set_pa: Floats) -> Trial | None:
    run = problem.simulate(trial.sites, trial.heat_w, set_pa)
    if run is None or not run.is_valid:
        return None
    is_worse = run.value < trial.value - _ROUNDING * abs(trial.value)
    return None if is_worse or run.compliant_kw < trial.compliant_kw * (1 - _ROUNDING) else run


def _part_load_excess_pa(
    problem: SitingProblem, run: Trial, states: dict[float, State], is_late: Callable[[], bool]
) -> float:
    """Adds what it simulates to `states`."""
    points, excess_pa = problem.limited_points(run.sites), 0.0
    for load in _PART_LOADS:
        factor = load / problem.load_factor
        if not is_late() and (state := steady_state(at_load(run.state.circuit, factor))):
            states[load] = state
            over_pa = points.dp_pa(state.pressure_pa) - problem.limit_pa(points, factor)
            excess_pa = max(excess_pa, float(over_pa.max()))
    return excess_pa
