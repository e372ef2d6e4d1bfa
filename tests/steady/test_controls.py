"""Each control against a hand calculation. Without heat loss, a pipe pair loses `drop(m)`."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, reject
from hypothesis import strategies as st
from scipy.optimize import brentq

import sim4dhs
from sim4dhs import CaseError, NoValidResult, simulate
from sim4dhs.network.building import build_circuit
from sim4dhs.steady.frozen import frozen
from sim4dhs.steady.solver import solve
from tests.support.controlled import assert_controls_rest, controlled_network
from tests.support.networks import PLANT, make_case, pipe, random_network, sink

KJ_PER_KG = 125.6  # from 50 to 80 °C, by IAPWS-IF97
BORE = {"inner_diameter_mm": 100.0}


def one_side_bar(flow, length_m, density, viscosity):
    speed = flow / density / (np.pi * 0.05**2)
    reynolds = density * speed * 0.1 / viscosity
    factor = brentq(
        lambda f: f**-0.5 + 2 * np.log10(1e-3 / 3.71 + 2.51 / reynolds / f**0.5), 1e-3, 1
    )
    return factor * length_m / 0.1 * density * speed**2 / 2 / 1e5


def supply_drop(flow, length_m=500):
    return one_side_bar(flow, length_m, 972.2, 354e-6)


def return_drop(flow, length_m=500):
    return one_side_bar(flow, length_m, 988.4, 547e-6)


def drop(flow, length_m=500):
    return supply_drop(flow, length_m) + return_drop(flow, length_m)


def line(flow=10.0, sources=(PLANT,), **tables):
    """P, A and B, 500 m apart, with a sink at B."""
    pipes = [pipe("P", "A", 500, **BORE), pipe("A", "B", 500, **BORE)]
    tables = {name: pd.DataFrame(rows) for name, rows in tables.items()}
    return make_case(pipes, [sink("B", mass_flow_kg_per_s=flow)], sources, **tables)


def near(value):
    return pytest.approx(value, rel=3e-3, abs=1e-4)


def limited(dp_bar, capacity_kw, node="B"):
    row = {"id": "added", "node": node, "control": "limited"}
    return row | {"dp_bar": dp_bar, "capacity_kw": capacity_kw}


def test_a_limited_source_holds_its_pressure_then_its_capacity_and_idles_at_low_load():
    holding, full, idle = (
        simulate(line(flow, [PLANT, limited(3.5, 1000)])) for flow in (10.0, 20.0, 2.0)
    )
    from_plant = brentq(lambda m: drop(m, 1000) - 0.5, 0.1, 10)
    assert holding.sources["mass_flow_kg_per_s"].tolist() == near([from_plant, 10 - from_plant])
    assert full.sources["heat_kw"][1] == pytest.approx(1000)
    assert full.sinks["dp_bar"][0] == pytest.approx(4 - drop(20 - 1000 / KJ_PER_KG, 1000), abs=0.01)
    assert idle.sources["heat_kw"][1] == 0
    states = [result.sources["control_state"][1] for result in (holding, full, idle)]
    assert states == ["holding", "at capacity", "idle"]
    assert not holding.warnings + full.warnings + idle.warnings


def test_a_limited_source_beside_the_plant_takes_the_base_load():
    result = simulate(line(10.0, [PLANT, limited(4.1, 500, "P")]))
    assert result.sources["heat_kw"].tolist() == near([10 * KJ_PER_KG - 500, 500])


def test_limited_sources_that_cannot_meet_the_demand_are_a_breach():
    result = simulate(line(10.0, [limited(4, 500, "P")]))
    assert [breach["kind"] for breach in result.breaches] == ["capacity"]
    assert result.sources["dp_bar"][0] == pytest.approx(4)


@pytest.mark.parametrize(("flow", "state"), [(5.0, "holding"), (16.0, "full lift")])
def test_a_critical_source_lifts_what_the_worst_sink_needs(flow, state):
    result = simulate(line(flow, [PLANT | {"control": "critical"}]))
    assert result.sources["dp_bar"][0] == near(min(0.4 + drop(flow, 1000), 4))
    assert result.sources["control_state"][0] == state
    assert result.sinks["compliant"][0] == (state == "holding")


@pytest.mark.parametrize("side", ["supply", "return", "both"])
@pytest.mark.parametrize("flow", [3.0, 10.0, 16.0])
def test_a_booster_holds_its_set_point_within_its_lift(flow, side):
    pump = {"id": "b", "pipe": "P-A", "lift_bar": 2, "set_dp_bar": 3.5, "side": side}
    result = simulate(line(flow, pumps=[pump]))
    lift_bar = np.clip(3.5 - (4 - drop(flow)), 0, 2)
    assert result.pumps["lift_bar"][0] == pytest.approx(lift_bar, abs=0.005)
    assert result.sinks["dp_bar"][0] == pytest.approx(4 + lift_bar - drop(flow, 1000), abs=0.02)
    assert result.pumps["power_kw"][0] == pytest.approx(lift_bar * 100 * flow / 980, rel=0.015)


def test_a_booster_can_watch_a_far_node_and_ends_on_its_curve():
    pump = {"id": "b", "pipe": "P-A", "lift_bar": 2, "set_dp_bar": 2, "control_node": "B"}
    pump |= {"shutoff_lift_bar": 3, "design_flow_kg_per_s": 6, "parallel_units": 2}
    assert simulate(line(10.0, pumps=[pump])).sinks["dp_bar"][0] == pytest.approx(2)
    result = simulate(line(16.0, pumps=[pump]))
    assert result.pumps["lift_bar"][0] == pytest.approx(3 - (16 / 12) ** 2)


def test_a_booster_is_bypassed_when_the_flow_turns():
    pump = {"id": "b", "pipe": "P-A", "node": "P", "lift_bar": 2, "set_dp_bar": 6}
    result = simulate(line(10.0, pumps=[pump]))
    assert result.sinks["dp_bar"][0] == pytest.approx(4 - drop(10, 1000), abs=0.01)
    assert (result.pumps["control_state"][0], result.breaches) == ("bypassed", [])


def test_a_check_valve_closes_one_way_round_a_ring():
    pipes = [pipe("P", "A", 250, **BORE), pipe("A", "B", 250, **BORE), pipe("P", "B", 500, **BORE)]
    valve = {"id": "nrv", "pipe": "A-B", "action": "check", "towards": "A"}
    case = make_case(pipes, [sink("B", mass_flow_kg_per_s=10)], valves=pd.DataFrame([valve]))
    result = simulate(case)
    assert result.sinks["dp_bar"][0] == near(4 - supply_drop(10) - return_drop(5))
    assert result.valves[["mass_flow_kg_per_s", "control_state"]].iloc[0].tolist() == [0, "shut"]


@pytest.mark.parametrize("flow", [3.0, 16.0])
def test_valves_throttle_down_to_their_set_point_and_otherwise_stay_open(flow):
    valve = {"id": "v", "pipe": "P-A"}
    reduced = simulate(line(flow, valves=[valve | {"action": "reduce_pressure", "set_bar": 7}]))
    assert reduced.nodes["supply_pressure_bar"][1] == near(min(7, 8 - supply_drop(flow)))
    for side in ("supply", "return"):
        valves = [valve | {"action": "limit_dp", "set_bar": 2, "side": side}]
        result = simulate(line(flow, valves=valves))
        assert result.nodes["dp_bar"][1] == pytest.approx(min(2, 4 - drop(flow)), abs=0.01)
        loss_bar = result.valves["pressure_loss_bar"][0]
        assert loss_bar == pytest.approx(max(2 - drop(flow), 0), abs=0.01)


def test_feed_in_that_has_no_way_out_is_refused():
    source = {"id": "s", "node": "B", "control": "flow", "mass_flow_kg_per_s": 5}
    case = line(1.0, [PLANT, source], valves=[{"id": "v", "pipe": "A-B", "action": "check"}])
    more = pd.DataFrame([*case.sinks.to_dict("records"), sink("A", 1000)])
    with pytest.raises(NoValidResult, match="non-return valve between 'A' and 'B'"):
        simulate(case.replace(sinks=more))


@pytest.mark.parametrize("second_runs", [False, True])
def test_pumps_side_by_side_share_the_flow_and_a_standby_passes_none_back(second_runs):
    pipes = [pipe("P", "A", 500, **BORE), pipe("A", "B", 0.01, **BORE)]
    pipes += [pipe("A", "X", 0.005, **BORE), pipe("X", "B", 0.005, **BORE)]
    curve = {"lift_bar": 2, "shutoff_lift_bar": 3, "design_flow_kg_per_s": 8}
    pumps = [{"id": "duty", "pipe": "A-B"}, {"id": "2", "pipe": "X-B", "in_service": second_runs}]
    pumps = pd.DataFrame([row | curve for row in pumps])
    result = simulate(make_case(pipes, [sink("B", mass_flow_kg_per_s=10)], pumps=pumps))
    lift_bar = 3 - (10 / (1 + second_runs) / 8) ** 2
    assert result.sinks["dp_bar"][0] == near(4 + lift_bar - drop(10))
    assert not result.warnings


@pytest.mark.parametrize(("most", "held"), [(1.0, True), (0.1, False)])
def test_a_thermostat_passes_what_keeps_its_node_warm(most, held):
    bypass = sink("A", mass_flow_kg_per_s=most, bypass_temp_c=65)
    result = simulate(make_case([pipe("P", "A", 1000, u_w_per_mk=0.3)], [bypass]))
    flow = 0.3 * 1000 / 4185 / np.log((80 - 10) / (65 - 10))
    assert result.sinks["mass_flow_kg_per_s"][0] == near(flow if held else most)
    assert result.summary["demand_kw"] == 0


def test_no_factor_scales_a_bypass_and_diversity_scales_the_rest():
    sinks = [
        sink("A", 0, mass_flow_kg_per_s=0.2),
        sink("B", 100),
        sink("C", 100, diversity_factor=1),
    ]
    pipes = [pipe("P", node) for node in "ABC"]
    case = make_case(pipes, sinks, operation={"diversity_factor": 0.6})
    result = simulate(case.with_load_factor(0.5))
    assert result.sinks["heat_kw"].tolist() == pytest.approx([0, 30, 50])
    assert result.sinks["mass_flow_kg_per_s"][0] == 0.2


def test_a_twin_pipe_loses_what_the_multipole_formula_gives():
    """DN50 in a 200 mm casing: 0.267 W/(m K) for the pair."""
    pipes = [pipe("P", "A", 1000, dn=50, u_w_per_mk=None, twin_pipe=True)]
    result = simulate(make_case(pipes, [sink("A", mass_flow_kg_per_s=5)]))
    assert result.summary["heat_loss_kw"] == pytest.approx(0.267 * (65 - 10), rel=0.005)


@pytest.mark.parametrize(
    "valve",
    [{"open": False}, {"open": False, "side": "return"}, {"action": "check", "towards": "A"}],
)
def test_a_valve_that_cuts_sinks_off_is_named_and_the_rest_runs(valve):
    case = line(valves=[{"id": "gate", "pipe": "A-B"} | valve])
    result = simulate(case.replace(sinks=pd.DataFrame([sink("A", 1000), sink("B", 200)])))
    assert result.sinks["dp_bar"][0] == near(4 - drop(1000 / KJ_PER_KG))
    assert result.sinks["delivered_heat_kw"].tolist() == [1000, 0]
    summary = result.summary
    assert (summary["demand_kw"], summary["compliant_heat_kw"]) == (1200, 1000)
    assert result.warnings == ["Sink 'sink B' is cut off by valve 'gate', and gets nothing."]
    assert simulate(case).summary["undersupplied_sinks"] == 1


def two_zones(plant_bar=4.0, wanted_c=70):
    pipes = [pipe("P", "A", 500, **BORE), pipe("X", "Y", 500, **BORE)]
    cold = {"id": "hx", "node": "X", "control": "pressure", "dp_bar": 2, "fed_by_sink": "sink A"}
    cold |= {"supply_temp_c": wanted_c, "return_pressure_bar": 1.5}
    sinks = [sink("A"), sink("Y", 500, return_temp_c=40)]
    return make_case(pipes, sinks, [PLANT | {"dp_bar": plant_bar}, cold])


@pytest.mark.parametrize(("wanted_c", "reached_c"), [(70, 70), (78, 75)])
def test_a_heat_exchanger_feeds_one_zone_from_another(wanted_c, reached_c):
    result = simulate(two_zones(wanted_c=wanted_c))
    assert result.sources["heat_kw"].tolist() == pytest.approx([500, 500])
    assert result.sinks["return_temp_c"].tolist() == pytest.approx([45, 40])
    flows = [500 / 4.185 / (80 - 45), 500 / 4.18 / (reached_c - 40)]
    assert result.sinks["mass_flow_kg_per_s"].tolist() == near(flows)
    assert result.summary["demand_kw"] == result.summary["compliant_heat_kw"] == 500
    assert result.nodes["return_pressure_bar"][[0, 2]].tolist() == pytest.approx([4, 1.5])


def test_sinks_behind_a_starved_or_cut_off_exchanger_are_undersupplied():
    assert simulate(two_zones(plant_bar=0.45)).summary["compliant_heat_kw"] == 0
    shut = two_zones().replace(valves=pd.DataFrame([{"id": "v", "pipe": "P-A", "open": False}]))
    assert simulate(shut).sinks["cut_off"].all()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"valves": [{"id": "v", "pipe": "P-A", "action": "limit_dp"}]}, "set_bar: its action"),
        ({"valves": [{"id": "v", "pipe": "P-A", "set_bar": 2}]}, "has no effect without"),
        ({"valves": [{"id": "v", "pipe": "P-A", "action": "check", "towards": "B"}]}, "not an end"),
        ({"sources": [PLANT, limited(3, None)]}, "limited control needs it"),
        ({"sources": [PLANT | {"fed_by_sink": "nobody"}]}, "unknown sink 'nobody'"),
    ],
)
def test_a_control_that_is_half_described_is_an_error(tables, message):
    with pytest.raises(CaseError, match=message):
        line(**tables)


def test_a_new_column_has_no_effect_in_format_1(tmp_path):
    sim4dhs.save(make_case([pipe("P", "A")], [sink("A", 100, diversity_factor=0.5)]), tmp_path)
    assert simulate(sim4dhs.load(tmp_path)).summary["demand_kw"] == 50
    settings = tmp_path / "case.toml"
    settings.write_text(settings.read_text().replace("format = 2", "format = 1"))
    old = sim4dhs.load(tmp_path)
    assert simulate(old).summary["demand_kw"] == 100
    assert old.sinks["diversity_factor_input"].astype(float).tolist() == [0.5]
    assert "write format = 2" in str(old.warnings[0])


@pytest.mark.parametrize("seeds", [range(8), pytest.param(range(8, 100), marks=pytest.mark.slow)])
def test_random_networks_settle_with_every_control_at_its_set_point_or_a_limit(seeds):
    """`benchmarks.controls` does the same for a thousand."""
    for seed in seeds:
        result = simulate(controlled_network(seed))
        assert_controls_rest(result)
        assert result.summary["mass_residual_kg_per_s"] < 1e-7
        assert result.summary["pressure_residual_bar"] < 1e-6
        assert result.summary["energy_residual_kw"] < 1e-4


@pytest.mark.parametrize("seed", range(6))
def test_a_capacity_that_is_not_reached_changes_nothing(seed):
    """At low load, where the solver needs Newton's method."""
    case = random_network(seed, load=0.05)
    case = case.replace(nodes=case.nodes[["id"]])  # flat: limited sources do not set the density
    sources = case.sources.assign(control="pressure", dp_bar=4.0, capacity_kw=1e6)
    plain = simulate(case.replace(sources=sources))
    sources.loc[1:, "control"] = "limited"
    result = simulate(case.replace(sources=sources))
    assert result.sources["heat_kw"].tolist() == near(plain.sources["heat_kw"].tolist())
    assert result.summary["iterations"] <= plain.summary["iterations"] + 2


