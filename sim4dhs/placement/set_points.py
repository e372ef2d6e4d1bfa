"""The set points with which a plan's sources are run, under `limited` control.

The search sizes sources by their heat. Run like that at part load, they would push the same water
into a network that takes less, and the pressure would soar.
"""

import numpy as np

from sim4dhs.physics.units import BAR, Floats
from sim4dhs.placement.problem import SitingProblem, Trial, at_load, steady_state
from sim4dhs.steady.audit import DP_TOLERANCE_PA

_PART_LOADS = (0.3, 0.6, 0.9)
_LEAST_SET_PA = 0.1 * BAR
_MOST_LOWERINGS = 3
_ROUNDING = 1e-6


def set_points_pa(problem: SitingProblem, trial: Trial) -> Floats:
    """They give the trial's result and, if any do, keep the pressure limit at part load.

    A source below its capacity holds the Δp that it has in the trial. One at its capacity gives
    the same state with any higher set point, so it starts from the limit. NaN stands for a source
    that must keep its set heat.
    """
    if not trial.sites:
        return np.zeros(0)
    sites = problem.sites.take(np.array(trial.sites))
    own_pa, is_full = sites.dp_pa(trial.state.pressure_pa), trial.heat_w >= sites.capacity_w
    lowest_pa = np.where(is_full, np.maximum(own_pa + 10.0, _LEAST_SET_PA), own_pa)
    highest_pa = np.where(is_full, problem.limit_pa(sites), own_pa)
    can_hold = problem.can_hold(trial.sites) & (highest_pa > 0)
    set_pa = np.where(can_hold, np.round(highest_pa, 4), np.nan)
    set_pa = set_pa if trial.set_pa is None else trial.set_pa
    best_pa, least_excess_pa = np.full(len(sites), np.nan), np.inf
    for turn in range(_MOST_LOWERINGS + 2):
        can_lower = not turn and (set_pa > lowest_pa + 1.0).any()
        if not _is_as_good(problem, trial, set_pa):
            if not can_lower:
                break
            set_pa = np.minimum(set_pa, lowest_pa)
            continue
        excess_pa = _part_load_excess_pa(problem, trial, set_pa)
        if excess_pa < least_excess_pa:
            best_pa, least_excess_pa = set_pa, excess_pa
        if excess_pa <= DP_TOLERANCE_PA:
            break
        if can_lower:
            set_pa = np.minimum(set_pa, lowest_pa)
        else:
            set_pa = np.minimum(set_pa, max(np.nanmax([0, *set_pa]) - excess_pa, _LEAST_SET_PA))
    return best_pa


def _is_as_good(problem: SitingProblem, trial: Trial, set_pa: Floats) -> bool:
    run = problem.simulate(trial.sites, trial.heat_w, set_pa)
    if run is None or not run.is_valid:
        return False
    is_worse = run.value < trial.value - _ROUNDING * abs(trial.value)
    return not is_worse and run.compliant_kw >= trial.compliant_kw * (1 - _ROUNDING)


def _part_load_excess_pa(problem: SitingProblem, trial: Trial, set_pa: Floats) -> float:
    circuit, excess_pa = problem.circuit_with(trial.sites, trial.heat_w, set_pa), 0.0
    points = problem.limited_points(trial.sites)
    for load in _PART_LOADS:
        factor = load / problem.load_factor
        if state := steady_state(at_load(circuit, factor)):
            over_pa = points.dp_pa(state.pressure_pa) - problem.limit_pa(points, factor)
            excess_pa = max(excess_pa, float(over_pa.max()))
    return excess_pa
