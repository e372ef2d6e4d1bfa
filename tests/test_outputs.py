"""Saving a fresh result. `compatibility` saves and opens one of every kind."""

import pandas as pd
import pytest

import sim4dhs
from tests.support.networks import make_case, pipe, sink

CASE = make_case([pipe("P", "A")], [sink("A", 100)])


def test_a_saved_result_opens_again(tmp_path):
    result = sim4dhs.simulate(CASE)
    sim4dhs.save_results(result, tmp_path)
    again = sim4dhs.load_results(tmp_path)
    assert again.summary["demand_kw"] == pytest.approx(100)
    pd.testing.assert_frame_equal(again.sinks, result.sinks, check_dtype=False, rtol=1e-4)


def test_each_way_to_save_points_to_the_other(tmp_path):
    with pytest.raises(sim4dhs.InputError, match="`save_results` writes a result"):
        sim4dhs.save(sim4dhs.simulate(CASE), tmp_path / "out")
    with pytest.raises(sim4dhs.InputError, match="`save` writes a case"):
        sim4dhs.save_results(CASE, tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_a_file_of_the_user_is_not_replaced(tmp_path):
    (tmp_path / "sinks.csv").write_text("mine")
    with pytest.raises(sim4dhs.InputError, match=r"sinks\.csv"):
        sim4dhs.save_results(sim4dhs.simulate(CASE), tmp_path)
    assert (tmp_path / "sinks.csv").read_text() == "mine"
