"""Stores, ramps and starts, against optima worked out by hand or by enumeration."""

from itertools import groupby, product

import numpy as np
import pandas as pd
import pytest

import sim4dhs
from tests.support.dispatch import PRICED, rerun, source
from tests.support.networks import make_case, pipe, sink
from tests.support.series import series

TANK = {"id": "tank", "node": "A", "capacity_kwh": 1000, "charge_kw": 300, "discharge_kw": 400}


def with_tank(sources=(PRICED,), line=None, **tank):
    stores = pd.DataFrame([TANK | tank])
    return make_case([line or pipe("P", "A")], [sink("A", 500)], sources, stores=stores)


def two_levels(days=1):
    return series(**{"plant.cost_per_mwh": ([20] * 4 + [80] * 4) * days})


def heat_kw(result, name):
    return result.source_steps.query("id == @name")["heat_kw"].to_numpy()


@pytest.mark.parametrize(
    ("tank", "shifted_kwh"),
    [({}, 1000), ({"charge_kw": 100}, 400), ({"start_kwh": 700}, 300), ({"start_kwh": 1000}, 0)],
)
def test_a_store_shifts_what_it_can_to_the_cheap_hours(tank, shifted_kwh):
    result = sim4dhs.dispatch(with_tank(**tank), two_levels(), power_price=0)
    summary, simulated = result.summary, rerun(result)
    assert summary["cost"] == pytest.approx(200 - 0.06 * shifted_kwh, rel=1e-5)
    assert summary["store_saving"] == pytest.approx(0.06 * shifted_kwh, abs=1e-3)
    assert summary["store_end_mwh"] == pytest.approx(summary["store_start_mwh"], abs=1e-6)
    assert simulated.store_steps["content_kwh"].tolist() == pytest.approx(
        result.store_steps["content_kwh"].tolist(), abs=2
    )
    assert simulated.summary["produced_heat_mwh"] == pytest.approx(4, rel=1e-3)


def test_the_balance_closes_with_losses_in_store_and_pipes():
    case = with_tank(line=pipe("P", "A", 500, u_w_per_mk=0.3), loss_per_day=0.2, discharge_kw=900)
    result = sim4dhs.dispatch(case, two_levels(2))
    summary, simulated = result.summary, rerun(result).summary
    used_mwh = summary["demand_mwh"] + summary["heat_loss_mwh"] + summary["store_loss_mwh"]
    assert summary["status"] == "feasible"
    assert summary["store_loss_mwh"] > 0.02
    assert summary["produced_heat_mwh"] == pytest.approx(used_mwh, rel=1e-4)
    assert simulated["energy_residual_mwh"] < 1e-6
    assert simulated["store_end_mwh"] == pytest.approx(summary["store_end_mwh"], abs=0.01)


@pytest.mark.parametrize("limit", [{"capacity_kw": 450}, {"dp_bar": 1.5}])
def test_a_store_covers_a_peak_that_the_plant_cannot(limit):
    case = with_tank([PRICED | limit], pipe("P", "A", 1000, dn=80))
    summary = sim4dhs.dispatch(case, series(load_factor=[0.3, 0.3, 1.3, 0.3])).summary
    assert summary["status"] == "feasible"
    assert summary["store_avoided_deficit_mwh"] > 0.05


def test_a_ramp_makes_the_dear_source_fill_in():
    sources = [PRICED, source("A", 10, capacity_kw=900, ramp_kw_per_h=150)]
    case = make_case([pipe("P", "A")], [sink("A", 500)], sources)
    result = sim4dhs.dispatch(case, series(**{"at A.capacity_kw": [0, 900, 900, 900, 900, 0]}))
    assert heat_kw(result, "at A").tolist() == pytest.approx([0, 150, 300, 450, 500, 0], abs=0.01)


@pytest.mark.parametrize(("run_h", "start_cost"), [(0, 0), (3, 0), (0, 9), (4, 5)])
def test_starts_and_run_times_match_enumeration(run_h, start_cost):
    prices = np.array([90, 10, 90, 10, 60, 90, 90, 20])
    rules = {"min_load_kw": 200, "min_run_h": run_h, "start_cost": start_cost}
    case = make_case(
        [pipe("P", "A")], [sink("A", 500)], [PRICED, source("A", 0, capacity_kw=400, **rules)]
    )
    costs = []
    for on in product([0, 1], repeat=len(prices)):
        runs = [len(list(group)) for is_on, group in groupby(on) if is_on]
        if min(runs[: len(runs) - on[-1]], default=99) >= run_h:
            own_mw = np.where(prices < 50, 0.4, 0.2) * on
            costs.append(own_mw @ prices + (0.5 - own_mw).sum() * 50 + start_cost * len(runs))
    result = sim4dhs.dispatch(case, series(**{"at A.cost_per_mwh": prices}), power_price=0)
    assert result.summary["cost"] == pytest.approx(min(costs), rel=1e-5)


