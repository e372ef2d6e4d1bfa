from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import sim4dhs
from sim4dhs.network.building import build_circuit
from sim4dhs.steady.solver import solve
from tests.support.networks import PLANT, bottleneck_network, make_case, one_sided, pipe, sink

ROOMY = {"return_pressure_bar": 12, "rating_bar": 40}


def assert_valid(result, share=1.0):
    """By a fresh simulation of the plan."""
    again = sim4dhs.simulate(result.plan.case)
    assert again.summary["compliant_heat_kw"] >= share * again.summary["demand_kw"] - 1e-6
    limit_bar = result.case.placement.max_dp_bar or result.today.summary["max_dp_bar"]
    assert again.summary["max_dp_bar"] <= limit_bar + 1e-7
    assert again.warnings == []
    if len(result.boosters):
        assert again.pumps["power_kw"].sum() == pytest.approx(result.summary["booster_power_kw"])


def enumerated_on_a_tree(case, count):
    """The least power of any `count` pumps, by an LP per set on a tree whose rows point outward."""
    today, pipes = sim4dhs.simulate(case), case.pipes
    above = dict(zip(pipes["to"], zip(pipes.index, pipes["from"], strict=True), strict=True))

    def path(node):
        return {above[node][0]} | path(above[node][1]) if node in above else set()

    def beyond(nodes):
        return np.array([[row in path(node) for row in pipes.index] for node in nodes], float)

    rows = np.vstack([-beyond(today.sinks["node"]), beyond(today.nodes["id"])])
    room = np.concatenate(
        [today.sinks["dp_bar"] - 0.4, today.summary["max_dp_bar"] - today.nodes["dp_bar"]]
    )
    kw_per_bar = today.pipes["mass_flow_kg_per_s"].to_numpy() / 978.5 * 100
    plans = (
        linprog(kw_per_bar[list(s)], rows[:, list(s)], room)
        for s in combinations(pipes.index, count)
    )
    return min((plan.fun for plan in plans if plan.success), default=None)


@pytest.mark.parametrize("seed", [1, 3, 5, 8, 11, 12])
def test_small_trees_match_enumeration(seed):
    case = bottleneck_network(seed, 8).replace(operation=ROOMY)
    result = sim4dhs.boost(case, service_pumps=True)
    count = len(result.boosters)
    assert result.summary["status"] == "optimal"
    assert count == 1 or enumerated_on_a_tree(case, count - 1) is None
    assert result.summary["booster_power_kw"] == pytest.approx(
        enumerated_on_a_tree(case, count), rel=2e-3
    )
    assert_valid(result)


@pytest.mark.slow
def test_a_ring_matches_a_scan_of_every_single_pump():
    thin = {"dn": 65, "length_m": 400}
    pipes = [
        pipe("P", "A", **thin),
        pipe("A", "B", **thin),
        pipe("B", "C", **thin),
        pipe("P", "C", 900, dn=65),
    ]
    case = make_case(
        pipes, [sink("A", 500), sink("B", 500), sink("C", 400)], [PLANT | {"dp_bar": 4.5}]
    )
    result, powers_kw = sim4dhs.boost(case), []
    circuit = build_circuit(case)
    for row, lift_bar in product(range(4), np.arange(-2, 2, 0.02)):
        circuit.pipes.lift_pa[:] = (np.arange(8) == row) * lift_bar * 1e5
        state = solve(circuit)
        power_kw = state.flows.pipe_kg_per_s[row] * lift_bar / 972.2 * 100
        if state.compliant.all() and power_kw > 0:
            powers_kw.append(power_kw)
    assert result.today.summary["undersupplied_sinks"]
    assert len(result.boosters) == 1
    assert 0.8 * min(powers_kw) < result.summary["booster_power_kw"] <= min(powers_kw) * 1.001
    assert_valid(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "loops", "side"), [(3, 1, "supply"), (8, 2, "return"), (5, 0, "both"), (4, 1, "both")]
)
def test_plans_are_valid_on_meshes_and_on_every_side(seed, loops, side):
    assert_valid(
        sim4dhs.boost(
            bottleneck_network(seed, 7, loops).replace(operation=ROOMY),
            side=side,
            service_pumps=True,
        )
    )


