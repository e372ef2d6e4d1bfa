"""Dispatch of cases with controls and zones."""

import pandas as pd
import pytest

import sim4dhs
from tests.support.dispatch import BOTH, produced_kw
from tests.support.networks import make_case, pipe, sink
from tests.support.plans import PLANT_AT_30, fed_from_both_ends, long_line, mixed
from tests.support.series import series


def test_a_boosted_plan_can_be_run_at_a_fifth_of_its_load():
    plan = sim4dhs.boost(long_line()).plan.case
    result = sim4dhs.dispatch(plan, series(load_factor=[1, 0.2]), power_price=100)
    assert result.steps["deficit_kw"][1] == 0
    assert (result.summary["breaches"], result.summary["undersupplied_sinks"]) == ([], 0)


def test_a_booster_is_bypassed_when_the_flow_turns():
    plan = sim4dhs.boost(fed_from_both_ends()).plan.case
    result = sim4dhs.dispatch(plan, series(load_factor=[0.3, 0.3]), power_price=100)
    assert result.pipes["most_forward_kg_per_s"][1] > 270 / 4.185 / 25  # more, as it has cooled
    assert any("'booster in M-D' is bypassed" in text for text in result.summary["warnings"])
    assert result.summary["breaches"] == []


@BOTH
def test_a_limited_source_runs_up_to_its_capacity(model):
    added = {"id": "added at A", "node": "A", "control": "limited", "dp_bar": 4, "capacity_kw": 200}
    case = make_case([pipe("P", "A")], [sink("A", 500)], [PLANT_AT_30, added])
    for price, expected_kw in ((10, [300, 200]), (50, [500, 0])):
        result = sim4dhs.dispatch(case, model=model, costs={"added": price})
        assert produced_kw(result) == pytest.approx(expected_kw)


@BOTH
def test_exchanged_heat_counts_once_and_what_is_cut_off_is_a_deficit(model):
    result = sim4dhs.dispatch(mixed(diversity_factor=0.5), model=model)
    step = result.steps.iloc[0]
    assert produced_kw(result) == pytest.approx([250, 100])
    assert [step.demand_kw, step.deficit_kw, step.produced_heat_kw] == pytest.approx([275, 25, 250])
    assert result.replay["simulated_plant_heat_kw"][0] == pytest.approx(250, rel=1e-3)
    assert any("valve 'gate'" in text for text in result.summary["warnings"])


def test_no_water_runs_back_through_a_standby_pump():
    pipes = [pipe("P", "A"), pipe("A", "B", 2), pipe("A", "B", 2, id="spare"), pipe("B", "C")]
    pumps = [{"id": "duty", "pipe": "A-B"}, {"id": "idle", "pipe": "spare", "in_service": False}]
    case = make_case(
        pipes, [sink("C", 500)], [PLANT_AT_30], pumps=pd.DataFrame(pumps).assign(lift_bar=0.3)
    )
    result = sim4dhs.dispatch(case)
    assert produced_kw(result) == pytest.approx([500])
    assert result.pipes["most_backward_kg_per_s"].max() == 0


def test_the_replay_says_when_a_limit_is_broken():
    case = make_case([pipe("P", "A")], [sink("A", 500)], [PLANT_AT_30], {"rating_bar": 1})
    [breach] = sim4dhs.dispatch(case, series(load_factor=[1, 0.5])).summary["breaches"]
    assert (breach["kind"], breach["hours"]) == ("rating", 2)
    assert breach["first_time"] == "2024-03-30 00:00:00"
