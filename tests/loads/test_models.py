"""Load models against known parameters, NumPy's least squares and hand-made shares."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sim4dhs
from sim4dhs import InputError, Series, fit_loads, split_load
from sim4dhs.cli import main

CASE = sim4dhs.load(sim4dhs.example("madumvej"))
IDS = CASE.sinks["id"].tolist()
TIMES = pd.date_range("2024-03-18", periods=4 * 168, freq="h", tz="Europe/Copenhagen")


def known_meter(clock="weekday-weekend", kw_per_k=7.4, seed=0):
    """Returns the table, the true clock function and each step's slot."""
    random = np.random.default_rng(seed)
    outdoor_c = random.uniform(-10, 22, len(TIMES))
    day = TIMES.day_of_week if clock == "week" else TIMES.day_of_week >= 5
    slots = np.asarray(24 * day + TIMES.hour)
    clock_kw = random.uniform(50, 90, slots.max() + 1)
    heat_kw = kw_per_k * np.maximum(17 - outdoor_c, 0) + clock_kw[slots]
    return pd.DataFrame({"outdoor_temp_c": outdoor_c, "L1-01": heat_kw}, TIMES), clock_kw, slots


@given(st.sampled_from(["weekday-weekend", "week"]), st.floats(0, 50), st.integers(0, 99))
def test_the_fit_recovers_known_parameters_despite_gaps(clock, kw_per_k, seed):
    table, clock_kw, _ = known_meter(clock, kw_per_k, seed)
    gappy = table.copy()
    gappy.iloc[100:150, 0] = gappy.iloc[400:460, 1] = np.nan
    model = fit_loads(CASE, Series(gappy), clock=clock)
    assert model.meters["kw_per_k"].item() == pytest.approx(kw_per_k, abs=1e-8)
    np.testing.assert_allclose(model.clock["clock_kw"], clock_kw)
    weather = Series(table[["outdoor_temp_c"]].tz_convert("UTC"))
    np.testing.assert_allclose(model.predict(weather).table["L1-01"], table["L1-01"])


def test_with_noise_the_fit_equals_least_squares():
    table, _, slots = known_meter()
    table["L1-01"] += np.random.default_rng(1).normal(0, 5, len(table))
    design = np.column_stack([np.maximum(17 - table["outdoor_temp_c"], 0), np.eye(48)[slots]])
    expected = np.linalg.lstsq(design, table["L1-01"])[0]
    model = fit_loads(CASE, Series(table))
    np.testing.assert_allclose([*model.meters["kw_per_k"], *model.clock["clock_kw"]], expected)
    assert model.meters["standard_error_kw"].item() == pytest.approx(5, rel=0.1)


def test_too_little_data_is_refused():
    table = known_meter()[0]
    with pytest.raises(InputError, match="no reading for 00:00 on a weekend"):
        fit_loads(CASE, Series(table[:96]))
    with pytest.raises(InputError, match="cannot be told apart"):
        fit_loads(CASE, Series(table[:168]), clock="week")


def test_a_saved_model_predicts_means_over_longer_steps(tmp_path):
    table, clock_kw, _ = known_meter()
    sim4dhs.save_series(Series(table), tmp_path / "meters.csv")
    (tmp_path / "days.csv").write_text("date,outdoor_temp_c\n2024-05-03,7\n2024-05-04,20\n")
    for command in (
        ["fit", sim4dhs.example("madumvej"), "--meters", tmp_path / "meters.csv"],
        ["predict", tmp_path / "fit", "--series", tmp_path / "days.csv"],
    ):
        out = tmp_path / ("fit" if command[0] == "fit" else "loads.csv")
        with pytest.raises(SystemExit) as stop:
            main(["loads", *map(str, command), "--timezone", str(TIMES.tz), "--out", str(out)])
        assert stop.value.code == 0
    expected = [74 + clock_kw[:24].mean(), clock_kw[24:].mean()]
    np.testing.assert_allclose(sim4dhs.load_series(out).table["L1-01"], expected)


def test_split_by_proportion():
    design_kw = CASE.sinks["heat_kw"].to_numpy()
    demand = Series(pd.DataFrame({"demand_kw": [design_kw.sum(), 0]}, TIMES[:2]))
    np.testing.assert_allclose(split_load(CASE, demand).table[IDS], np.outer([1, 0], design_kw))
    plant_kw = sim4dhs.simulate(CASE).sources["heat_kw"].sum()
    plant = Series(pd.DataFrame({"plant_kw": plant_kw}, TIMES[:2]))
    np.testing.assert_allclose(split_load(CASE, plant).table[IDS].iloc[0], design_kw, rtol=1e-4)


def test_the_matrix_repeats_the_shares_of_its_week():
    loads = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (168, len(IDS))), TIMES[:168], IDS)
    meters = loads.assign(plant_kw=1.1 * loads.sum(axis=1))
    later = pd.date_range("2024-06-03", periods=168, freq="h", tz=TIMES.tz)
    plant = Series(2 * meters[["plant_kw"]].set_axis(later))
    np.testing.assert_allclose(split_load(CASE, plant, meters=Series(meters)).table, 2 * loads)
    with pytest.raises(InputError, match="lacks 'L1-01'"):
        split_load(CASE, plant, meters=Series(meters.drop(columns="L1-01")))
