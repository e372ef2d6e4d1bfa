import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sim4dhs
from sim4dhs.io.store.output_folder import OutputFolder
from sim4dhs.io.store.results_folder import write_results
from sim4dhs.physics import substation
from tests.support.networks import PLANT, make_case, pipe, random_network, sink
from tests.support.series import series

LINE = make_case([pipe("P", "A", 300)], [sink("A", 100)])


@pytest.mark.parametrize("step_s", [None, 900.0])
def test_100_kw_for_an_hour_is_100_kwh_in_one_step_or_four(step_s):
    summary = sim4dhs.simulate_series(LINE, series(load_factor=[1, 0]), step_s=step_s).summary
    assert [summary["delivered_heat_mwh"], summary["produced_heat_mwh"]] == pytest.approx(
        [0.1, 0.1]
    )


def test_undersupplied_hours_are_those_in_which_a_steady_simulation_says_so():
    case = make_case(
        [pipe("P", "A", 900, dn=65)], [sink("A", 600), sink("P", 10)], [PLANT | {"dp_bar": 2.0}]
    )
    loads = [0.3, 1.0, 0.5, 1.2, 0.9]
    short = np.array(
        [sim4dhs.simulate(case.with_load_factor(f)).summary["undersupplied_sinks"] for f in loads]
    )
    sinks = sim4dhs.simulate_series(case, series(load_factor=loads)).sinks
    assert 0 < short.sum() < 5
    assert sinks["undersupplied_hours"].tolist() == [short.sum(), 0]
    assert sinks["undersupplied_mwh"][0] == pytest.approx(0.6 * short @ loads)


def test_water_below_the_return_temperature_delivers_nothing():
    result = sim4dhs.simulate_series(LINE, series(supply_temp_c=[80] * 2 + [45] * 6))
    assert result.steps["delivered_heat_kw"].iloc[-1] == 0
    assert result.sinks["too_cold_hours"][0] >= 5
    assert result.summary["energy_residual_mwh"] < 1e-9


def test_own_columns_come_before_the_total_and_added_sources_follow_the_load():
    added = {"id": "new", "node": "A", "control": "heat", "heat_kw": 100, "follows_load": True}
    case = make_case(
        [pipe("P", "A")], [sink("A", 100), sink("P", 100), sink("P", 200, id="big")], [PLANT, added]
    )
    result = sim4dhs.simulate_series(
        case, series(**{"demand_kw": [200, 200], "sink A": [50, 50]}), sink_steps=True
    )
    assert result.sink_steps["heat_kw"][:3].tolist() == pytest.approx([50, 50, 100])
    assert result.sources["peak_kw"].tolist() == pytest.approx([150, 50])


def test_the_exchanger_meets_its_equation():
    supply_c, heat_w = np.meshgrid([65.0, 80.0, 120.0], [1e4, 1.1e5, 2e5])
    return_c = substation.exchanger_return_c(supply_c, heat_w, 2e4, 60.0, 40.0)
    solved = return_c > 40.001
    hot_k, cold_k = supply_c[solved] - 60, return_c[solved] - 40
    assert solved.sum() > 3
    assert 2e4 * (hot_k - cold_k) / np.log(hot_k / cold_k) == pytest.approx(
        heat_w[solved], rel=1e-6
    )


def test_the_reports_options_d_and_e():
    """Table 4.1 has −2.2 K from 80 to 90 °C, and the errata −2.12 K for a reference of 90 °C."""
    at_80, at_90, at_100 = substation.empirical_return_c(np.array([80.0, 90.0, 100.0]), 90.0, 54.1)
    assert at_90 - at_80 == pytest.approx(-2.12, abs=0.005)
    assert [at_80, at_100] == pytest.approx([56.3, 53.2], abs=0.41)
    cooling_k = 100 - substation.efficiency_return_c(100.0, 80.0, 50.0, 40.0, 1.0)
    assert cooling_k == pytest.approx(30 * (100 - 40) / (80 - 40) * 80 / 100)


