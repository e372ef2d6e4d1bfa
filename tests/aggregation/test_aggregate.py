from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sim4dhs
from sim4dhs.aggregation import aggregate as module
from sim4dhs.cli import main
from sim4dhs.network.building import build_circuit
from sim4dhs.physics.heat import thermal_mass_kg
from tests.support.networks import PLANT, make_case, pipe, random_network, sink
from tests.support.paths import ROOT

ISHOEJ = sim4dhs.load(ROOT / "cases" / "ishoej")
FORK = [pipe("P", "J"), pipe("J", "A", 200), pipe("J", "B", 500), pipe("B", "C", 80, dn=50)]
LOADS = [sink("A", 300), sink("B", 200), sink("C", 100)]


def series(**columns):
    count = len(next(iter(columns.values())))
    times = pd.date_range("2024-01-01", periods=count, freq="h")
    return sim4dhs.Series(pd.DataFrame(columns, times))


STEADY = series(load_factor=[1.0, 1.0])


def sums(case):
    pipes = build_circuit(case).pipes
    return [thermal_mass_kg(pipes.bores, pipes.wall_m, 70.0).sum(), pipes.ua_w_per_k.sum()]


@pytest.mark.slow
def test_ishoej_in_five_branches_is_within_two_per_cent_and_one_branch_is_not():
    result = sim4dhs.aggregate(ISHOEJ, 5)
    full = sim4dhs.simulate_series(ISHOEJ, module.synthetic_days(ISHOEJ)).steps
    small = sim4dhs.simulate_series(result.aggregated, result.as_series()).steps
    heat_kw = full["produced_heat_kw"]
    error = np.std(small["produced_heat_kw"] - heat_kw) / heat_kw.mean()
    assert np.ptp(full["supply_temp_c"]) > 9
    assert len(result.aggregated.pipes) == 5
    assert error < 0.02 < result.errors["heat_error_share"][0]
    assert result.summary["heat_error_share"] == pytest.approx(error)