def test_unlike_sides():
    assert_valid(
        sim4dhs.boost(
            one_sided(bottleneck_network(3, 6).replace(operation=ROOMY)), service_pumps=True
        )
    )


def test_the_town_after_two_sources_has_no_undersupplied_sink(town):
    sites = [("N280", 2205), ("N367", 3000)]
    added = [{"id": node, "node": node, "control": "heat", "heat_kw": kw} for node, kw in sites]
    result = sim4dhs.boost(
        town.replace(sources=pd.DataFrame(town.sources.to_dict("records") + added))
    )
    assert result.today.summary["undersupplied_sinks"] > 50
    assert result.plan.summary["undersupplied_sinks"] == 0
    assert_valid(result)


LINE = make_case(
    [pipe("P", "A", 300, dn=80), pipe("A", "B", 200, dn=50)],
    [sink("A", 300), sink("B", 500)],
    [PLANT | {"dp_bar": 3.0}],
    placement={"capacity_kw": 400, "primary_min_dn": 0},
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cheap", "measure"),
    [({"pump": 1}, "boosters"), ({"upgrade_m": 0.01}, "upgrades"), ({"source": 1}, "sources")],
)
def test_the_cheap_measure_is_chosen(cheap, measure):
    result = sim4dhs.boost(LINE, 1, costs={"source": 100, "pump": 100, "upgrade_m": 1} | cheap)
    counts = {name: result.summary[name] for name in ("sources", "boosters", "upgrades")}
    assert counts == dict.fromkeys(counts, 0) | {measure: 1}
    assert_valid(result)


@pytest.mark.slow
def test_upgrades_match_enumeration():
    case = bottleneck_network(3, 5).replace(operation=ROOMY)
    pipes, sizes, costs = case.pipes, [20, 25, 32, 40, 50, 65, 80, 100, 125, 150], []
    for steps in product(range(4), repeat=len(pipes)):
        dn = np.array(
            [sizes[sizes.index(old) + step] for old, step in zip(pipes["dn"], steps, strict=True)]
        )
        cost = (pipes["length_m"] * (100 + dn) * np.sign(steps)).sum()
        is_cheaper = cost < min(costs, default=np.inf)
        if (
            is_cheaper
            and solve(build_circuit(case.replace(pipes=pipes.assign(dn=dn)))).compliant.all()
        ):
            costs.append(cost)
    result = sim4dhs.boost(case, costs={"upgrade_m": 100, "upgrade_m_dn": 1})
    assert result.summary["cost"] == pytest.approx(min(costs))
    assert_valid(result)


def test_a_lower_target_needs_no_more():
    case = bottleneck_network(5, 10).replace(operation=ROOMY)
    part, full = (sim4dhs.boost(case, target_share=s, service_pumps=True) for s in (0.8, 1))
    assert (len(part.boosters), part.summary["booster_power_kw"]) < (
        len(full.boosters),
        full.summary["booster_power_kw"],
    )
    assert_valid(part, 0.8)


def test_nothing_to_do_and_nothing_that_can_be_done():
    assert sim4dhs.boost(LINE.with_load_factor(0.1)).boosters.empty
    with pytest.raises(sim4dhs.NoValidResult, match="max_dp_bar"):
        sim4dhs.boost(LINE.replace(operation={"min_dp_bar": 3.5}))
    with pytest.raises(sim4dhs.InputError, match="Unknown cost 'pumps'"):
        sim4dhs.boost(LINE, costs={"pumps": 1})


def test_without_pipes_nothing_can_be_done():
    with pytest.raises(sim4dhs.NoValidResult, match="No measures"):
        sim4dhs.boost(make_case([], [sink("P", 10, min_dp_bar=5)]))


@pytest.mark.slow
def test_the_capacity_of_added_sources_replaces_the_cases():
    pipes, sinks = [pipe("P", "A"), pipe("A", "B", 900, dn=65)], [sink("B", 900)]
    case = make_case(pipes, sinks, placement={"capacity_kw": 10, "primary_min_dn": 0})
    assert len(sim4dhs.boost(case, 1).boosters) == 1
    result = sim4dhs.boost(case, 1, capacity_kw=500)
    assert result.boosters.empty
    assert 10 < result.sites["heat_kw"].sum() <= 500 + 1e-6
    assert result.plan.summary["undersupplied_sinks"] == 0
