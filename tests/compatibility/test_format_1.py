"""What a release has saved opens in every later one. Never regenerate the files in `stored`."""

import pytest

import sim4dhs
from tests.support.paths import STORED

FORMAT_1 = STORED / "format-1" / "placement"


def test_a_case_of_format_1_opens_whole():
    case = sim4dhs.load(FORMAT_1 / "case")
    assert case.pipes[["to", "length_m", "street"]].to_numpy().tolist() == [["007", 1000, "=Main"]]
    assert case.placement.capacity_kw == 900
    assert sim4dhs.simulate(case).summary["undersupplied_sinks"] == 1


def test_results_of_format_1_open_whole_and_make_a_report(tmp_path):
    placement = sim4dhs.load_results(FORMAT_1)
    assert placement.sweep["compliant_heat_kw"].tolist() == [0, 1000]
    assert placement.sites["node"].tolist() == ["007"]
    again = sim4dhs.simulate(placement.plans[1].case).sinks
    assert again["dp_bar"].tolist() == pytest.approx(
        placement.plans[1].sinks["dp_bar"].tolist(), abs=0.01
    )
    assert sim4dhs.write_report(placement, tmp_path).is_file()


def test_every_public_name_can_be_imported():
    assert all(getattr(sim4dhs, name).__doc__ for name in sim4dhs.__all__)
