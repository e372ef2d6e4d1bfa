from itertools import combinations, product

import numpy as np
import pytest

from sim4dhs.placement.bounds import maxplus
from sim4dhs.placement.bounds.envelope import Envelope
from sim4dhs.placement.bounds.tree_programme import TreeProgramme
from sim4dhs.placement.bounds.upper import Bounds
from sim4dhs.placement.problem import OBJECTIVES, SitingProblem
from sim4dhs.placement.search.planner import Planner
from sim4dhs.placement.search.screening import Screen
from tests.support.enumeration import best_value
from tests.support.networks import bottleneck_network

MOST = 2


def valid_plans(problem, rng, bounds):
    """The plans that the bound proposes, which press on it, and random ones, which roam."""
    planner, screen = Planner(problem), Screen(problem, problem.today)
    for count in range(1, min(MOST, len(problem.sites)) + 1):
        drawn = tuple(sorted(rng.choice(len(problem.sites), count, replace=False).tolist()))
        for sites in {*bounds.promising_sites(count), drawn}:
            if trial := planner.sized(sites, screen):
                yield trial
        heat_w = problem.sites.capacity_w[list(drawn)] * rng.uniform(0.2, 1.0, count)
        if (trial := problem.simulate(drawn, heat_w)) and trial.is_valid:
            yield trial


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(4))
def test_no_valid_plan_exceeds_a_bound_on_random_trees(batch):
    for seed in range(50 * batch, 50 * (batch + 1)):
        case = bottleneck_network(seed, 4 + seed % 4, varied=True)
        problem = SitingProblem(case, OBJECTIVES[seed % 3 == 0])
        bounds = Bounds(problem)
        bounds.tighten(MOST, lambda: None)
        assert bounds.has_tree_programme
        stuck = np.isin(problem.circuit.sinks.id, bounds.sinks_beyond_help()["sink"])
        for trial in [problem.today, *valid_plans(problem, np.random.default_rng(seed), bounds)]:
            count = len(trial.sites)
            assert trial.value <= bounds.bound(count)[0] + 1e-9, seed
            assert bounds.may_reach(count, trial.value)[list(trial.sites)].all(), seed
            assert not trial.state.compliant[stuck].any(), seed


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 8])
def test_the_bound_is_close_to_the_enumerated_optimum(seed):
    """On the smooth objective, where no sink's threshold hides or inflates the slack."""
    problem = SitingProblem(bottleneck_network(seed, 6), "dp-heat")
    programme = TreeProgramme(Envelope(problem), MOST)
    scale = (
        problem.base.sink_heat_w.sum()
        / 1e3
        * np.ptp(problem.points.dp_pa(problem.base.pressure_pa))
        / 1e5
    )
    for count in (1, 2):
        assert 0 <= programme.bound(count) - best_value(problem, count) < 0.08 * scale


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_sites_bound_equals_the_bound_with_that_site_required(seed):
    case = bottleneck_network(seed, 7, varied=seed % 2 == 1)
    problem = SitingProblem(case)
    site_bounds = TreeProgramme(Envelope(problem), 3).site_bounds()
    for site, name in enumerate(problem.sites.id):
        forced = TreeProgramme(Envelope(SitingProblem(case, require=[name])), 3)
        assert site_bounds[1:, site] == pytest.approx([forced.bound(k) for k in (1, 2, 3)])
        assert site in forced.best_sites(3)


def test_merge_is_a_max_plus_convolution():
    rng = np.random.default_rng(0)
    one, other = ([rng.integers(0, 99, (1 + 2 * k, 3), np.int32) for k in range(3)] for _ in "ab")
    merged = maxplus.merge(one, other, 3, 99)
    expected = [np.zeros_like(array) for array in merged]
    for (j, a), (k, b) in product(enumerate(one), enumerate(other)):
        for i, m in product(range(len(a)), range(len(b))) if j + k <= 3 else ():
            expected[j + k][i + m] = np.maximum(expected[j + k][i + m], a[i] + b[m])
    assert all((got == want).all() for got, want in zip(merged, expected, strict=True))


def test_window_max_matches_its_definition():
    values = np.random.default_rng(1).integers(0, 99, (1, 9), np.int32)
    for first, last in combinations(range(-14, 14), 2):
        windows = [values[0, max(j + first, 0) : max(j + last + 1, 0)] for j in range(6)]
        expected = [window.max(initial=maxplus.IMPOSSIBLE) for window in windows]
        assert maxplus.window_max(values, np.array([[first, last]]), 6)[0].tolist() == expected
