"""Results of `dispatch` and `operate` as the series of the next command."""

import numpy as np
import pandas as pd
import pytest

import sim4dhs
from sim4dhs.cli import main
from tests.support.networks import PLANT, make_case, pipe, sink
from tests.support.paths import ROOT
from tests.support.plans import mixed
from tests.support.series import series

PIPES = [pipe("P", "A", 800, u_w_per_mk=0.4), pipe("A", "B", 500, u_w_per_mk=0.3)]
SINKS = [sink("A", 300), sink("B", 600)]
LINE = make_case(PIPES, SINKS)
LOAD = [0.7, 1.0, 0.8, 0.6]
QUICK = {"step_s": 1800, "heat_price": 40, "power_price": 200}
OPTIONS = "--step-min 30 --heat-price 40 --power-price 200"
TANK = {"id": "tank", "node": "A", "capacity_kwh": 400, "charge_kw": 200, "discharge_kw": 200}
WASTE = {"id": "waste", "node": "B", "control": "heat", "heat_kw": 100, "capacity_kw": 300}
STORED = make_case(
    PIPES, SINKS, [PLANT, WASTE], stores=pd.DataFrame([TANK | {"loss_per_day": 0.2}])
)
RIVAL = {"id": "rival", "node": "B", "control": "pressure", "dp_bar": 3.6}
BOOSTER = {"id": "booster", "pipe": "A-B", "lift_bar": 0.2, "set_dp_bar": 1}


def run(command):
    with pytest.raises(SystemExit) as stop:
        main(command.split())
    return stop.value.code


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("case", "options"),
    [
        (LINE, {"substations": "empirical", "peak_shaving_percent": 30}),
        (
            make_case(PIPES, [sink("B", mass_flow_kg_per_s=5, return_temp_c=50), SINKS[0]]),
            {"min_temp_c": 80},
        ),
        (make_case(PIPES, SINKS, [PLANT, RIVAL]), {}),
        (make_case(PIPES, SINKS, [PLANT, RIVAL], pumps=pd.DataFrame([BOOSTER])), {}),
        (mixed(), {"min_temp_c": 80, "max_temp_c": 80}),
    ],
    ids=["substations", "set flow", "two plants", "booster", "exchanger"],
)
def test_the_simulator_repeats_what_was_priced(case, options):
    plan = sim4dhs.operate(case, series(load_factor=LOAD), **QUICK, **options)
    again = sim4dhs.simulate_series(plan.case, sim4dhs.load_series(plan))
    assert again.summary["undersupplied_sinks"] == plan.summary["cut_off_sinks"]
    for name in ("heat_loss_mwh", "pump_mwh"):
        assert again.summary[name] == pytest.approx(plan.summary[name], rel=1e-3)
    assert again.summary["produced_heat_mwh"] == pytest.approx(
        plan.days["produced_heat_mwh"][0], rel=1e-3
    )


@pytest.mark.slow
def test_a_folder_is_read_exactly_and_never_replaced(folder, capsys):
    loads = series(tz="Europe/Copenhagen", load_factor=LOAD).table
    loads.index = pd.date_range("2024-10-27 01:00", periods=4, freq="h", tz="Europe/Copenhagen")
    plan = sim4dhs.operate(LINE, sim4dhs.Series(loads), substations="efficiency", **QUICK)
    sim4dhs.save_results(plan, "results")
    sim4dhs.save(LINE, "case")
    read, held = (sim4dhs.load_series(given).table for given in ("results", plan))
    pd.testing.assert_frame_equal(read, held, check_exact=True, check_freq=False)
    assert str(read.index.tz) == "Europe/Copenhagen"
    assert run("simulate results --series results --out again") == 0
    steps = sim4dhs.load_results("again").steps
    assert steps["produced_heat_kw"].tolist() == pytest.approx(plan.steps["produced_heat_kw"])
    assert "--substations" not in capsys.readouterr().err
    assert run("simulate case --series results") == 2
    said = capsys.readouterr().err
    assert "is the input folder" in said
    assert "planned with --substations efficiency" in said
    assert run("simulate case --series results --timezone UTC --out again") == 2
    assert "--timezone has no effect" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("tests/stored/format-1/schedule", "Run operate again"),
        ("tests/stored/format-1/dispatch", "Run dispatch again"),
        ("tests/stored/format-1/timeline", "cannot serve as a series"),
        ("cases/ishoej", "a folder without results"),
    ],
)
def test_other_folders_are_refused(path, cause):
    with pytest.raises(sim4dhs.InputError, match=cause):
        sim4dhs.load_series(ROOT / path)


