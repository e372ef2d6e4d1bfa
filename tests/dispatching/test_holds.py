"""A dispatch holds in the simulator, serves whom it can, and says why it does not."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import sim4dhs
from sim4dhs.cli import main
from tests.support.controlled import controlled_network
from tests.support.dispatch import PRICED, produced_kw, rerun, source, steady_at
from tests.support.networks import bottleneck_network, make_case, pipe, sink
from tests.support.plans import fed_from_both_ends, long_line
from tests.support.series import series

THIN = [pipe("P", "A", 1000, dn=80)]


def assert_holds(result, step=0):
    state = steady_at(result, step)
    assert state.summary["breaches"] == []
    assert state.sinks.query("heat_kw > 0")["compliant"].all()
    assert state.sources["heat_kw"].tolist() == pytest.approx(
        produced_kw(result, step), abs=1e-4 * state.sources["heat_kw"].sum() + 0.01
    )


@pytest.mark.parametrize("max_flow", ["simulation", "diameter"])
def test_a_thin_link_carries_what_its_pressure_allows(max_flow):
    """Colebrook gives 1,049 kW for 2.5 bar over the pair of pipes."""
    sources = [PRICED | {"dp_bar": 3, "cost_per_mwh": 30}, source("A", 80, heat_kw=20_000)]
    link = pipe("P", "A", 2000, inner_diameter_mm=132.5)
    case = make_case([link], [sink("A", 20_000)], sources, {"supply_temp_c": 70, "min_dp_bar": 0.5})
    result = sim4dhs.dispatch(case, power_price=100, max_flow=max_flow)
    assert produced_kw(result)[0] == pytest.approx(1049, rel=3e-3)


@pytest.mark.parametrize("options", [{}, {"throttling": False}])
@pytest.mark.parametrize("load", [0.1, 0.05])
def test_a_summer_load_leaves_no_deficit(load, options):
    line = pipe("P", "A", 300, inner_diameter_mm=28.5, u_w_per_mk=0.17)
    operation = {"supply_temp_c": 70, "return_temp_c": 40, "min_dp_bar": 0.5}
    case = make_case([line], [sink("A", 20)], [PRICED | {"dp_bar": 3}], operation)
    summary = sim4dhs.dispatch(case, series(load_factor=[load] * 2), **options).summary
    assert (summary["status"], summary["deficit_mwh"]) == ("feasible", 0)


def test_a_house_is_served_whatever_the_peak_source_costs():
    pipes = [pipe("P", "A", 2500, dn=250), pipe("A", "B", 250, dn=20)]
    pipes = [row | {"u_w_per_mk": None} for row in pipes]
    sources = [PRICED | {"cost_per_mwh": 30}, source("A", 90, capacity_kw=6000)]
    operation = {"supply_temp_c": 70, "return_temp_c": 45, "ground_temp_c": 8, "min_dp_bar": 0.5}
    case = make_case(pipes, [sink("A", 8000), sink("B", 18)], sources, operation)
    result = sim4dhs.dispatch(case, power_price=100)
    assert result.summary["status"] == "feasible"
    assert_holds(result)


def with_two_sources(seed, loops):
    case, rng = bottleneck_network(seed, 7, loops, varied=True), np.random.default_rng([seed, 2])
    peak_kw, nodes = case.sinks["heat_kw"].sum(), rng.choice(case.nodes["id"][1:], 2, replace=False)
    added = [
        source(node, rng.uniform(10, 90), capacity_kw=peak_kw * rng.uniform(0.1, 0.8))
        for node in nodes
    ]
    return case.replace(sources=pd.DataFrame([PRICED | {"node": "N0", "dp_bar": 3.0}, *added]))


def cheapest_by_trial(case):
    """Of the feed-ins on a grid that serve everyone within the limits; inf if none does."""
    costs, sources = [np.inf], case.sources
    for shares in product([0, 0.4, 1], repeat=2):
        fed = sources.assign(heat_kw=sources["capacity_kw"] * [np.nan, *shares])
        state = sim4dhs.simulate(case.replace(sources=fed))
        if state.sinks["compliant"].all() and not state.summary["breaches"]:
            costs.append(state.sources["heat_kw"] @ sources["cost_per_mwh"] / 1e3)
    return min(costs)


@pytest.mark.slow
@settings(max_examples=8)
@example(4, 1, 0.05)  # has two steady states where the main plant just idles
@given(st.integers(0, 10_000), st.integers(0, 2), st.sampled_from([0.05, 0.5, 0.8, 1.0]))
def test_what_is_called_feasible_holds_and_no_deficit_is_needless(seed, loops, load):
    case = with_two_sources(seed, loops).with_load_factor(load)
    result, cheapest = sim4dhs.dispatch(case, power_price=0), cheapest_by_trial(case)
    if result.summary["status"] == "feasible":
        assert_holds(result)
        assert result.summary["heat_cost"] <= cheapest * 1.01
    else:
        assert cheapest == np.inf


@pytest.mark.slow
def test_a_mesh_with_controls_is_dispatched():
    result = sim4dhs.dispatch(controlled_network(6))
    assert result.summary["status"] == "feasible"
    assert_holds(result)


@pytest.mark.parametrize(
    ("case", "loads"), [(long_line, [1, 0.2]), (fed_from_both_ends, [0.9, 0.3])]
)
def test_a_boosted_plan_serves_everyone(case, loads):
    result = sim4dhs.dispatch(sim4dhs.boost(case()).plan.case, series(load_factor=loads))
    assert result.summary["status"] == "feasible"
    assert_holds(result, 0)
    assert_holds(result, 1)


@pytest.mark.parametrize(
    ("cause", "plant", "customer"),
    [
        ("capacity", {"capacity_kw": 300}, {}),
        ("pressure limit", {"dp_bar": 0.8, "capacity_kw": 900}, {}),
        ("pressure limit", {"dp_bar": 0.3}, {}),
        ("temperature", {}, {"min_supply_temp_c": 79}),
        ("ramp or run time", {"ramp_kw_per_h": 100, "dp_bar": 6}, {}),
    ],
)
def test_a_deficit_names_its_cause(cause, plant, customer):
    case = make_case(
        [THIN[0] | {"u_w_per_mk": 0.3}], [sink("A", 500, **customer)], [PRICED | plant]
    )
    by_step = {"plant.capacity_kw": [100, 900]} if "ramp_kw_per_h" in plant else {}
    result = sim4dhs.dispatch(case, series(load_factor=[0.1 if by_step else 1, 1], **by_step))
    assert result.summary["status"] == "deficit"
    assert result.steps["deficit_cause"][1] == cause


def test_a_step_that_cannot_be_repaired_is_named_and_nobody_is_shed_for_it():
    result = sim4dhs.dispatch(make_case(THIN, [sink("A", 500)], [PRICED], {"rating_bar": 1}))
    assert (result.summary["status"], result.summary["deficit_mwh"]) == ("does not hold", 0)
    assert result.steps["fault"].tolist() == ["rating"] * 2
    assert "2000-01-01 00:30" in result.summary["warnings"][0]


def test_the_schedule_serves_as_the_series_of_simulate_and_of_dispatch():
    second = {"id": "second", "node": "A", "control": "limited", "dp_bar": 4, "capacity_kw": 900}
    case = make_case(THIN, [sink("A", 1000)], [PRICED | {"dp_bar": 2}, second])
    asked = {"costs": {"second": 90}, "heating_curve": [(0, 85), (10, 75)]}
    first = sim4dhs.dispatch(
        case, series(load_factor=[1, 0.9, 0.3], outdoor_temp_c=[5] * 3), **asked
    )
    timeline = rerun(first)
    assert timeline.summary["undersupplied_sinks"] == 0
    assert timeline.source_steps["heat_kw"].tolist() == pytest.approx(
        first.source_steps["heat_kw"].tolist(), abs=1
    )
    schedule = sim4dhs.Series(first.series.set_index("time"))
    again = sim4dhs.dispatch(case, schedule, costs={"second": 10})
    assert produced_kw(again, 2) == pytest.approx([0, 300], abs=0.01)
    assert any("anew" in text for text in again.summary["warnings"])


def test_a_sources_heat_in_a_plain_series_is_what_is_available():
    case = make_case(THIN, [sink("A", 500)], [PRICED, source("A", 1)])
    result = sim4dhs.dispatch(case, series(**{"at A.heat_kw": [100, 700]}))
    assert result.series["at A.heat_kw"].tolist() == pytest.approx([100, 500])
    assert result.series["at A.capacity_kw"].tolist() == [100, 700]


def test_the_command_fails_but_saves_a_dispatch_that_does_not_hold(capsys, tmp_path):
    sim4dhs.save(make_case(THIN, [sink("A", 500)], [PRICED], {"rating_bar": 1}), tmp_path / "case")
    with pytest.raises(SystemExit) as stop:
        main(["dispatch", str(tmp_path / "case"), "--out", str(tmp_path / "out")])
    assert stop.value.code == 1
    assert "does not hold" in capsys.readouterr().out
    assert sim4dhs.load_results(tmp_path / "out").steps["fault"][0] == "rating"
