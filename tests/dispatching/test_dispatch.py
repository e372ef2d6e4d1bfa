import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sim4dhs
from sim4dhs.dispatching import curves
from tests.support.dispatch import BOTH, KJ_PER_KG, PRICED, produced_kw, source
from tests.support.networks import PLANT, bottleneck_network, make_case, pipe, sink
from tests.support.series import series


@pytest.mark.parametrize(
    ("lines", "power", "mean", "most", "fine"),
    [(curves.PRESSURE_DROP, 2, 0.82, 1.80, 2.39), (curves.PUMP_POWER, 3, 1.09, 2.22, 3.25)],
)
def test_the_curves_deviate_as_the_errata_say(lines, power, mean, most, fine):
    coarse, dense = (
        100 * np.abs(curves.on_curve(lines, x) - x**power)
        for x in (np.linspace(0, 1, n) for n in (21, 100_001))
    )
    assert [coarse.mean(), coarse.max(), dense.max()] == pytest.approx(
        [mean, most, fine], abs=0.006
    )


def test_the_reports_model_by_hand_on_one_pipe():
    lossy = pipe("P", "A", 1000, u_w_per_mk=0.25, u_return_w_per_mk=0)
    case = make_case(
        [lossy],
        [sink("A", 500)],
        [PRICED | {"connection_efficiency": 0.9}],
        {"pump_efficiency": 0.5},
    )
    step = sim4dhs.dispatch(case, max_flow=1000, throttling=False, power_price=200).steps.iloc[0]
    heat_kw = 500 + 0.25 * 70
    share, most_m3_per_s = heat_kw / 1000, 1000 / KJ_PER_KG / 988.4
    pipes_kw = 2 * 150 * 1000 * most_m3_per_s * (1.0045 * share - 0.3749) / 0.5 / 1e3
    load_kw = 0.4e5 * share * most_m3_per_s / 0.5 / 1e3
    assert step["produced_heat_kw"] == pytest.approx(heat_kw / 0.9)
    assert step["plant_dp_bar"] == pytest.approx(0.4 + 2 * 1.5 * (share - 0.24))
    assert step["pump_power_kw"] == pytest.approx(pipes_kw + load_kw, rel=2e-3)
    assert 2 * step["cost"] == pytest.approx(
        (50 * heat_kw / 0.9 + 200 * (pipes_kw + load_kw)) / 1e3, rel=1e-3
    )


def test_dhpipe_by_hand_with_ground_and_capacity_by_period():
    case = make_case([pipe("P", "A", 1000, u_w_per_mk=0.25)], [sink("A", 500)], [PRICED])
    varied = series(
        **{
            "load_factor": [1, 0, 1],
            "ground_temp_c": [10, 0, 10],
            "P-A.capacity_kw": [900, 900, 400],
        }
    )
    result = sim4dhs.dispatch(case, varied, model="energy")
    assert result.steps["produced_heat_kw"].tolist() == pytest.approx([517.5, 20, 400])
    assert result.steps["deficit_kw"].tolist() == pytest.approx([0, 0, 117.5])
    assert result.summary["loss_share"] == pytest.approx(0.055)
    assert "3% to 5%" in result.summary["warnings"][0]


@BOTH
def test_a_cheap_far_source_reverses_the_flow(model):
    far = source("B", 10, capacity_kw=600)
    case = make_case(
        [pipe("P", "A"), pipe("A", "B")], [sink("A", 700), sink("B", 100)], [PRICED, far]
    )
    result = sim4dhs.dispatch(case, model=model)
    assert produced_kw(result) == pytest.approx([200, 600])
    assert result.pipes.iloc[1, -1] == pytest.approx(
        500 if model == "energy" else 500 / KJ_PER_KG, rel=1e-3
    )
    assert result.summary["largest_errors"]["plant_heat_kw"] < 1e-3


@BOTH
def test_too_little_capacity_is_a_deficit(model):
    """The errata's toy case: demand 0.7 MW, capacity 0.5 MW."""
    case = make_case([pipe("P", "A")], [sink("A", 700)], [PRICED | {"capacity_kw": 500}])
    result = sim4dhs.dispatch(case, model=model)
    assert result.sinks["deficit_mwh"][0] == pytest.approx(0.2)
    assert result.summary["heat_cost"] == pytest.approx(25)


