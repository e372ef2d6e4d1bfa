"""The best plans of small networks by brute force, with no help from the search or the sizing."""

from itertools import combinations, product

import numpy as np


def _is_valid(problem, sites, heat_w):
    trial = problem.simulate(sites, heat_w)
    return trial is not None and trial.is_valid


def _raised(problem, sites, heat_w, direction):
    """Move along `direction` as far as the plan stays valid, by bisection."""
    if _is_valid(problem, sites, heat_w + direction):
        return heat_w + direction
    low, high = 0.0, 1.0
    for _ in range(10):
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
    every = combinations(range(len(problem.sites)), count)
    return max(best_for_sites(problem, sites).value for sites in every)
