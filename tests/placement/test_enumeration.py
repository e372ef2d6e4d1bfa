import numpy as np
import pandas as pd
import pytest

from sim4dhs.network.case import with_rows
from sim4dhs.placement.bounds.enumeration import Enumeration
from sim4dhs.placement.bounds.upper import Bounds
from sim4dhs.placement.problem import OBJECTIVES, SitingProblem
from sim4dhs.placement.search.scanning import estimate
from sim4dhs.placement.search.screening import Screen
from sim4dhs.placement.search.sizing import best_feed_in
from tests.support.enumeration import best_value
from tests.support.networks import bottleneck_network, one_sided


def small_mesh(seed):
    """Every other one has a second plant, which may be cooler, weaker or limited."""
    rng, nodes = np.random.default_rng([seed, 1]), 5 + seed % 4
    case = bottleneck_network(seed, nodes, loops=1 + seed % 3 // 2, varied=True)
    if seed % 2:
        plant = {"id": "other", "node": f"N{rng.integers(1, nodes)}", "control": "pressure"}
        plant |= {"dp_bar": rng.uniform(0.5, 3.0), "supply_temp_c": rng.choice([68, 70, 75])}
        if rng.random() < 0.3:
            plant |= {"control": "limited", "capacity_kw": 0.1 * case.sinks["heat_kw"].sum()}
        plant |= {"in_service": True, "follows_load": False}
        case = case.replace(sources=with_rows(case.sources, pd.DataFrame([plant])))
    return case


def enumerated(problem, count):
    enumeration = Enumeration(problem, problem.today, count, np.arange(len(problem.sites)))
    enumeration.run(1e9, lambda: None)
    sets = map(frozenset, enumeration.sets.tolist())
    return dict(zip(sets, enumeration.values, strict=True))


def plans_of(problem, sites, rng):
    """The set at its best, which presses on the bound, and with less feed-in."""
    guess_w = estimate(Screen(problem, problem.today), np.array([sites]), True).heat_w[0]
    if best := best_feed_in(problem, sites, guess_w):
        yield best
        lower = problem.simulate(sites, best.heat_w * rng.uniform(0.3, 1.0, len(sites)))
        if lower and lower.is_valid:
            yield lower


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(4))
def test_no_valid_plan_exceeds_a_bound_on_random_meshes(batch):
    checked = 0
    for seed in range(50 * batch, 50 * (batch + 1)):
        rng, case = np.random.default_rng(seed), small_mesh(seed)
        is_limited = (case.sources["control"] == "limited").any()
        problem = SitingProblem(case, OBJECTIVES[seed % 5 == 0 and not is_limited])
        count = min(1 + seed // 2 % 2, len(problem.sites))
        if not count:
            continue
        values, proven = enumerated(problem, count), Bounds(problem).bound(count)[0]
        anywhere = rng.choice(len(problem.sites), count, replace=False).tolist()
        for sites in {*list(values)[:1], frozenset(anywhere)}:
            for trial in plans_of(problem, tuple(sorted(sites)), rng):
                checked += 1
                assert trial.value <= values.get(sites, problem.today.value) + 1e-6, seed
                assert proven is None or trial.value <= proven + 1e-6, seed
    assert checked > 100


@pytest.mark.parametrize("has_like_sides", [True, False])
def test_the_bound_on_a_mesh_is_close_to_the_best_plan_by_brute_force(has_like_sides):
    case = bottleneck_network(3, 6, loops=1)
    problem = SitingProblem(case if has_like_sides else one_sided(case), "dp-heat")
    scale = problem.base.sink_heat_w.sum() / 1e3 * problem.span_pa / 1e5
    assert 0 <= max(enumerated(problem, 1).values()) - best_value(problem, 1) < 0.02 * scale


def test_a_hot_candidate_does_not_loosen_the_bound_of_the_sets_without_it():
    case = bottleneck_network(3, 6, loops=1)
    nodes, level_c = SitingProblem(case).sites.id, case.operation.supply_temp_c
    values = []
    for first_c in (level_c + 20, level_c + 40):
        table = pd.DataFrame({"node": nodes, "supply_temp_c": level_c})
        table.loc[0, "supply_temp_c"] = first_c
        problem = SitingProblem(case.replace(candidates=table), "dp-heat")
        values.append(enumerated(problem, 1))
        for sites, value in values[-1].items():
            for trial in plans_of(problem, tuple(sites), np.random.default_rng(0)):
                assert trial.value <= value + 1e-6
    others = [sites for sites in values[0] if 0 not in sites]
    assert others
    assert [values[1][s] for s in others] == pytest.approx([values[0][s] for s in others], 1e-2)


def test_a_model_that_falls_short_of_a_simulated_plan_gives_no_bound():
    problem = SitingProblem(bottleneck_network(3, 6, loops=1))
    bounds = Bounds(problem)
    bounds.enumerate(1, problem.today, 1e9, lambda: None)
    bound = bounds.bound_in_model(1, problem.today.value)
    assert bound >= best_value(problem, 1) - 1e-9
    assert bounds.bound_in_model(1, bound + 1) is None
    assert bounds.may_reach(1, bound + 1).all()
