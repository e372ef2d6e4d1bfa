"""The best plans within a budget, and the best order of building, by brute force."""

from itertools import combinations, permutations, product

import numpy as np

from tests.support.enumeration import best_for_sites
from tests.support.networks import bottleneck_network

_SHARES = 8


def small_network(seed, loops=0, node_count=6):
    """Its pressure limit is so high that few sets need the slow bisection."""
    return bottleneck_network(seed, node_count, loops).replace(placement={"max_dp_bar": 12})


def best_within(problem, count, fixed, per_kw, budget):
    """`problem` knows no costs. Each set tries every split of the money in eighths."""
    best, capacity_w = problem.today.value, problem.sites.capacity_w
    for size in range(1, count + 1):
        for sites in combinations(range(len(capacity_w)), size):
            at = list(sites)
            if (left := budget - fixed[at].sum()) < 0:
                continue
            tried = set()
            for split in product(range(1, _SHARES + 1), repeat=size):
                most_w = capacity_w.copy()
                bought_w = 1e3 * left * np.array(split) / _SHARES / np.maximum(per_kw[at], 1e-9)
                most_w[at] = np.minimum(capacity_w[at], bought_w)
                if sum(split) == _SHARES and tuple(most_w) not in tried:
                    tried.add(tuple(most_w))
                    value = best_for_sites(problem.with_sites(capacity_w=most_w), sites).value
                    best = max(best, value)
    return best


def best_worst_share(problems):
    """Stage n has n sources and the n-th problem. Also returns the free plans' values."""
    every, values = range(len(problems[0].sites)), {}
    for size, problem in enumerate(problems, start=1):
        values |= {s: best_for_sites(problem, s).value for s in combinations(every, size)}
    sizes = range(1, len(problems) + 1)
    free = [max(value for sites, value in values.items() if len(sites) == n) for n in sizes]
    worst = (
        min(values[tuple(sorted(order[:n]))] / free[n - 1] for n in sizes)
        for order in permutations(every, len(problems))
    )
    return max(worst), free