@BOTH
def test_heat_is_dumped_only_if_it_cannot_be_turned_down(model):
    waste = source("A", 0, capacity_kw=900, min_heat_kw=300)
    case = make_case([pipe("P", "A")], [sink("A", 500)], [PRICED, waste])
    steps = sim4dhs.dispatch(case, series(load_factor=[1, 0.2]), model=model).steps
    assert steps["produced_heat_kw"].tolist() == pytest.approx([500, 300])
    assert steps["dumped_heat_kw"].tolist() == pytest.approx([0, 200])


@BOTH
def test_prices_and_capacities_by_step_set_the_merit_order(model):
    case = make_case([pipe("P", "A")], [sink("A", 500)], [PRICED, source("A", 1, capacity_kw=400)])
    varied = series(**{"at A.cost_per_mwh": [20, 80, 20], "at A.capacity_kw": [400, 400, 100]})
    result = sim4dhs.dispatch(case, varied, model=model)
    assert [produced_kw(result, step)[1] for step in range(3)] == pytest.approx([400, 0, 100])


def test_a_lower_design_flow_moves_production_to_the_nearer_dearer_source():
    """Two sources and two loads, as in the report. Its table 1 lacks the data to be reproduced."""
    pipes = [pipe("P", "L2", 1000), pipe("L2", "L1", 1000), pipe("L1", "G", 1000)]
    sources = [PLANT | {"dp_bar": 12, "cost_per_mwh": 50}, source("G", 53, capacity_kw=1000)]
    case = make_case(pipes, [sink("L1", 700), sink("L2", 200)], sources)
    near_kw = [
        produced_kw(sim4dhs.dispatch(case, max_flow=kw, throttling=False, power_price=500))[1]
        for kw in (3000, 1500, 1000, 700)
    ]
    assert near_kw[0] == 0
    assert near_kw == sorted(near_kw)
    assert near_kw[-1] > 200


def test_the_pressure_limit_calls_the_dearer_source_where_the_energy_model_starves_the_sink():
    sources = [PRICED | {"dp_bar": 2.0}, source("A", 90, capacity_kw=900)]
    case = make_case([pipe("P", "A", 1000, dn=80)], [sink("A", 1000)], sources)
    hydraulic, energy = (sim4dhs.dispatch(case, model=model) for model in ("hydraulic", "energy"))
    assert produced_kw(energy) == pytest.approx([1000, 0])
    assert energy.undersupplied["id"].unique().tolist() == ["sink A"]
    assert produced_kw(hydraulic)[1] > 300
    assert hydraulic.steps["plant_dp_bar"][0] == pytest.approx(2.0)
    assert hydraulic.replay["simulated_plant_dp_bar"][0] == pytest.approx(2.0, abs=0.2)


def test_throttling_is_priced():
    case = make_case([pipe("P", "A", 500, dn=80)], [sink("A", 500), sink("P", 500)], [PRICED])
    step = sim4dhs.dispatch(case).steps.iloc[0]
    assert step["pump_power_kw"] == pytest.approx(
        step["plant_dp_bar"] * 100 * 1000 / KJ_PER_KG / 988.4, rel=2e-3
    )
    assert (
        sim4dhs.dispatch(case, throttling=False).steps["pump_power_kw"][0]
        < 0.8 * step["pump_power_kw"]
    )


def test_a_sinks_temperature_need_raises_its_flow():
    lossy = pipe("P", "A", 1000, u_w_per_mk=0.3, u_return_w_per_mk=0)
    case = make_case([lossy], [sink("A", 100, min_supply_temp_c=78)], [PRICED])
    result = sim4dhs.dispatch(case, max_flow="diameter")
    assert result.pipes["most_forward_kg_per_s"][0] == pytest.approx(21 / 4.192 / 2, rel=2e-3)


