"""Placements on networks with controls and zones, and plans away from the design point."""

import numpy as np
import pandas as pd
import pytest

import sim4dhs
from sim4dhs.placement.results import with_added_sources
from tests.support.controlled import controlled_network
from tests.support.networks import PLANT, make_case, pipe, sink

SETTINGS = {"capacity_kw": 900, "primary_min_dn": 0}
PLANT = PLANT | {"dp_bar": 3.0}


def weak_line(pipes=(), sinks=(), sources=(PLANT,), placement=None, **more):
    """B lies behind 1.5 km of DN65, which loses far more than the plant lifts."""
    line = [pipe("P", "A", dn=150), pipe("A", "B", 1500, dn=65, id="long"), *pipes]
    sinks = [sink("A", 500, id="a"), sink("B", 800, id="b"), *sinks]
    return make_case(line, sinks, sources, placement=SETTINGS | (placement or {}), **more)


def share(simulation):
    return simulation.summary["compliant_heat_kw"] / simulation.summary["demand_kw"]


def test_a_plan_is_limited_and_its_range_is_what_a_rerun_gives():
    placement = sim4dhs.place(weak_line(), 1)
    plan = placement.plans[1].case
    assert plan.sources["control"].tolist() == ["pressure", "limited"]
    assert plan.placement.max_dp_bar == 3.0
    assert placement.range["load_factor"].tolist() == pytest.approx(
        sorted([*np.arange(3, 12) / 10, 1.05])
    )
    for row in placement.range.itertuples():
        again = sim4dhs.simulate(plan.with_load_factor(row.load_factor))
        assert row.compliant_share == pytest.approx(share(again)) == 1
        assert row.max_dp_bar == pytest.approx(again.summary["max_dp_bar"])
        assert row.max_dp_bar < 3.001


def test_sites_of_format_1_keep_their_set_heat():
    case = weak_line()
    sites = sim4dhs.place(case, 1).sites.drop(columns=["dp_bar", "max_dp_bar"])
    plan = with_added_sources(case, sites)
    assert plan.sources["control"].tolist() == ["pressure", "heat"]
    assert plan.placement.max_dp_bar is None


def test_headroom_reports_both_loads_and_bounds_only_the_higher():
    placement = sim4dhs.place(weak_line(), 1, headroom=0.2)
    row, plan = placement.sweep.iloc[0], placement.plans[1]
    assert plan.summary["demand_kw"] == row["compliant_heat_kw"] == 1300
    assert row["headroom_heat_kw"] == row["headroom_bound_kw"] == pytest.approx(1.2 * 1300)
    assert row["headroom_share"] == share(sim4dhs.simulate(plan.case.with_load_factor(1.2)))
    assert (row["status"], row["headroom_status"]) == ("feasible", "optimal")
    assert np.isnan(row["bound_kw"])
    with pytest.raises(sim4dhs.InputError, match="fraction"):
        sim4dhs.place(weak_line(), 1, headroom=5)


def test_a_critical_plant_gets_a_source_that_helps():
    placement = sim4dhs.place(weak_line(sources=[PLANT | {"control": "critical"}]), [0, 1])
    assert placement.sweep["compliant_heat_kw"].tolist() == [500, 1300]
    assert any("cannot represent sources with critical" in w for w in placement.summary["warnings"])


def test_a_second_zone_changes_nothing_in_the_first():
    far = {"id": "far", "node": "X", "control": "pressure", "dp_bar": 8.0}
    both = weak_line([pipe("X", "Y", dn=100)], [sink("Y", 100)], [PLANT, far])
    alone, beside = (sim4dhs.place(case, 1).sites for case in (weak_line(), both))
    pd.testing.assert_frame_equal(alone.iloc[:, :-1], beside.iloc[:, :-1], rtol=1e-3)


def test_a_cut_off_sink_is_beyond_help_and_its_valve_is_named():
    valves = pd.DataFrame([{"id": "gate", "pipe": "spur", "open": False}])
    candidates = pd.DataFrame({"node": ["B", "C"]})
    spur = [pipe("A", "C", dn=50, id="spur")]
    case = weak_line(spur, [sink("C", 200, id="c")], valves=valves, candidates=candidates)
    placement = sim4dhs.place(case, 2)
    assert placement.beyond_help[["sink", "heat_kw", "valve"]].to_numpy().tolist() == [
        ["c", 200, "gate"]
    ]
    assert placement.sweep["compliant_share"][0] == pytest.approx(1300 / 1500)
    assert any("Candidate 'C' is cut off" in w for w in placement.summary["warnings"])


