import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import sim4dhs
from sim4dhs.model.options import SolverOptions
from sim4dhs.model.simulation import read_state, solve_alone
from sim4dhs.network.building import build_circuit
from sim4dhs.placement.bounds.upper import Bounds
from sim4dhs.placement.problem import SitingProblem
from sim4dhs.reduction.reduced import reduce_network
from sim4dhs.steady.solver import solve
from tests.support.enumeration import best_value
from tests.support.networks import PLANT, bottleneck_network, make_case, pipe, random_network, sink

LINE = make_case([pipe("P", "A"), pipe("A", "B")], [sink("A", 500), sink("B", 500)])
RING = make_case(
    [pipe("P", "A"), pipe("A", "B"), pipe("P", "B", 300)], [sink("A", 900), sink("B", 900)]
)
FLOW = 500 / 4.185 / 30


def with_pump(case=LINE, **row):
    return case.replace(pumps=pd.DataFrame([{"id": "pump", "pipe": "A-B", "lift_bar": 1.0} | row]))


def with_valve(case=LINE, **row):
    return case.replace(valves=pd.DataFrame([{"id": "valve", "pipe": "A-B"} | row]))


def gain_bar(case):
    return (
        sim4dhs.simulate(case).sinks["dp_bar"] - sim4dhs.simulate(LINE).sinks["dp_bar"]
    ).tolist()


@pytest.mark.parametrize("side", [None, "supply", "return", "both"])
def test_a_fixed_lift_raises_all_beyond_it_and_costs_lift_times_volume(side):
    case = with_pump(side=side, efficiency=0.5)
    assert gain_bar(case) == pytest.approx([0, 1])
    density = {"return": 988.4, "both": 980.3}.get(side, 972.2)
    power_kw = sim4dhs.simulate(case).pumps["power_kw"][0]
    assert power_kw == pytest.approx(100 * FLOW / density / 0.5, rel=2e-3)


def test_a_pump_follows_its_curve():
    case = with_pump(shutoff_lift_bar=3.0, design_flow_kg_per_s=2 * FLOW)
    assert gain_bar(case) == pytest.approx([0, 3 - 2 / 4], abs=2e-3)


def test_a_pump_names_its_node_so_the_direction_of_the_row_is_no_matter():
    turned = LINE.replace(pipes=LINE.pipes.rename(columns={"from": "to", "to": "from"}))
    assert gain_bar(with_pump(turned, node="B")) == pytest.approx([0, 1])
    assert "driven backwards" in sim4dhs.simulate(with_pump(turned)).warnings[0]
    assert gain_bar(with_pump(in_service=False)) == [0, 0]


def test_a_pump_that_sucks_too_hard_is_reported():
    assert "inlet" not in str(sim4dhs.simulate(with_pump()).warnings)
    thin = make_case([pipe("P", "A"), pipe("A", "B", 400, dn=40)], [sink("B", 400)])
    assert "inlet" in str(
        sim4dhs.simulate(with_pump(thin.with_load_factor(1.5), lift_bar=12)).warnings
    )


def test_a_valve_loses_what_its_kv_says():
    expected_bar = (FLOW / 972.2 * 3600 / 20) ** 2 * 0.9722
    case = with_valve(kv_m3_per_h=20, side="supply")
    assert gain_bar(case) == pytest.approx([0, -expected_bar], rel=2e-3)
    result = sim4dhs.simulate(case)
    assert result.valves["pressure_loss_bar"][0] == pytest.approx(expected_bar, rel=2e-3)
    assert result.pipes["gradient_pa_per_m"].tolist() == pytest.approx(
        sim4dhs.simulate(LINE).pipes["gradient_pa_per_m"].tolist()
    )


def test_a_shut_valve_is_a_missing_pipe():
    without = RING.replace(pipes=RING.pipes.query("id != 'A-B'"))
    shut = sim4dhs.simulate(with_valve(RING, open=False))
    assert shut.sinks["dp_bar"].tolist() == pytest.approx(
        sim4dhs.simulate(without).sinks["dp_bar"].tolist()
    )
    assert sim4dhs.simulate(with_valve(open=False)).sinks["cut_off"].any()


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"pipe": "Z"}, "unknown pipe"),
        ({"node": "P"}, "not an end"),
        ({"shutoff_lift_bar": 2}, "curve needs"),
        ({"shutoff_lift_bar": 0.5, "design_flow_kg_per_s": 1}, "must fall"),
    ],
)
def test_bad_pumps_are_named(row, cause):
    with pytest.raises(sim4dhs.CaseError, match=cause):
        with_pump(**row)


def test_pumps_and_valves_survive_saving(tmp_path):
    case = with_valve(with_pump(), kv_m3_per_h=20)
    sim4dhs.save(case, tmp_path)
    assert sim4dhs.load(tmp_path).fingerprint() == case.fingerprint()