@pytest.mark.slow
def test_the_rules_hold_across_the_windows_of_a_rolling_horizon():
    rules = {"min_load_kw": 200, "min_run_h": 5, "start_cost": 3, "ramp_kw_per_h": 120}
    case = with_tank([PRICED, source("A", 0, capacity_kw=600, **rules)], start_kwh=400)
    prices = np.random.default_rng(0).choice([10, 120], 110)
    result = sim4dhs.dispatch(case, series(**{"at A.cost_per_mwh": prices}))
    own_kw = heat_kw(result, "at A")
    runs = [len(list(group)) for is_on, group in groupby(own_kw > 0) if is_on]
    assert result.summary["status"] == "feasible"
    assert min(runs[:-1]) >= 5
    assert own_kw[own_kw > 0].min() >= 200 - 1e-6
    assert np.abs(np.diff(np.maximum(own_kw, 80))).max() <= 120 + 1e-6
    assert result.summary["start_cost"] == 3 * len(runs)
    assert result.summary["store_end_mwh"] == pytest.approx(0.4, abs=1e-4)


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ({"start_cost": 5}, "start_cost.*needs min_load_kw"),
        ({"min_run_h": 2}, "min_run_h.*needs min_load_kw"),
        ({"min_load_kw": 9, "capacity_kw": 8}, "min_load_kw.*exceeds capacity_kw"),
        ({"min_load_kw": 9, "min_heat_kw": 8}, "never stops"),
    ],
)
def test_rules_that_contradict_are_refused_with_the_case(rules, cause):
    with pytest.raises(sim4dhs.InputError, match=cause):
        make_case([pipe("P", "A")], [sink("A", 500)], [PRICED | rules])


def test_a_schedule_at_the_pressure_limit_holds_over_time():
    line = pipe("P", "A", 1000, dn=80, u_w_per_mk=0.25)
    case = make_case([line], [sink("A", 500)], [PRICED, source("A", 70, capacity_kw=900)])
    result = sim4dhs.dispatch(case, series(load_factor=[0.1, 0.1, 1.8, 0.1, 1.8]))
    assert result.summary["status"] == "feasible"
    assert rerun(result).summary["undersupplied_sinks"] == 0


def test_a_step_that_a_cooled_pipe_spoils_is_named():
    case = make_case([pipe("P", "A", 2000, dn=80, u_w_per_mk=0.25)], [sink("A", 500)], [PRICED])
    result = sim4dhs.dispatch(case, series(load_factor=[1] + [0] * 20 + [1] * 3))
    is_short = rerun(result).steps["undersupplied_sinks"] > 0
    assert result.summary["status"] == "holds only when steady"
    assert result.steps["fault_over_time"].notna().tolist() == is_short.tolist()
    assert "2024-03-30 21:00" in result.summary["warnings"][0]


def test_ctrl_c_in_the_check_over_time_keeps_the_steady_dispatch():
    def interrupt(message):
        if "over time" in message:
            raise KeyboardInterrupt

    with pytest.raises(sim4dhs.errors.Interrupted) as stop:
        sim4dhs.dispatch(with_tank(), two_levels(), power_price=0, progress=interrupt)
    summary = stop.value.partial.summary
    assert (summary["status"], summary["cost"]) == ("not fully checked", pytest.approx(140))


def test_a_linear_model_says_that_stores_rest():
    result = sim4dhs.dispatch(with_tank(), two_levels(), model="energy")
    assert any("stores rest" in text for text in result.summary["warnings"])


def test_ctrl_c_while_stores_are_planned_keeps_the_dispatch_without_them():
    def interrupt(message):
        if message.startswith("Planning"):
            raise KeyboardInterrupt

    with pytest.raises(sim4dhs.errors.Interrupted) as stop:
        sim4dhs.dispatch(with_tank(), two_levels(), power_price=0, progress=interrupt)
    assert stop.value.partial.summary["cost"] == pytest.approx(200)
    assert any("so they rest" in text for text in stop.value.partial.summary["warnings"])


def test_a_store_brings_no_heat_from_nowhere_when_the_network_is_overloaded():
    tank = {"id": "tank", "node": "A", "capacity_kwh": 400, "charge_kw": 150, "discharge_kw": 150}
    case = make_case(
        [pipe("P", "A", 300), pipe("A", "B", 900, dn=50)],
        [sink("B", 720)],
        [PRICED],
        stores=pd.DataFrame([tank | {"loss_per_day": 0.02}]),
    )
    inputs = series(load_factor=[0.4, 0.5, 0.6, 0.5], **{"plant.cost_per_mwh": [20, 20, 55, 55]})
    result = sim4dhs.dispatch(case, inputs, power_price=100)
    assert result.summary["status"] == "deficit"
    assert result.store_steps["heat_kw"].sum() <= 0.01 * 400