def test_an_earlier_plans_lift_is_no_limit():
    hot = sim4dhs.operate(LINE, series(load_factor=LOAD), min_temp_c=90, max_temp_c=90, **QUICK)
    cold = sim4dhs.operate(LINE, sim4dhs.load_series(hot), max_temp_c=80, ramp_k_per_h=10, **QUICK)
    assert cold.steps["max_lift_bar"].tolist() == pytest.approx([PLANT["dp_bar"]] * 8)
    assert cold.steps["lift_bar"].max() > hot.steps["lift_bar"].max()


def test_operate_keeps_the_feed_in_and_the_store_and_prices_their_heat_once():
    given = {"waste.heat_kw": [300, 200, 0, 100], "tank.heat_kw": [-200, -100, 150, 100]}
    plan = sim4dhs.operate(STORED, series(load_factor=LOAD, **given), **QUICK)
    again = sim4dhs.simulate_series(STORED, sim4dhs.load_series(plan))
    totals = again.summary
    assert again.store_steps["heat_kw"].tolist() == pytest.approx(
        np.repeat(given["tank.heat_kw"], 2), abs=1
    )
    assert again.sources["heat_mwh"][1] == pytest.approx(0.6, rel=0.005)
    assert plan.days["produced_heat_mwh"][0] == pytest.approx(totals["produced_heat_mwh"])
    kept_mwh = totals["stored_mwh"] + totals["store_end_mwh"] - totals["store_start_mwh"]
    lost_mwh = totals["produced_heat_mwh"] - totals["delivered_heat_mwh"] - kept_mwh
    assert plan.summary["cost"] == pytest.approx(40 * lost_mwh + 200 * totals["pump_mwh"])


@pytest.mark.parametrize("given", [{}, {"tank.heat_kw": -200.0}], ids=["resting", "overfilled"])
def test_a_store_that_takes_nothing_is_no_sink_without_heat(given):
    plan = sim4dhs.operate(STORED, series(load_factor=LOAD, **given), **QUICK)
    assert plan.comparison["feasible"][0]
    assert "Store 'tank'" in " ".join(plan.summary["warnings"])


def test_an_aggregated_case_keeps_the_stores_schedule():
    pipes = [*PIPES, pipe("B", "C", u_w_per_mk=0.3), pipe("B", "D", u_w_per_mk=0.3)]
    case = STORED.replace(
        **{
            name: getattr(make_case(pipes, [sink("C", 400), sink("D", 300)]), name)
            for name in ("nodes", "pipes", "sinks")
        }
    )
    given = {"tank.heat_kw": [-200, -100, 150, 100], "sink C": [300, 400, 350, 300]}
    result = sim4dhs.aggregate(case, 1, series=series(**given))
    assert sim4dhs.load_series(result).table["tank.heat_kw"].tolist() == given["tank.heat_kw"]
    assert result.summary["heat_error_share"] < 0.01


@pytest.mark.slow
def test_a_schedule_passes_from_dispatch_to_operate_and_back(folder):
    sim4dhs.save(STORED, "case")
    prices = {"plant.cost_per_mwh": [20, 20, 80, 80], "waste.cost_per_mwh": 5}
    sim4dhs.save_series(series(tz="Europe/Oslo", load_factor=LOAD, **prices), "day.csv")
    assert run("dispatch case --series day.csv --out first") == 0
    assert run(f"operate first --series first {OPTIONS} --out second") == 0
    assert run("simulate second --series second --out checked") == 0
    assert run("dispatch second --series second --step-min 60 --out third") == 0
    first, second, third = (
        sim4dhs.load_series(name).table for name in ("first", "second", "third")
    )
    checked = sim4dhs.load_results("checked")
    assert first["tank.heat_kw"].max() > 0
    assert checked.store_steps["heat_kw"].tolist() == pytest.approx(
        first["tank.heat_kw"].repeat(2).tolist(), abs=2
    )
    assert checked.summary["undersupplied_sinks"] == 0
    assert third["supply_temp_c"].tolist() == second["supply_temp_c"][::2].tolist()