def exchanger_case():
    cold = {"id": "cold", "node": "X", "control": "pressure", "dp_bar": 2.0}
    cold |= {"fed_by_sink": "hot", "supply_temp_c": 60}
    sinks = [sink("B", id="hot"), sink("Y", 100, return_temp_c=35)]
    return weak_line([pipe("X", "Y", dn=80)], sinks, [PLANT, cold])


def test_heat_behind_an_exchanger_counts_once():
    sweep = sim4dhs.place(exchanger_case(), [0, 1]).sweep
    assert sweep["compliant_heat_kw"].tolist() == [500, 1400]
    assert sweep["bound_kw"][1] == pytest.approx(1400)


@pytest.mark.slow
def test_the_model_takes_an_exchanger_and_says_what_it_cannot_represent():
    plan = sim4dhs.build_model(exchanger_case(), 1).solve(node_limit=1)
    assert plan.simulation.summary["compliant_heat_kw"] == 1400
    assert plan.model_bound is None
    assert any("heat exchangers" in warning for warning in plan.warnings)


@pytest.mark.slow
def test_a_plan_does_not_break_the_rating():
    """The plant's outlet is the highest gauge pressure, and just within the rating."""
    loose = weak_line(placement={"max_dp_bar": 9, "capacity_kw": 1250})
    loose = loose.replace(operation={"return_pressure_bar": 6.0})
    assert sim4dhs.place(loose, 1).plans[1].nodes["supply_pressure_bar"].max() > 9.1
    placement = sim4dhs.place(loose.replace(operation={"rating_bar": 9.1}), 1)
    assert placement.plans[1].nodes["supply_pressure_bar"].max() <= 9.1
    assert placement.sweep["compliant_heat_kw"][0] == 1300
    assert placement.sweep["status"][0] == "optimal"
    assert not any(breach["caused_by_plan"] for breach in placement.summary["breaches"])


def test_a_hill_behind_the_source_stays_within_the_limit_at_part_load():
    """Supply water is lighter, so Δp grows with height once friction fades."""
    nodes = {"id": list("PABH"), "elevation_m": [0, 0, 0, 30]}
    case = weak_line(
        [pipe("B", "H", 60, dn=50)],
        [sink("H", 200)],
        placement={"max_dp_bar": 3.5, "capacity_kw": 1400},
        nodes=nodes,
        candidates=pd.DataFrame({"node": ["B"]}),
    )
    placement = sim4dhs.place(case, 1)
    assert placement.sweep["compliant_share"][0] == 1
    assert placement.range["max_dp_bar"].max() <= 3.501


def test_a_breach_that_a_plan_causes_at_part_load_is_in_its_status():
    """A set feed-in beside B pushes Δp up as the load falls; a plan that holds B adds to it."""
    waste = {"id": "waste", "node": "W", "control": "heat", "heat_kw": 250}
    case = weak_line(
        [pipe("B", "W", 100, dn=50)],
        [sink("W", 250)],
        [PLANT, waste],
        {"max_dp_bar": 3.0},
        candidates=pd.DataFrame({"node": ["B"]}),
    )
    placement = sim4dhs.place(case, 1, objective="dp-heat")
    (breach,) = (b for b in placement.summary["breaches"] if b["caused_by_plan"])
    assert (breach["kind"], breach["plan"]) == ("max_dp", 1)
    assert 0.6 in breach["load_factors"]
    assert breach["text"] in placement.summary["warnings"]
    assert placement.sweep["status"][0] == "breach in range"


def test_an_aggregated_case_is_called_so():
    placement = sim4dhs.place(weak_line().replace(name="Line, aggregated (pressure)"), 0)
    assert any("not the real network's" in w for w in placement.summary["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 3])
def test_plans_on_random_networks_with_controls_are_within_their_bounds(seed):
    case = controlled_network(seed, load=1.5).replace(placement=SETTINGS | {"capacity_kw": 300})
    placement = sim4dhs.place(case, [0, 1], node_limit=1)
    assert placement.sweep["compliant_heat_kw"].diff()[1] >= 0
    assert (placement.sweep["bound_kw"] >= placement.sweep["compliant_heat_kw"]).all()
