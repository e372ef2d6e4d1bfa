"""At constant load, a series is the steady state: the same figures and the same warnings."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim4dhs import simulate, simulate_series
from tests.support.controlled import controlled_network
from tests.support.networks import PLANT, make_case, pipe, sink
from tests.support.series import series

LOSSY = {"dn": 50, "u_w_per_mk": 0.2}


def assert_like_steady(case, factor, dp_bar=0.005):
    steady = simulate(case.with_load_factor(factor))
    run = simulate_series(case, series(load_factor=[factor] * 4), sink_steps=True)
    last, sinks = run.sink_steps.tail(len(case.sinks)), steady.sinks
    is_running = (sinks["mass_flow_kg_per_s"] > 1e-5).to_numpy()
    for column, tolerance in (
        ("dp_bar", {"abs": dp_bar}),
        ("mass_flow_kg_per_s", {"rel": 0.005}),
        ("supply_temp_c", {"abs": 0.06}),
        ("return_temp_c", {"abs": 0.06}),
    ):
        expected = pytest.approx(sinks[column].to_numpy()[is_running], **tolerance)
        assert last[column].to_numpy()[is_running] == expected, column
    for column in ("demand_kw", "heat_loss_kw", "pump_power_kw", "max_dp_bar"):
        assert run.steps[column].iloc[-1] == pytest.approx(steady.summary[column], 0.005, 1e-3)
    found = [[(b["kind"], b["where"]) for b in r.summary["breaches"]] for r in (run, steady)]
    assert found[0] == found[1]
    openings = [[text[:24] for text in r.summary["warnings"]] for r in (run, steady)]
    assert openings[0] == openings[1]


@pytest.mark.parametrize("factor", [0.4, 1.0])
@pytest.mark.parametrize(
    "kind",
    [
        {"heat_kw": 30, "return_temp_c": 40},
        {"heat_kw": 30, "cooling_k": 20},
        {"heat_kw": 0.3, "cooling_k": 0.5},
        {"heat_kw": 20, "mass_flow_kg_per_s": 0.3},
        {"mass_flow_kg_per_s": 0.3},
        {"mass_flow_kg_per_s": 0.01},
        {"mass_flow_kg_per_s": 0.1, "cooling_k": 0.01},
        {"heat_kw": 0, "mass_flow_kg_per_s": 0.1},
        {"mass_flow_kg_per_s": 0.5, "bypass_temp_c": 65},
    ],
)
def test_every_kind_of_sink(kind, factor):
    pipes = [pipe("P", "A", 200, **LOSSY), pipe("A", "B", 500, **LOSSY)]
    assert_like_steady(make_case(pipes, [sink("A", 100), sink("B") | kind]), factor)


def test_an_exchanger_and_a_shut_valve():
    pipes = [pipe(*ends, 400, **LOSSY) for ends in ("PA", "XY", "YZ")]
    cold = PLANT | {"id": "hx", "node": "X", "fed_by_sink": "sink A", "supply_temp_c": 75}
    sinks = [sink("A"), sink("Y", 150, return_temp_c=40), sink("Z", 30)]
    valves = pd.DataFrame([{"id": "v", "pipe": "Y-Z", "open": False}])
    case = make_case(pipes, sinks, [PLANT, cold], valves=valves)
    assert_like_steady(case, 0.7)
    summary = simulate_series(case, series(load_factor=[1, 0.3, 0.3, 0.8, 1])).summary
    assert summary["energy_residual_mwh"] < 1e-3 * summary["delivered_heat_mwh"]
    assert summary["undersupplied_mwh"] == pytest.approx(0.03 * 3.4)


@pytest.mark.slow
@settings(max_examples=20)
@given(st.integers(0, 300), st.sampled_from([0.6, 1.0]))
def test_random_networks_with_controls(seed, factor):
    case = controlled_network(seed, load=1.0)
    assert_like_steady(case, factor, dp_bar=0.02)


def test_a_limited_source_keeps_its_capacity_and_its_pressure_as_the_load_swings():
    added = {"id": "s", "node": "A", "control": "limited", "dp_bar": 3.8, "capacity_kw": 200}
    case = make_case([pipe("P", "A", 800, **LOSSY)], [sink("A", 400)], [PLANT, added])
    run = simulate_series(case, series(load_factor=[1, 0.1, 0.5, 1.1, 0.05, 1]))
    steps = run.source_steps.query("id == 's'")
    assert steps["heat_kw"].max() == pytest.approx(200, rel=1e-3)
    assert steps["dp_bar"].iloc[2] == pytest.approx(3.8)
    assert not run.summary["warnings"]


def test_a_thermostat_opens_when_the_demand_beside_it_stops():
    sinks = [sink("A", 100), sink("A", id="by", mass_flow_kg_per_s=0.5, bypass_temp_c=65)]
    case = make_case([pipe("P", "A", 300, dn=25, u_w_per_mk=0.2)], sinks)
    run = simulate_series(case, series(load_factor=[1] + [0] * 24), sink_steps=True)
    flow = run.sink_steps.query("id == 'by'")["mass_flow_kg_per_s"]
    assert flow.iloc[0] < 1e-5
    assert flow.tail(12).mean() == pytest.approx(0.2 * 300 / 4185 / np.log(70 / 55), rel=0.05)


def test_water_is_not_cooled_below_freezing_and_the_sink_is_short():
    pipes = [pipe("P", "A", 300, inner_diameter_mm=28.5, u_w_per_mk=0.17)]
    case = make_case(pipes, [sink("A", 20, cooling_k=30)], operation={"supply_temp_c": 70})
    run = simulate_series(case, series(load_factor=[0.05] * 3), sink_steps=True)
    inlet_c = 10 + 60 * np.exp(-0.17 * 300 / (0.00794 * 4180))
    assert run.sink_steps["return_temp_c"].tolist() == pytest.approx([0] * 3, abs=1e-6)
    assert run.sink_steps["heat_kw"].tolist() == pytest.approx([inlet_c / 30] * 3, rel=0.01)
    assert run.summary["undersupplied_hours"] == 3
    assert [(b["kind"], b["hours"]) for b in run.summary["breaches"]] == [("freezing", 3)]


def test_a_breach_says_where_when_and_how_long():
    curve = {"lift_bar": 2, "shutoff_lift_bar": 3, "design_flow_kg_per_s": 4}
    pumps = pd.DataFrame([{"id": "b", "pipe": "P-A"} | curve])
    case = make_case([pipe("P", "A")], [sink("A", 500)], pumps=pumps, placement={"max_dp_bar": 6.5})
    run = simulate_series(case, series(load_factor=[1, 2, 2.2, 0.1]))
    over, off_curve = run.summary["breaches"]
    times = run.steps["time"].astype(str)
    assert [over[key] for key in ("kind", "where", "hours")] == ["max_dp", ["A"], 1]
    assert (off_curve["first_time"], off_curve["worst_time"]) == (times[1], times[2])
    assert off_curve["hours"] == 2
    assert off_curve["value"] == pytest.approx(3 - (8.76 / 4) ** 2, abs=0.01)
