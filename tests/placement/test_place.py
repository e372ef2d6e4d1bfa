import os
import time
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import sim4dhs
from sim4dhs.io.store.examples import example
from sim4dhs.model.options import SolverAnswer
from sim4dhs.placement.bounds.upper import Bounds
from sim4dhs.placement.minlp import solver_queue
from sim4dhs.placement.problem import SitingProblem
from tests.support.enumeration import best_for_sites, best_value
from tests.support.networks import PLANT, bottleneck_network, make_case, one_sided, pipe, sink

KNOWN_TOWN_KW = [10_790, 13_487, 14_626, 14_829, 15_079]


def assert_within_limits(placement):
    """By a fresh simulation of each plan."""
    for count, plan in placement.plans.items():
        again, sites = sim4dhs.simulate(plan.case), placement.sites.query(f"sources == {count}")
        row = placement.sweep.set_index("sources").loc[count]
        assert again.summary["compliant_heat_kw"] == pytest.approx(row["compliant_heat_kw"])
        assert again.summary["max_dp_bar"] <= placement.summary["max_dp_bar"] + 1e-7
        assert len(sites) <= count
        assert (sites["heat_kw"] <= sites["capacity_kw"]).all()
        assert (again.sources["heat_kw"] >= 0).all()
        assert not any("curtailed" in warning for warning in again.warnings)
        assert not row["bound_kw"] < row["compliant_heat_kw"]
    assert placement.sweep["objective_value"].is_monotonic_increasing


@pytest.fixture(scope="module")
def town_placement(town):
    return sim4dhs.place(town)


@pytest.mark.slow
def test_town_plans_are_as_good_as_the_known_ones_and_proven_within_5_percent(town_placement):
    sweep = town_placement.sweep
    assert (sweep["compliant_heat_kw"][1:] >= KNOWN_TOWN_KW).all()
    assert (sweep["gap"] <= 0.03).all()
    assert (sweep["proven_gap"] <= 0.05).all()
    assert (sweep["gap"] <= sweep["proven_gap"]).all()
    assert ((sweep["status"] == "optimal") == (sweep["proven_gap"] == 0)).all()
    assert_within_limits(town_placement)


@pytest.mark.slow
def test_the_bound_rules_out_most_town_sites_for_one_source(town_placement):
    candidates = town_placement.candidates.set_index("node")["ruled_out_for_1"]
    assert candidates.mean() > 0.8
    assert not candidates["N370"]


@pytest.mark.slow
def test_runners_up_lose_what_a_simulation_says(town, town_placement):
    runner = town_placement.runners_up.query("sources == 1").iloc[1]
    added = {"id": "x", "node": runner["node"], "control": "heat", "heat_kw": runner["heat_kw"]}
    plan = sim4dhs.simulate(
        town.replace(sources=pd.DataFrame([*town.sources.to_dict("records"), added]))
    )
    best_kw = town_placement.sweep["compliant_heat_kw"][1]
    assert best_kw - plan.summary["compliant_heat_kw"] == pytest.approx(runner["lost_kw"])
    assert (town_placement.runners_up["lost_kw"] >= 0).all()
    assert town_placement.runners_up.groupby("sources")["instead_of"].nunique().tolist() == [
        1,
        2,
        3,
        4,
        5,
    ]


@pytest.mark.slow
def test_ishoej_loses_its_bottlenecks():
    placement = sim4dhs.place(sim4dhs.load(example("ishoej")), range(4))
    undersupplied = placement.sweep["undersupplied_sinks"]
    assert undersupplied[0] > 10
    assert undersupplied[3] == 0
    assert_within_limits(placement)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "loops", "objective"),
    [
        (3, 0, "compliant-heat"),
        (8, 0, "dp-heat"),
        (3, 1, "compliant-heat"),
        (8, 2, "compliant-heat"),
        (11, 1, "dp-heat"),
    ],
)
def test_small_networks_match_enumeration(seed, loops, objective):
    case = bottleneck_network(seed, 6, loops)
    placement, problem = (
        sim4dhs.place(case, [1, 2], objective=objective),
        SitingProblem(case, objective),
    )
    expected = [best_value(problem, count) for count in (1, 2)]
    # Σ Δp·Q is signed and continuous in the feed-in, so it is compared by its gain over today.
    gains = np.array([placement.sweep["objective_value"], expected]) - problem.today.value
    assert gains[0] == pytest.approx(gains[1], rel=5e-3 if objective == "dp-heat" else 1e-9)
    assert_within_limits(placement)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 4, 5, 7])
