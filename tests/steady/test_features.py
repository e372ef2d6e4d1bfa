"""Each feature of the steady simulator on a network small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from sim4dhs import NoValidResult, simulate
from sim4dhs.steady import solver
from tests.support.networks import PLANT, make_case, pipe, random_network, sink

FLOW = "mass_flow_kg_per_s"
CP = 4185.0  # J/(kg K) from 50 to 80 °C; this and the densities are IAPWS-IF97 at 10 bar
SUPPLY_DENSITY, RETURN_DENSITY = 972.2, 988.4
SECOND_PLANT = PLANT | {"id": "second", "node": "Q"}
FEEDER = {"id": "feeder", "node": "A", "control": "heat", "heat_kw": 100.0}


def near(expected):
    return approx(expected, rel=1e-3, abs=1e-9)


def line(heat_kw=500, sources=(PLANT,), operation=None, height_m=0, **more):
    nodes = {"id": ["P", "A"], "elevation_m": [100, 100 + height_m]}
    pipes = [pipe("P", "A", **more)]
    return simulate(make_case(pipes, [sink("A", heat_kw)], sources, operation, nodes))


def two_zones(b_kw=600):
    pipes = [pipe("P", "A", 800, dn=50), pipe("Q", "B", 800, dn=50)]
    sources = [PLANT, SECOND_PLANT | {"dp_bar": 2.0, "supply_temp_c": 70}]
    return make_case(pipes, [sink("A", 300), sink("B", b_kw)], sources)


def raised(case, lift_bar):
    return simulate(case.replace(sources=case.sources.eval(f"dp_bar = dp_bar + {lift_bar!r}")))


@pytest.mark.parametrize(
    "given",
    [
        {"heat_kw": 35 * CP * 2e-3, "return_temp_c": 45},
        {"heat_kw": 35 * CP * 2e-3, "cooling_k": 35},
        {"heat_kw": 35 * CP * 2e-3, FLOW: 2},
        {FLOW: 2, "return_temp_c": 45},
        {FLOW: 2, "cooling_k": 35},
    ],
    ids="+".join,
)
def test_any_two_quantities_fix_a_sink(given):
    row = simulate(make_case([pipe("P", "A")], [sink("A", **given)])).sinks.iloc[0]
    assert (row["heat_kw"], row[FLOW], row["return_temp_c"]) == near((35 * CP * 2e-3, 2, 45))


def test_imposed_flow_that_arrives_too_cold_takes_no_heat():
    pipes = [pipe("P", "A", 1000, u_w_per_mk=0.3)]
    result = simulate(make_case(pipes, [sink("A", mass_flow_kg_per_s=0.02)]))
    assert result.summary["demand_kw"] == near(0)
    assert "'sink A' takes no heat" in result.warnings[0]


@pytest.mark.parametrize("given", [{"cooling_k": 30}, {"return_temp_c": 50}])
def test_idle_sink_neither_cools_nor_warms_its_standing_water(given):
    row = simulate(make_case([pipe("P", "A")], [sink("A", 0, **given)])).sinks.iloc[0]
    assert (row["supply_temp_c"], row["return_temp_c"]) == near((10, 10))


def test_water_that_frozen_ground_cools_below_zero_gives_a_warning():
    assert line(operation={"ground_temp_c": -5}, u_w_per_mk=0.3).warnings == []
    (warning,) = line(0, operation={"ground_temp_c": -5}, u_w_per_mk=0.3).warnings
    assert "would freeze at node 'P', 'A'" in warning


def test_minor_losses_add_their_dynamic_pressures_on_both_sides():
    plain, fitted = (line(inner_diameter_mm=80, loss_coefficient=z).sinks.iloc[0] for z in (0, 7))
    mass_flux = 500e3 / (CP * 30) / (np.pi * 0.04**2)
    expected_pa = 7 * mass_flux**2 / 2 * (1 / SUPPLY_DENSITY + 1 / RETURN_DENSITY)
    assert (plain["dp_bar"] - fitted["dp_bar"]) * 1e5 == near(expected_pa)


def test_each_side_loses_heat_by_its_own_coefficient():
    pipes = [pipe("P", "A", 1000, u_w_per_mk=0.4, u_return_w_per_mk=0.2)]
    result = simulate(make_case(pipes, [sink("A", mass_flow_kg_per_s=1)]))
    lost_k = 70 * (1 - np.exp(-400 / CP)) + 40 * (1 - np.exp(-200 / CP))
    assert result.summary["heat_loss_kw"] == near(CP * lost_k / 1e3)
    assert result.pipes["heat_loss_kw"][0] == near(CP * lost_k / 1e3)


def test_height_takes_each_sides_own_water_column():
    change = line(height_m=30).nodes.select_dtypes("number") - line().nodes.select_dtypes("number")
    supply_bar, return_bar = np.array([SUPPLY_DENSITY, RETURN_DENSITY]) * 9.81 * 30 / 1e5
    assert change["supply_pressure_bar"].tolist() == near([0, -supply_bar])
    assert change["return_pressure_bar"].tolist() == near([0, -return_bar])
    assert change["dp_bar"][1] == approx(return_bar - supply_bar, rel=0.02)


def test_gauge_pressure_is_held_at_the_plant_inlet():
    plant = line(operation={"return_pressure_bar": 2.5}).nodes.iloc[0]
    assert (plant["return_pressure_bar"], plant["supply_pressure_bar"]) == near((2.5, 6.5))


@pytest.mark.parametrize(
    ("height_m", "operation", "finding"),
    [
        # 8 bar gauge leave the plant; 16 bar are reached 84 m below it.
        (-82, {}, None),
        (-86, {}, "exceeds the 16 bar rating at 1 node(s), worst at 'A'"),
        (-86, {"rating_bar": 25}, None),
        # Water at 50 °C boils at 0.12 bar absolute, 50.4 m above 4 bar gauge.
        (49, {}, None),
        (52, {}, "would boil at 1 node(s), worst at 'A'"),
        # At 160 °C it boils at 6.18 bar absolute, 31.8 m above 8 bar gauge.
        (30, {"supply_temp_c": 160}, None),
        (33, {"supply_temp_c": 160}, "would boil at 1 node(s), worst at 'A'"),
    ],
)
def test_rating_and_boiling_warnings(height_m, operation, finding):
    warnings = line(operation=operation, height_m=height_m).warnings
    assert [finding in warning for warning in warnings] == ([True] if finding else [])


def test_plant_above_its_capacity_gives_a_warning():
    assert line(sources=[PLANT | {"capacity_kw": 500}]).warnings == []
    (warning,) = line(sources=[PLANT | {"capacity_kw": 450}]).warnings
    assert "'plant' delivers 500.0 kW, more than its capacity of 450 kW" in warning


def between_two_plants(second_dp_bar, heat_kw=500):
    pipes = [pipe("P", "A", 500, dn=50), pipe("Q", "A", 500, dn=50)]
    sources = [PLANT, SECOND_PLANT | {"dp_bar": second_dp_bar}]
    return simulate(make_case(pipes, [sink("A", heat_kw)], sources))


def test_two_like_plants_share_the_load():
    result = between_two_plants(4.0)
    assert result.sources["heat_kw"].tolist() == near([250, 250])
    assert result.sinks["dp_bar"][0] == near(line(250, length_m=500, dn=50).sinks["dp_bar"][0])


def test_two_unlike_plants_both_hold_their_set_points():
    sources = between_two_plants(3.5).sources
    assert sources["dp_bar"].tolist() == near([4.0, 3.5])
    assert sources["heat_kw"][0] > sources["heat_kw"][1] > 0


@pytest.mark.parametrize(("second_dp_bar", "shut"), [(0.1, 1), (9.0, 0)])
def test_plant_below_the_networks_pressure_shuts(second_dp_bar, shut):
    result = between_two_plants(second_dp_bar, heat_kw=200)
    assert result.sources["heat_kw"][[shut, 1 - shut]].tolist() == near([0, 200])
    assert result.sources["dp_bar"][shut] == near(result.sinks["dp_bar"][0])
    assert f"'{result.sources['id'][shut]}' delivers nothing" in result.warnings[0]


def test_feed_in_beyond_the_local_demand_reverses_the_flow():
    sources = [PLANT, FEEDER | {"heat_kw": 400}]
    case = make_case([pipe("P", "A", dn=50)], [sink("P", 500), sink("A", 100)], sources)
    result = simulate(case)
    assert result.pipes[FLOW][0] == near(-300e3 / (CP * 30))
    assert result.sinks["dp_bar"][1] - 4 == near(4 - line(300, dn=50).sinks["dp_bar"][0])


def test_source_colder_than_its_return_water_is_refused():
    feeder = FEEDER | {"control": "flow", FLOW: 0.5, "supply_temp_c": 55}
    case = make_case([pipe("P", "A")], [sink("A", 100, cooling_k=10)], [PLANT, feeder])
    with pytest.raises(NoValidResult, match="'feeder' cannot feed in at 55 °C"):
        simulate(case)


def test_separately_fed_zones_do_not_feel_each_other():
    both = simulate(two_zones())
    first = line(300, length_m=800, dn=50)
    second = line(600, [PLANT | {"dp_bar": 2.0, "supply_temp_c": 70}], length_m=800, dn=50)
    for column in ("dp_bar", "supply_temp_c", FLOW):
        assert both.sinks[column].tolist() == near(
            [first.sinks[column][0], second.sinks[column][0]]
        )
    assert both.nodes.set_index("id")["return_pressure_bar"][["P", "Q"]].tolist() == near([4, 4])
    power_kw = sum(zone.summary["required_pump_power_kw"] for zone in (first, second))
    assert both.summary["required_pump_power_kw"] == near(power_kw)


def test_zone_without_sinks_needs_no_lift():
    case = two_zones()
    summary = simulate(case.replace(sinks=case.sinks[:1])).summary
    alone = line(300, length_m=800, dn=50).summary
    assert summary["required_pump_power_kw"] == near(alone["required_pump_power_kw"])


def test_one_sided_pipes_with_a_return_node_equal_a_pair():
    pipes = [
        pipe("P", "A", 300, dn=50, side="supply"),
        pipe("B", "R", 300, dn=50, side="return"),
    ]
    sources = [PLANT | {"return_node": "R"}]
    result = simulate(make_case(pipes, [sink("A", 500, return_node="B")], sources))
    assert result.sinks["dp_bar"][0] == near(line(length_m=300, dn=50).sinks["dp_bar"][0])
    assert result.pipes[FLOW].tolist() == near([500e3 / (CP * 30)] * 2)  # both from `from` to `to`
    assert result.nodes["dp_bar"].isna().all()


def test_laminar_parallel_pipes_share_flow_by_hagen_poiseuille():
    pipes = [
        pipe("P", "A", 100, inner_diameter_mm=100),
        pipe("A", "P", 200, inner_diameter_mm=50),
    ]
    result = simulate(make_case(pipes, [sink("A", mass_flow_kg_per_s=0.033)]))
    assert result.pipes[FLOW].tolist() == near([0.032, -0.001])


def test_like_parallel_pipes_each_carry_half():
    pipes = [pipe("P", "A", dn=50, id=name) for name in ("old", "new")]
    result = simulate(make_case(pipes, [sink("A", 1000)]))
    assert result.sinks["dp_bar"][0] == near(line(500, dn=50).sinks["dp_bar"][0])


def test_pipes_out_of_service_are_as_if_absent():
    shut = [pipe("A", "P", in_service=False), pipe("A", "B", in_service=False), pipe("B", "C")]
    result = simulate(make_case([pipe("P", "A", dn=50), *shut], [sink("A", 500)]))
    pd.testing.assert_frame_equal(result.sinks, line(dn=50).sinks)
    assert result.pipes[FLOW][1:].tolist() == [0, 0, 0]
    assert result.nodes["dp_bar"].isna().tolist() == [False, False, True, True]


def test_network_without_pipes():
    result = simulate(make_case([], [sink("P", 100)]))
    assert result.pipes.empty
    assert (result.sinks["dp_bar"][0], result.sinks[FLOW][0]) == near((4, 100e3 / (CP * 30)))
    assert result.summary["heat_loss_kw"] == 0


def test_compliance_is_judged_by_each_sinks_own_limit():
    sinks = [sink("P", 100, min_dp_bar=4.0), sink("A", 50, min_dp_bar=4.0), sink("B", 20)]
    result = simulate(make_case([pipe("P", "A"), pipe("A", "B")], sinks))
    assert result.sinks["compliant"].tolist() == [True, False, True]
    assert result.summary["compliant_heat_kw"] == near(120)
    assert result.summary["undersupplied_sinks"] == 1


def test_required_lift_brings_the_worst_sink_exactly_to_its_limit(town):
    for case in (town, two_zones(), between_two_plants(3.5, 1500).case):
        lift_bar = simulate(case).summary["required_lift_bar"]
        assert lift_bar > 0
        sinks = raised(case, lift_bar).sinks
        assert sinks["compliant"].all()
        assert (sinks["dp_bar"] - sinks["min_dp_bar"]).min() == approx(0, abs=1e-6)


def test_required_pump_power_is_that_of_the_raised_network(town):
    summary = simulate(town).summary
    power_kw = raised(town, summary["required_lift_bar"]).summary["pump_power_kw"]
    assert summary["required_pump_power_kw"] == approx(power_kw)


@pytest.mark.parametrize("heat_kw", [300, 900], ids=["pressure to spare", "undersupplied"])
def test_pump_power_is_volume_flow_times_lift(heat_kw):
    result = line(heat_kw, operation={"pump_efficiency": 0.7}, length_m=500, dn=50)
    friction_bar = 4 - result.sinks["dp_bar"][0]
    kw_per_bar = 100 * heat_kw * 1e3 / (CP * 30) / RETURN_DENSITY / 0.7
    assert result.summary["pump_power_kw"] == near(4 * kw_per_bar)
    assert result.summary["required_pump_power_kw"] == near((friction_bar + 0.4) * kw_per_bar)
    assert result.summary["required_lift_bar"] == near(max(friction_bar + 0.4 - 4, 0))


def test_own_columns_are_carried_through():
    case = make_case(
        [pipe("P", "A", street="Mill Lane")],
        [sink("A", 100, meter="007", dp_bar=1.5)],
        [PLANT | {"fuel": "straw"}],
        nodes={"id": ["P", "A"], "district": ["north", "south"]},
    )
    result = simulate(case)
    assert result.pipes["street"][0] == "Mill Lane"
    assert result.sources["fuel"][0] == "straw"
    assert result.nodes["district"].tolist() == ["north", "south"]
    assert (result.sinks["meter"][0], result.sinks["dp_bar_input"][0]) == ("007", 1.5)
    assert result.sinks["dp_bar"][0] == near(4)


def test_own_columns_never_overwrite_each_other():
    sinks = [sink("A", 100, dp_bar_input="first", dp_bar="second")]
    row = simulate(make_case([pipe("P", "A")], sinks)).sinks.iloc[0]
    assert (row["dp_bar_input"], row["dp_bar_input_input"]) == ("first", "second")


def test_unconverged_state_is_never_returned(town, monkeypatch):
    monkeypatch.setattr(solver, "MAX_ITERATIONS", 2)
    with pytest.raises(NoValidResult, match="No steady state was found"):
        simulate(town)


def test_demand_that_no_flow_can_meet_names_the_sink():
    sinks = [sink("A", 100), sink("B", 100, return_temp_c=75)]
    case = make_case(
        [pipe("P", "A"), pipe("Q", "B")], sinks, two_zones().sources.to_dict("records")
    )
    with pytest.raises(NoValidResult, match="'sink B'"):
        simulate(case)


def test_case_is_untouched_by_a_run_and_by_edits_to_its_results():
    case, twin = random_network(1), random_network(1)
    result = simulate(case)
    for name in ("nodes", "pipes", "sinks", "sources"):
        getattr(result, name).loc[0, "id"] = "edited"
        pd.testing.assert_frame_equal(getattr(case, name), getattr(twin, name))
