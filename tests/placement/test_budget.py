"""A budget holds in the search, the bounds and the MINLP."""

import numpy as np
import pandas as pd
import pytest

from sim4dhs import InputError, place, simulate
from sim4dhs.model.gateway import solve_model
from sim4dhs.model.options import SolverOptions
from sim4dhs.placement.bounds.enumeration import _covering_splits
from sim4dhs.placement.bounds.upper import Bounds
from sim4dhs.placement.candidates import Terms
from sim4dhs.placement.minlp.job import minlp_job
from sim4dhs.placement.minlp.model import PlacementMinlp
from sim4dhs.placement.problem import SitingProblem
from tests.support.networks import bottleneck_network
from tests.support.spending import best_within, small_network


def priced(seed, loops=0, per_kw=True):
    """A case with cost columns, its problem without them, and the prices."""
    case, rng = small_network(seed, loops), np.random.default_rng(seed)
    problem = SitingProblem(case)
    count = len(problem.sites)
    fixed = rng.uniform(10, 60, count)
    by_kw = rng.uniform(50, 150, count) / case.placement.capacity_kw * per_kw
    table = pd.DataFrame({"node": problem.sites.id, "fixed_cost": fixed, "cost_per_kw": by_kw})
    return case.replace(candidates=table), problem, fixed, by_kw


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "loops", "per_kw", "budget"), [(0, 0, False, 60), (1, 0, True, 130), (3, 1, True, 130)]
)
def test_the_plan_is_the_best_by_enumeration_and_by_scip_alone(seed, loops, per_kw, budget):
    case, free, fixed, by_kw = priced(seed, loops, per_kw)
    result = place(case, 2, budget=budget)
    row, expected = result.sweep.iloc[0], best_within(free, 2, fixed, by_kw, budget)
    assert row.compliant_heat_kw == pytest.approx(expected)
    assert min(row.bound_kw, row.proven_bound) >= expected * (1 - 1e-9)

    at = pd.Index(free.sites.id).get_indexer(result.sites["node"])
    cost = (fixed[at] + by_kw[at] * result.sites["capacity_kw"]).sum()
    assert row.cost == pytest.approx(cost)
    assert cost <= budget * (1 + 1e-12)
    plan = simulate(result.plans[2].case)
    assert plan.summary["compliant_heat_kw"] == pytest.approx(expected)
    assert (plan.sources["heat_kw"][1:].to_numpy() <= result.sites["capacity_kw"] + 1e-3).all()

    problem = SitingProblem(case, terms=Terms(budget=budget))
    minlp = PlacementMinlp(minlp_job(problem, tuple(range(len(problem.sites))), 2, problem.today))
    answer = solve_model(minlp.model, SolverOptions("scip", 60.0, 0.0, None))
    assert answer.status == "solved"
    if loops:  # on this ring the model is 0.02 bar off at one sink, and so only gives a bound
        assert answer.bound >= expected
        assert row.status == "feasible"
    else:
        assert (answer.value, answer.bound) == pytest.approx((expected, expected), rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_no_plan_within_the_budget_is_above_the_bound(seed):
    case, _, fixed, by_kw = priced(seed)
    problem, rng = SitingProblem(case, terms=Terms(budget=130)), np.random.default_rng(seed)
    bounds, free = Bounds(problem), SitingProblem(case)
    bounds.tighten(2, lambda: None)
    for _ in range(25):
        at = np.sort(rng.choice(len(fixed), 2, replace=False))
        heat_w = 1e3 * (130 - fixed[at].sum()) * rng.dirichlet([1, 1]) / by_kw[at]
        trial = free.simulate(tuple(at), np.minimum(heat_w, free.sites.capacity_w[at]))
        assert not trial.is_valid or trial.value <= bounds.bound(2)[0]


def test_the_splits_cover_every_way_to_share_a_sum():
    for size, most in ((1, 9), (2, 0), (2, 9), (3, 30), (4, 64)):
        shares = np.random.default_rng(0).dirichlet(np.full(size, 0.5), 300)
        rows = _covering_splits(size, most)
        assert len(rows) <= max(most, 1)
        assert (shares[:, None] <= rows + 1e-12).all(axis=2).any(axis=1).all()


def test_a_budget_that_buys_nothing_says_so():
    result = place(bottleneck_network(1), range(3), budget=5, costs={"source": 10})
    assert result.sweep["cost"].tolist() == [0, 0, 0]
    assert any("buys no source" in warning for warning in result.summary["warnings"])


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"budget": 5}, "needs the cost of a source"),
        ({"budget": -1, "costs": {"source": 1}}, "0 or more"),
        ({"costs": {"pump": 1}}, "adds no pumps"),
        ({"costs": {"upgrade_m": 1}}, "need --plots"),
        ({"budget": 5, "costs": {"source": 9}, "require": ["N3"]}, "required sites cost"),
        ({"budget": 50, "costs": {"source_kw": 1}, "staged": True}, "cost per kW"),
    ],
)
def test_what_cannot_be_priced_is_refused(asked, message):
    with pytest.raises(InputError, match=message):
        place(bottleneck_network(1), 2, **asked)