@pytest.mark.parametrize("kind", ["fixed", "exchanger", "measured", "efficiency", "empirical"])
def test_every_substation_meets_the_case_at_its_design_point(kind):
    result = sim4dhs.simulate_series(LINE, series(load_factor=[1, 1]), substations=kind)
    assert result.steps["return_temp_c"].tolist() == pytest.approx([50, 50], abs=0.01)


def test_a_hotter_supply_cools_an_exchangers_return():
    steps = sim4dhs.simulate_series(
        LINE, series(supply_temp_c=[80] + [95] * 9), substations="exchanger"
    ).steps
    assert 45 < steps["return_temp_c"].iloc[-1] < 49


@given(st.integers(0, 10_000))
def test_energy_closes_on_any_network(seed):
    rng = np.random.default_rng(seed)
    case = random_network(seed, load=1.0)
    supply_c = case.operation.supply_temp_c + rng.uniform(-3, 10, 12)
    varied = series(
        freq="20min",
        load_factor=rng.uniform(-0.2, 1.2, 12).clip(0),
        supply_temp_c=supply_c,
        ground_temp_c=np.linspace(2, 12, 12),
    )
    summary = sim4dhs.simulate_series(case, varied).summary
    assert summary["energy_residual_mwh"] <= 1e-6 * summary["produced_heat_mwh"]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"nobody": [1, 1]}, "nobody: is no sink"),
        ({"plant.colour": [1, 1]}, "'colour' is not one of"),
        ({"load_factor": [1, np.nan]}, "row 1, load_factor: the value is missing"),
        ({"supply_temp_c": [353, 353]}, "is it in K"),
        ({"plant.heat_kw": [1, 1]}, "another control"),
    ],
)
def test_bad_columns_are_named(columns, cause):
    with pytest.raises(sim4dhs.InputError, match=cause):
        sim4dhs.simulate_series(LINE, series(**columns))


@pytest.mark.parametrize("zone", [None, "Europe/Copenhagen", "UTC+01:00"])
def test_results_are_read_back_with_their_times(tmp_path, zone):
    result = sim4dhs.simulate_series(LINE, series(48, tz=zone, load_factor=1.0))
    with OutputFolder(tmp_path) as out:
        write_results(result, out)
    again = sim4dhs.load_results(tmp_path).steps
    assert list(map(str, again["time"])) == list(map(str, result.steps["time"]))


def test_a_source_keeps_its_set_heat_when_a_standstill_has_cooled_the_return():
    pipes = [pipe(*ends, 500, u_w_per_mk=0.3) for ends in ("PA", "AB", "BC")]
    added = {"id": "added", "node": "C", "control": "heat", "heat_kw": 300, "capacity_kw": 300}
    case = make_case(pipes, [sink("A", 500), sink("C", 100)], [PLANT, added])
    result = sim4dhs.simulate_series(case, series(load_factor=[1, 0.1, 0, 0, 1, 1]))
    heat_kw = result.source_steps.query("id == 'added'")["heat_kw"]
    assert heat_kw.iloc[-2:].tolist() == pytest.approx([300, 300], rel=0.005)
    (curtailed,) = result.summary["warnings"]
    assert "'added' is curtailed" in curtailed and "lasts 3 h" in curtailed


@pytest.mark.parametrize(
    ("columns", "caution"),
    [
        ({"plant.capacity_kw": [200, 50]}, "'plant' delivers 100.0 kW, more than its capacity"),
        (
            {"plant.dp_bar": [4, 13]},
            "The pressure exceeds the 16 bar rating at 2 node(s), worst at",
        ),
        ({"load_factor": [0, 1]}, "start at the ground's temperature"),
    ],
)
def test_a_planner_is_cautioned(columns, caution):
    (warning,) = sim4dhs.simulate_series(LINE, series(**columns)).summary["warnings"]
    assert caution in warning