def beside(first, second):
    """One case of two unconnected networks. The second has its own level of everything."""
    tables = {}
    for name in ("nodes", "pipes", "sinks", "sources", "pumps", "valves"):
        parts = [getattr(first, name)]
        if (other := getattr(second, name)) is not None:
            for column in {"id", "node", "from", "to", "pipe"} & set(other):
                other[column] = "far " + other[column]
            parts.append(other)
        rows = [row for part in parts if part is not None for row in part.to_dict("records")]
        tables[name] = pd.DataFrame(rows) if rows else None
    tables["nodes"]["elevation_m"] = tables["nodes"]["elevation_m"].fillna(0.0)
    return first.replace(**tables)


@pytest.mark.slow
@given(st.integers(0, 300))
@example(78)  # these two have more than one steady state
@example(80)
def test_a_second_unconnected_zone_changes_nothing_in_the_first(seed):
    first = controlled_network(seed, load=0.8)
    hot = PLANT | {"supply_temp_c": 150, "return_pressure_bar": 9, "control": "critical"}
    second = make_case([pipe("P", "A")], [sink("A", 5000, return_temp_c=5)], [hot])
    try:
        alone = simulate(first)
    except NoValidResult:
        reject()  # there is no state that could change
    both = simulate(beside(first, second))
    columns = ["supply_pressure_bar", "return_pressure_bar", "supply_temp_c", "return_temp_c"]
    expected = alone.nodes[columns].to_numpy()
    assert both.nodes[columns][: len(expected)].to_numpy() == pytest.approx(expected, abs=1e-3)


def test_a_frozen_circuit_has_the_same_state_without_controls():
    pumps = [{"id": "b", "pipe": "P-A", "lift_bar": 2, "set_dp_bar": 3.5}]
    sources = [PLANT | {"control": "critical"}, limited(3.5, 300)]
    state = solve(build_circuit(line(14.0, sources, pumps=pumps)))
    assert not frozen(state).controls
    assert solve(frozen(state)).pressure_pa == pytest.approx(state.pressure_pa, abs=1.0)