def test_shared_limits_and_unlike_temperatures_do_no_worse_than_enumeration(seed):
    case = bottleneck_network(seed, 6, seed % 2, varied=True)
    placement, problem = sim4dhs.place(case, 2, node_limit=1), SitingProblem(case)
    assert (
        placement.sweep["compliant_heat_kw"][0]
        >= best_value(problem, min(2, len(problem.sites))) - 1e-6
    )
    assert_within_limits(placement)


@pytest.mark.slow
def test_unlike_sides_pair_return_nodes_with_their_nearest_supply_node():
    case = one_sided(bottleneck_network(3, 6, loops=1))
    placement = sim4dhs.place(case, [1, 2], node_limit=1)
    assert len(placement.candidates) == 6
    assert (placement.sites["return_node"] == placement.sites["node"] + "r").all()
    expected = [best_value(SitingProblem(case), count) for count in (1, 2)]
    assert placement.sweep["compliant_heat_kw"].tolist() == pytest.approx(expected)
    assert_within_limits(placement)


@pytest.mark.slow
def test_the_plan_depends_neither_on_the_run_nor_on_the_order_of_rows():
    case = bottleneck_network(5, 30, loops=2)
    pipes = case.pipes[::-1].rename(columns={"from": "to", "to": "from"})
    turned = case.replace(pipes=pipes, nodes=case.nodes[::-1], sinks=case.sinks[::-1])
    first, again, other = (sim4dhs.place(c, 2, node_limit=1) for c in (case, case, turned))
    pd.testing.assert_frame_equal(first.sites, again.sites, check_exact=True)
    pd.testing.assert_frame_equal(first.sites, other.sites, rtol=1e-3)


@pytest.mark.slow
def test_required_and_excluded_sites():
    case = bottleneck_network(3, 6)
    favourite = sim4dhs.place(case, 1).sites["node"][0]
    placement = sim4dhs.place(case, range(3), require=["N1"], exclude=[favourite])
    assert favourite not in {*placement.sites["node"], *placement.runners_up["node"]}
    assert placement.sites.query("node == 'N1'")["sources"].tolist() == [1, 2]
    problem = SitingProblem(case, exclude=[favourite])
    n1 = problem.sites.id.tolist().index("N1")
    sets = [sites for sites in combinations(range(len(problem.sites)), 2) if n1 in sites]
    expected = max(best_for_sites(problem, sites).value for sites in sets)
    assert placement.sweep["compliant_heat_kw"][2] == pytest.approx(expected)


def test_a_cool_source_beside_a_hot_plant_is_turned_down_where_that_serves_more():
    """Its water displaces the plant's, so the sink behind the thin pipe draws more."""
    case = make_case(
        [pipe("P", "A", 800, dn=50), pipe("A", "B", 300, dn=40)],
        [sink("A", 600), sink("B", 200, min_dp_bar=2.0)],
        [PLANT | {"dp_bar": 5.4, "supply_temp_c": 120}],
        candidates=pd.DataFrame({"node": ["A"], "supply_temp_c": [70]}),
        placement={"capacity_kw": 700},
    )
    problem = SitingProblem(case)
    served_kw = [problem.simulate((0,), np.array([w])).value for w in (100e3, 420e3, 700e3)]
    assert served_kw == [600, 800, 600]
    assert sim4dhs.place(case, 1).sweep["compliant_heat_kw"][0] == 800


def line_case(**more):
    """1,000 kW at the end of one pipe that loses about 3.6 bar each way."""
    return make_case(
        [pipe("P", "A", 1000, dn=80)], [sink("A", 1000)], [PLANT | {"dp_bar": 2.0}], **more
    )


@pytest.mark.slow
def test_the_least_added_heat_for_a_target_matches_a_bisection():
    case = line_case(placement={"capacity_kw": 900})
    problem, (low, high) = SitingProblem(case), (0.0, 900e3)
    site = (problem.sites.id.tolist().index("A"),)
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (
            (low, middle) if problem.simulate(site, np.array([middle])).value else (middle, high)
        )
    placement = sim4dhs.place(case, range(3), target_share=1.0)
    target = placement.summary["target"]
    assert (target["sources"], target["proven_fewest"]) == (1, True)
    assert target["added_heat_kw"] == pytest.approx(high / 1e3, rel=2e-3)
    assert placement.target_plan.summary["undersupplied_sinks"] == 0


