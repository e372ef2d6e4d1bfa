"""How the sources of a set should share what a budget leaves for their capacities."""

import numpy as np

from sim4dhs.physics.units import KILO, Floats, Ints
from sim4dhs.placement.search.scanning import estimate, estimate_at
from sim4dhs.placement.search.screening import Screen

_SPLITS = 24  # per set and round
_SPREADS = (1.0, 0.4, 0.15)  # how far each round strays from the best split so far


def best_splits(screen: Screen, sets: Ints) -> tuple[Floats, Floats]:
    """For each of these allowed sets: its estimated score, and the capacities that give it."""
    problem, sites = screen.problem, screen.problem.sites
    first = estimate(screen, sets, with_heat=True)
    score, capacity_w = first.score, sites.capacity_w[sets]
    if not problem.shares_money:
        return score, capacity_w
    left, wanted = sites.left_for_capacity(sets, problem.budget), capacity_w / KILO
    wanted *= sites.cost_per_kw[sets]
    tight = np.flatnonzero(wanted.sum(axis=1) > left)
    capacity_w[tight] = np.where(wanted > 0, first.heat_w, capacity_w)[tight]
    if not len(tight) or sets.shape[1] == 1:
        return score, capacity_w
    rng, rows = np.random.default_rng(0), np.repeat(tight, _SPLITS)
    for spread in _SPREADS:
        money = (capacity_w / KILO * sites.cost_per_kw[sets])[rows]
        weights = (1 - spread) * money / (money.sum(axis=1, keepdims=True) + 1e-30)
        weights += spread * np.tile(rng.dirichlet(np.ones(sets.shape[1]), _SPLITS), (len(tight), 1))
        tried_w = sites.bought_w(sets[rows], _shared(left[rows], weights, wanted[rows]))
        scores = estimate_at(screen, sets[rows], True, tried_w).score
        best = scores.reshape(-1, _SPLITS).argmax(axis=1) + _SPLITS * np.arange(len(tight))
        best = best[scores[best] > score[tight]]
        score[rows[best]], capacity_w[rows[best]] = scores[best], tried_w[best]
    return score, capacity_w


def _shared(total: Floats, weights: Floats, most: Floats) -> Floats:
    """Each row's total in proportion to its weights. What one cannot take goes to the others."""
    money = np.zeros(most.shape)
    for _ in range(most.shape[1]):
        open_weights = weights * (money < most)
        rest = np.maximum(total - money.sum(axis=1), 0.0) / (open_weights.sum(axis=1) + 1e-30)
        money = np.minimum(money + rest[:, None] * open_weights, most)
    return money