def test_the_model_agrees_with_a_pump_that_drives_water_round_a_loop():
    case = with_pump(RING, lift_bar=0.4, shutoff_lift_bar=0.6, design_flow_kg_per_s=20)
    circuit = build_circuit(with_valve(case, pipe="P-A", kv_m3_per_h=200))
    flow = solve(circuit).flows.pipe_kg_per_s
    assert flow[2] < 0
    modelled = read_state(solve_alone(reduce_network(circuit, 0), SolverOptions(time_limit_s=60)))
    assert modelled.pipe_flow_kg_per_s == pytest.approx(flow, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 8])
def test_placement_and_its_bound_respect_pumps(seed):
    case = bottleneck_network(seed, 6)
    case = with_pump(case, pipe=case.pipes["id"].iloc[-1], lift_bar=0.8)
    expected, bounds = best_value(SitingProblem(case), 1), Bounds(SitingProblem(case))
    bounds.tighten(1, lambda: None)
    assert bounds.bound(1)[0] >= expected
    assert sim4dhs.place(case, 1).sweep["compliant_heat_kw"][0] == pytest.approx(expected)


@pytest.mark.slow
@given(st.integers(0, 10_000))
def test_balances_close_with_a_pump_anywhere(seed):
    case = random_network(seed, load=1.0)
    summary = sim4dhs.simulate(
        with_pump(case, pipe=case.pipes["id"].iloc[seed % len(case.pipes)])
    ).summary
    assert summary["energy_residual_kw"] < 1e-6 * (summary["demand_kw"] + 1)
    assert summary["pressure_residual_bar"] < 1e-6


def test_pressure_driven_equals_the_ordinary_mode_when_pressure_suffices():
    ordinary, driven = sim4dhs.simulate(RING), sim4dhs.simulate(RING, pressure_driven=True)
    assert ordinary.summary["undersupplied_sinks"] == 0
    pd.testing.assert_frame_equal(driven.sinks, ordinary.sinks)


def test_pressure_driven_matches_a_hand_calculation_on_one_pipe():
    case = make_case(
        [pipe("P", "A", 1000, inner_diameter_mm=80)], [sink("A", 1000)], [PLANT | {"dp_bar": 2.0}]
    )
    demanded = 1000 / 4.185 / 30

    def loss_bar(flow, density, viscosity):
        speed = flow / density / (np.pi * 0.04**2)
        reynolds = density * speed * 0.08 / viscosity
        root = brentq(lambda x: x + 2 * np.log10(1e-4 / 0.08 / 3.71 + 2.51 * x / reynolds), 1, 20)
        return 1000 / 0.08 / root**2 * density / 2 * speed**2 / 1e5

    def left_over_bar(flow):
        return (
            2.0
            - loss_bar(flow, 972.2, 354e-6)
            - loss_bar(flow, 988.4, 547e-6)
            - 0.4 * (flow / demanded) ** 2
        )

    flow = brentq(left_over_bar, 0.1, demanded)
    result = sim4dhs.simulate(case, pressure_driven=True)
    assert result.sinks["mass_flow_kg_per_s"][0] == pytest.approx(flow, rel=2e-3)
    assert result.summary["delivered_heat_kw"] == pytest.approx(1000 * flow / demanded, rel=2e-3)
    assert result.summary["demand_kw"] == 1000


def assert_valve_law(case):
    ordinary, driven = sim4dhs.simulate(case).sinks, sim4dhs.simulate(case, pressure_driven=True)
    sinks = driven.sinks[ordinary["mass_flow_kg_per_s"] > 0]
    allowed = ordinary["mass_flow_kg_per_s"] * np.sqrt(
        sinks["dp_bar"].clip(0) / sinks["min_dp_bar"]
    )
    short = sinks["delivered_heat_kw"] < sinks["heat_kw"] * (1 - 1e-3)
    surplus = ((allowed - sinks["mass_flow_kg_per_s"]) / ordinary["mass_flow_kg_per_s"]).dropna()
    assert (surplus > -3e-3).all()
    assert (surplus[short] < 3e-3).all()
    assert (sinks["delivered_heat_kw"] <= sinks["heat_kw"] * 1.001).all()
    assert driven.summary["energy_residual_kw"] < 1e-6 * (driven.summary["demand_kw"] + 1)
    return driven


def test_the_pressure_driven_town_has_no_negative_pressure(town):
    summary = assert_valve_law(town).summary
    assert summary["min_dp_bar"] > 0
    assert summary["compliant_heat_kw"] < summary["delivered_heat_kw"] < summary["demand_kw"]


@pytest.mark.slow
@given(st.integers(0, 10_000), st.integers(0, 3), st.sampled_from([1.0, 2.0]))
def test_every_sink_is_served_or_fully_open(seed, loops, load):
    assert_valve_law(bottleneck_network(seed, 15, loops, varied=True).with_load_factor(load))