def test_a_sink_behind_a_thin_pipe_is_beyond_help_and_the_pipe_is_named():
    pipes = [
        pipe("P", "A"),
        pipe("A", "B", 50, dn=65),
        pipe("B", "C", 900, dn=25),
        pipe("B", "D", dn=40),
    ]
    case = make_case(pipes, [sink("C", 120), sink("D", 50)], placement={"capacity_kw": 100})
    placement = sim4dhs.place(case, 1, target_share=1.0)
    assert placement.beyond_help[["sink", "pipe"]].to_numpy().tolist() == [["sink C", "B-C"]]
    assert placement.summary["target"]["proven_out_of_reach"]


@pytest.mark.parametrize(
    "case",
    [
        line_case(candidates=pd.DataFrame(columns=["node"])),
        make_case([pipe("P", "A")], [sink("A", 100)], placement={"capacity_kw": 50}),
    ],
    ids=["no candidates", "nobody undersupplied"],
)
def test_with_nothing_to_choose_or_gain_the_base_case_is_returned(case):
    placement = sim4dhs.place(case, range(3))
    assert placement.sites.empty
    assert placement.sweep["status"].tolist() == ["optimal"] * 3
    assert set(placement.sweep["compliant_heat_kw"]) == {
        sim4dhs.simulate(case).summary["compliant_heat_kw"]
    }


def test_the_plant_never_takes_in_heat_however_large_the_source():
    placement = sim4dhs.place(line_case(placement={"capacity_kw": 5000, "max_dp_bar": 9}), 1)
    assert 990 < placement.sites["heat_kw"][0] <= 1000
    assert_within_limits(placement)


def says_infeasible(job, options):
    return SolverAnswer("infeasible"), None


def overruns(job, options):
    time.sleep(600)


def crashes(job, options):
    os.abort()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "solver_status", "status"),
    [
        (says_infeasible, "infeasible", "feasible"),
        (crashes, "failed", "feasible"),
        (overruns, "time limit", "time limit"),
    ],
)
def test_a_valid_plan_survives_the_solver(monkeypatch, solver, solver_status, status):
    monkeypatch.setattr(solver_queue, "_solve", solver)
    monkeypatch.setattr(Bounds, "bound", lambda *_: (None, ""))
    monkeypatch.setattr(Bounds, "enumerate", lambda *_: [])
    case = line_case(placement={"capacity_kw": 900})
    placement = sim4dhs.place(case, 1, time_limit_s=3 if solver is overruns else 120)
    row = placement.sweep.iloc[0]
    assert (row["compliant_heat_kw"], row["solver_status"], row["status"]) == (
        1000,
        solver_status,
        status,
    )


@pytest.mark.slow
def test_ctrl_c_keeps_the_finished_plans():
    def press_ctrl_c(step):
        if step.startswith("Searching sites for 2"):
            raise KeyboardInterrupt

    with pytest.raises(sim4dhs.Interrupted) as stop:
        sim4dhs.place(bottleneck_network(5, 30), progress=press_ctrl_c)
    assert stop.value.partial.sweep["sources"].tolist() == [0, 1]
    assert any("interrupted" in text for text in stop.value.partial.summary["warnings"])
    assert_within_limits(stop.value.partial)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sources": -1}, "whole numbers"),
        ({"objective": "cheap"}, "Unknown objective"),
        ({"solver": "cplex"}, "Unknown solver"),
        ({"gap": 5}, "fraction"),
        ({"target_share": 90}, "fraction"),
        ({"capacity_kw": None}, "needs a capacity"),
        ({"require": ["Z"]}, "'Z' is not a node"),
        ({"require": ["A"], "exclude": ["A"]}, "both required and excluded"),
        ({"require": ["A", "P"], "sources": 1}, "2 sites are required"),
    ],
)
def test_bad_requests_name_their_cause(options, cause):
    with pytest.raises(sim4dhs.InputError, match=cause):
        sim4dhs.place(line_case(), **({"capacity_kw": 500} | options))


def test_a_required_site_that_cannot_feed_is_an_error():
    candidates = pd.DataFrame({"node": ["A"], "capacity_kw": [0], "required": [True]})
    with pytest.raises(sim4dhs.InputError, match="'A' cannot feed in"):
        sim4dhs.place(line_case(candidates=candidates), 1)


def test_what_blocks_a_placement_is_named():
    thin = [pipe("P", "A", 900, dn=50), pipe("A", "B", 300, dn=25)]
    case = make_case(thin, [sink("A", 700), sink("B", 10)], placement={"capacity_kw": 500})
    assert "primary_min_dn" in " ".join(sim4dhs.place(case, 0).summary["warnings"])
    old = {"id": "old", "node": "B", "control": "heat", "heat_kw": 250}
    case = case.replace(sources=pd.DataFrame([PLANT, old]))
    assert "Node 'B' has" in " ".join(sim4dhs.place(case, 0).summary["warnings"])
