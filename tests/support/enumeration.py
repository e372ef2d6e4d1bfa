"""The best plans of small networks by brute force, with no help from the search or the sizing."""

from itertools import combinations, product

import numpy as np

_HALVINGS = 10


def _is_valid(problem, sites, heat_w):
    trial = problem.simulate(sites, heat_w)
    return trial is not None and trial.is_valid


def _raised(problem, sites, heat_w, direction):
    """Move along `direction` as far as the plan stays valid, by bisection."""
    if _is_valid(problem, sites, heat_w + direction):
        return heat_w + direction
    if heat_w.any() and not _is_valid(problem, sites, heat_w + direction / 2**_HALVINGS):
        return heat_w  # at a limit already
    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        valid = _is_valid(problem, sites, heat_w + middle * direction)
        low, high = (middle, high) if valid else (low, middle)
    return heat_w + low * direction


def best_for_sites(problem, sites):
    """Raise all sources together, then each alone, from several starting ratios."""
    capacity_w, best = problem.sites.capacity_w[list(sites)], problem.today
    if _is_valid(problem, sites, capacity_w):
        return problem.simulate(sites, capacity_w)
    for ratio in product((1.0, 0.4), repeat=len(sites)):
        if max(ratio) < 1:
            continue
        heat_w = _raised(problem, sites, 0 * capacity_w, capacity_w * ratio)
        for only in np.eye(len(sites)) if len(sites) > 1 else ():
            heat_w = _raised(problem, sites, heat_w, (capacity_w - heat_w) * only)
        best = max(best, problem.simulate(sites, heat_w), key=lambda trial: trial.value)
    return best


def best_value(problem, count):
    values = []
    for sites in combinations(range(len(problem.sites)), count):
        best = best_for_sites(problem, sites)
        values.append(best.value)
        has_set_heat = not np.isnan(problem.circuit.sinks.heat_w).any()
        if problem.counts_compliance and has_set_heat and best.serves_all:
            break  # nothing beats the whole demand
    return max(values)