def test_the_supply_temperature_follows_the_heating_curve():
    case = make_case([pipe("P", "A")], [sink("A", 500)], [PRICED])
    result = sim4dhs.dispatch(
        case, series(outdoor_temp_c=[-20, 0, 20]), heating_curve=[(-10, 90), (10, 70)]
    )
    assert result.steps["supply_temp_c"].tolist() == [90, 80, 70]
    assert result.pipes["most_forward_kg_per_s"][0] == pytest.approx(500 / 4.181 / 20, rel=1e-3)


def test_idle_pipes_can_be_spared_their_loss():
    lossy = {"u_w_per_mk": 0.2, "u_return_w_per_mk": 0, "length_m": 500}
    pipes = [
        pipe("P", "A", **lossy),
        pipe("A", "B", **lossy),
        pipe("B", "C", **lossy),
        pipe("A", "G", **lossy),
    ]
    case = make_case(
        pipes, [sink("A", 500), sink("C", 0)], [PRICED, source("G", 99, capacity_kw=100)]
    )
    assert sum(produced_kw(sim4dhs.dispatch(case, throttling=False))) == pytest.approx(500 + 4 * 7)
    assert produced_kw(sim4dhs.dispatch(case, idle_loss=False)) == pytest.approx([507, 0])


def test_with_delay_a_warmer_supply_charges_the_pipe_as_in_the_time_simulation():
    case = make_case([pipe("P", "A", 2500, dn=125)], [sink("A", 500)], [PRICED])
    step_up = series(supply_temp_c=[80] * 2 + [85] * 6)
    charged_kw = sim4dhs.dispatch(case, step_up, delay=True).steps["produced_heat_kw"] - 500
    simulated_kw = sim4dhs.simulate_series(case, step_up).steps["produced_heat_kw"] - 500
    assert charged_kw.sum() == pytest.approx(simulated_kw.sum(), rel=0.1)
    assert charged_kw[2] == pytest.approx(500 * 5 / 30, rel=0.01)
    assert sim4dhs.dispatch(case, step_up).steps["produced_heat_kw"].tolist() == pytest.approx(
        [500] * 8
    )


@pytest.mark.slow
@given(st.integers(0, 10_000), st.integers(0, 2), st.sampled_from(["hydraulic", "energy"]))
def test_heat_balances_and_the_direction_of_rows_is_no_matter(seed, loops, model):
    case = bottleneck_network(seed, 7, loops, varied=True)
    costs = dict(zip(case.sources["id"], [50, 20], strict=False))
    turned = case.replace(pipes=case.pipes[::-1].rename(columns={"from": "to", "to": "from"}))
    one, other = (
        sim4dhs.dispatch(c, series(load_factor=[0, 0.2, 1]), model=model, costs=costs, replay=0)
        for c in (case, turned)
    )
    steps = one.steps
    fed_kw = steps["produced_heat_kw"] - steps["dumped_heat_kw"] + steps["deficit_kw"]
    assert fed_kw.tolist() == pytest.approx(
        (steps["demand_kw"] + steps["heat_loss_kw"]).tolist(), abs=1e-3
    )
    assert other.summary["heat_cost"] == pytest.approx(one.summary["heat_cost"], rel=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "magic"}, "Unknown model"),
        ({"costs": {"nobody": 1}}, "no source 'nobody'"),
        ({"max_flow": "guess"}, "simulation, diameter"),
        ({"model": "energy", "delay": True}, "hydraulic model"),
        ({"heating_curve": [(0, 80)]}, "outdoor_temp_c"),
    ],
)
def test_bad_requests_name_their_cause(options, cause):
    with pytest.raises(sim4dhs.InputError, match=cause):
        sim4dhs.dispatch(make_case([pipe("P", "A")], [sink("A", 500)]), **options)


def test_added_sources_share_one_price_and_a_missing_price_is_reported():
    added = pd.DataFrame([PLANT, source("A", None, id="added at A", capacity_kw=100)])
    case = make_case([pipe("P", "A")], [sink("A", 500)]).replace(sources=added)
    result = sim4dhs.dispatch(case, costs={"added": -5})
    assert result.sources["cost"].tolist() == pytest.approx([0, -0.5])
    assert "'plant' has no price" in result.summary["warnings"][0]
