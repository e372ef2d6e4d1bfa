"""`operate` with controls, and beside breaches."""

import pandas as pd
import pytest

import sim4dhs
from sim4dhs.report.results.schedule import proof_sentence
from tests.support.networks import PLANT, make_case, pipe, sink
from tests.support.plans import mixed
from tests.support.series import series

QUICK = {"step_s": 3600, "heat_price": 30, "power_price": 100}


def test_a_curve_at_which_a_sink_would_freeze_its_water_is_not_feasible():
    """1 kW at 30 K of cooling keeps 21 % of its warmth above the ground: 19.7 °C of 55."""
    pipes = [pipe("P", "B", 300, inner_diameter_mm=28.5, u_w_per_mk=0.17)]
    operation = {"supply_temp_c": 70, "return_temp_c": 40}
    case = make_case(pipes, [sink("B", 20, cooling_k=30)], operation=operation)
    with pytest.raises(sim4dhs.NoValidResult, match="'sink B' lacks"):
        sim4dhs.operate(case, series(load_factor=[0.05] * 3), **QUICK)


def test_no_curve_is_feasible_beside_a_breach():
    case = make_case([pipe("P", "A")], [sink("A", 500)], [PLANT | {"capacity_kw": 100}])
    result = sim4dhs.operate(case, series(load_factor=[1, 1]), **QUICK)
    assert [breach["kind"] for breach in result.summary["breaches"]] == ["capacity"]
    assert result.summary["status"] == "breaks limits"
    assert not result.comparison["feasible"].any()
    assert "keeps every limit" not in proof_sentence(result.summary)


def test_the_lift_follows_the_worst_sink_behind_a_booster():
    pump = {"id": "booster", "pipe": "A-B", "lift_bar": 0.2, "set_dp_bar": 1}
    pipes = [pipe("P", "A", 500), pipe("A", "B", 500)]
    case = make_case(pipes, [sink("B", 1000)], pumps=pd.DataFrame([pump]))
    fixed = {"min_temp_c": 80, "max_temp_c": 80}
    steps = sim4dhs.operate(case, series(load_factor=[1, 1]), **QUICK, **fixed).steps
    friction_bar = 4 - sim4dhs.simulate(case.replace(pumps=None)).summary["min_dp_bar"]
    assert steps["min_dp_bar"].tolist() == pytest.approx([0.4, 0.4], abs=1e-4)
    assert steps["lift_bar"].tolist() == pytest.approx([friction_bar + 0.4 - 0.2] * 2, abs=0.01)


def test_exchanged_heat_is_produced_once():
    fixed = {"min_temp_c": 80, "max_temp_c": 80}
    result = sim4dhs.operate(mixed(), series(load_factor=[1, 1]), **QUICK, **fixed)
    assert result.days["produced_heat_mwh"][0] == pytest.approx(2 * 0.5, rel=0.01)
    assert "cut off" in proof_sentence(result.summary)
