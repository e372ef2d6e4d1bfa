"""An order of building."""

from itertools import pairwise

import pytest

from sim4dhs import InputError, load_results, place, simulate
from sim4dhs.io.store.output_folder import OutputFolder
from sim4dhs.io.store.results_folder import write_results
from sim4dhs.placement.problem import SitingProblem
from sim4dhs.placement.search import ordering
from tests.support.networks import bottleneck_network
from tests.support.spending import best_worst_share, small_network


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "loops", "factors"), [(10, 0, [1, 1, 1]), (3, 1, [0.9, 1, 1.2])])
def test_the_worst_stage_is_the_best_by_enumeration(seed, loops, factors, monkeypatch):
    case = small_network(seed, loops, 6 - loops)
    worst, free_kw = best_worst_share([SitingProblem(case.with_load_factor(f)) for f in factors])
    for all_up_to in (3000, 0):  # every order, and then the search that large networks get
        monkeypatch.setattr(ordering, "_ALL_UP_TO", all_up_to)
        result = place(case, range(1, 4), staged=True, stage_load_factors=factors, gap=0.9)
        assert result.sweep["free_heat_kw"].tolist() == pytest.approx(free_kw)
        assert (result.sweep["compliant_heat_kw"] / free_kw).min() == pytest.approx(worst)


def test_stages_keep_what_is_built_and_are_saved_with_their_conditions(tmp_path):
    case, levels = bottleneck_network(1), [(70, 50), (68, 50)]
    asked = {"stage_load_factors": [1.2, 1.0], "stage_temperatures": levels, "gap": 0.9}
    result = place(case, range(3), staged=True, costs={"source_kw": 2}, **asked)
    built = [
        dict(zip(t.node, t.capacity_kw, strict=True)) for _, t in result.sites.groupby("sources")
    ]
    for before, after in pairwise(built):
        assert all(after[node] >= capacity_kw for node, capacity_kw in before.items())
    assert result.sweep["cost"].tolist()[1:] == pytest.approx([2 * sum(b.values()) for b in built])
    with OutputFolder(tmp_path) as out:
        write_results(result, out)
    plans, demand_kw = load_results(tmp_path).plans, case.sinks["heat_kw"].sum()
    assert plans[1].case.sinks["heat_kw"].sum() == pytest.approx(1.2 * demand_kw)
    assert plans[2].case.operation.supply_temp_c == 68
    again = [simulate(plan.case).summary["compliant_heat_kw"] for plan in plans.values()]
    assert again == pytest.approx(result.sweep["compliant_heat_kw"].tolist())


def test_stages_keep_a_budget_and_a_required_site():
    asked = {"budget": 25, "costs": {"source": 10}, "require": ["N2"], "gap": 0.9}
    result = place(bottleneck_network(1), range(4), staged=True, **asked)
    assert result.sweep["cost"].max() == 20
    assert result.sites["sources"][result.sites["node"] == "N2"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"stage_load_factors": [1, 1]}, "need --staged"),
        ({"staged": True, "stage_load_factors": [1]}, "2 stages.* 1 load factors"),
        ({"staged": True, "stage_load_factors": [1, 0]}, "above 0"),
        ({"staged": True, "stage_temperatures": [(70, 50), (50, 70)]}, "no temperature level"),
        ({"staged": True, "target_share": 0.9}, "does not go with"),
        ({"staged": True, "objective": "dp-heat"}, "judged by compliant heat"),
    ],
)
def test_what_makes_no_stages_is_refused(asked, message):
    with pytest.raises(InputError, match=message):
        place(bottleneck_network(1), range(3), **asked)