@pytest.mark.parametrize("variant", ["thermal", "pressure"])
@pytest.mark.parametrize("branches", [1, 4, 23])
def test_the_case_keeps_heat_capacity_conductance_and_demand(variant, branches):
    result = sim4dhs.aggregate(ISHOEJ, branches, variant=variant, series=STEADY)
    before, after = (sim4dhs.simulate(c).summary for c in (ISHOEJ, result.aggregated))
    assert not result.aggregated.warnings
    assert sums(result.aggregated) == pytest.approx(sums(ISHOEJ), rel=1e-9)
    assert after["demand_kw"] == pytest.approx(before["demand_kw"])
    # Loss is kept to first order only, and a single branch leaves much of the load at the plant.
    tolerance = 0.003 if branches > 1 else 0.01
    assert after["heat_loss_kw"] == pytest.approx(before["heat_loss_kw"], rel=tolerance)
    if variant == "pressure":
        lost_bar = [3 - summary["min_dp_bar"] for summary in (before, after)]
        assert lost_bar[1] == pytest.approx(lost_bar[0], rel=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_meshes_and_sources_stay_and_their_state_with_them(seed):
    case = random_network(seed, load=0.8)
    result = sim4dhs.aggregate(case, variant="pressure", series=STEADY)
    assert len(result.aggregated.pipes) < len(case.pipes)
    assert result.load_split.groupby("sink")["share"].sum().tolist() == pytest.approx(
        [1] * len(case.sinks)
    )
    before, after = (sim4dhs.simulate(c).sources for c in (case, result.aggregated))
    assert after["heat_kw"].tolist() == pytest.approx(
        before["heat_kw"].tolist(), abs=0.01 * before["heat_kw"].abs().sum()
    )


@pytest.mark.slow
def test_without_a_number_the_fewest_branches_within_one_per_cent_are_chosen():
    result = sim4dhs.aggregate(ISHOEJ)
    errors = result.errors.set_index("branches")["heat_error_share"]
    assert errors.index.tolist() == [1, 2, 3, 5, 10, 20, 23]
    assert len(result.aggregated.pipes) == errors.index[errors <= 0.01].min() > 1


def test_idle_branches_and_equal_delays():
    pipes = [pipe("P", "J"), *(pipe("J", end) for end in "ABCD")]
    case = make_case(pipes, [sink("A", 100), sink("B", 100), sink("C", 0)])
    result = sim4dhs.aggregate(case, 3, series=STEADY)
    assert result.aggregated.pipes["length_m"].tolist() == pytest.approx([200])
    assert result.load_split["share"].tolist() == [1, 1, 1]
    assert "only 1" in result.summary["warnings"][0]


def test_areas_pumps_and_kept_nodes():
    def kept(case, **options):
        pipes = sim4dhs.aggregate(case, series=STEADY, **options).aggregated.pipes
        return [name for name in pipes["id"] if "~" not in name]

    case = make_case(FORK, LOADS)
    assert kept(case) == []
    assert kept(case, keep=["A"]) == ["P-J", "J-A"]
    assert kept(case, areas=["B"]) == ["P-J", "J-A", "J-B"]
    pumps = pd.DataFrame([{"id": "booster", "pipe": "J-B", "lift_bar": 1}])
    assert kept(case.replace(pumps=pumps)) == ["P-J", "J-B"]


def test_own_columns_are_split_and_mixed():
    given = series(
        **{"sink A": [100, 400], "sink B.return_temp_c": [40, 42], "load_factor": [1, 0.5]}
    )
    result = sim4dhs.aggregate(make_case(FORK, LOADS), 2, series=given)
    assert result.series.filter(like="heat_kw").sum(axis=1).tolist() == pytest.approx([400, 550])
    returns = result.series.filter(like="return_temp_c").to_numpy()
    assert 40 <= returns.min() < 50
    assert abs(result.summary["return_temp_bias_k"]) < 0.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"branches": 0}, "whole number"),
        ({"variant": "both"}, "Unknown variant"),
        ({"areas": ["Z"]}, "not a node"),
        ({"areas": ["A"]}, "nothing to aggregate"),
        ({"branches": 1, "keep": ["B"]}, "at least 2 branches"),
        ({"series": series(load_factor=[0, 0])}, "No sink draws"),
    ],
)
def test_what_cannot_be_done_is_said(options, message):
    with pytest.raises(sim4dhs.InputError, match=message):
        sim4dhs.aggregate(make_case(FORK, LOADS, [PLANT]), **{"series": STEADY} | options)


def test_ctrl_c_keeps_the_number_that_was_asked_for():
    def progress(step):
        if step == "Testing 1 branch":
            raise KeyboardInterrupt

    with pytest.raises(sim4dhs.Interrupted) as stop:
        sim4dhs.aggregate(make_case(FORK, LOADS), 2, series=STEADY, progress=progress)
    assert stop.value.partial.errors["branches"].tolist() == [2]


def test_the_command_writes_a_case_and_a_series_that_others_take(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sim4dhs.save(make_case(FORK, LOADS, placement={"capacity_kw": 100}), "fork")
    sim4dhs.save_series(series(**{"sink A": [100, 400, 200]}), "loads.csv")
    for command in (
        "aggregate fork --branches 2 --variant pressure --series loads.csv",
        "check results/aggregated",
    ):
        with pytest.raises(SystemExit) as stop:
            main(command.split())
        assert stop.value.code == 0
    result = sim4dhs.load_results("results")
    timeline = sim4dhs.simulate_series(result.aggregated, sim4dhs.load_series("results/series.csv"))
    assert timeline.summary["demand_mwh"] == pytest.approx(1.6)
    # The fork serves all its 600 kW today, and a source must not spoil that.
    plan = sim4dhs.place(result.aggregated, sources=[1]).sweep.iloc[-1]
    assert plan["compliant_heat_kw"] == pytest.approx(600)
    assert plan["undersupplied_sinks"] == 0
    assert "With 2 branches" in Path("results/report.html").read_text("utf-8")
    assert "pressure" in result._repr_html_()
