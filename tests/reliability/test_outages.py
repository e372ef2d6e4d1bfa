"""Each outage against the case edited by hand, and against what can be worked out on paper."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sim4dhs
from sim4dhs.cli import main
from sim4dhs.report.page import page_of
from tests.support.case_files import assert_same_result
from tests.support.controlled import controlled_network
from tests.support.networks import PLANT, make_case, one_sided, pipe, sink
from tests.support.paths import STORED

SECOND = {"id": "second", "node": "B", "control": "pressure", "dp_bar": 3.9}
EDIT = {"source": "remove_sources", "pump": "remove_pumps", "pipe": "shut_pipes"}


def line(sources=(PLANT,), **more):
    return make_case(
        [pipe("P", "A"), pipe("A", "B")], [sink("A", 600), sink("B", 400)], sources, **more
    )


def ring():
    pipes = [pipe("P", "A"), pipe("A", "B"), pipe("P", "B", 3000, dn=50)]
    return make_case(pipes, [sink("A", 600), sink("B", 400)])


def two_zones(**plant):
    exchanger = PLANT | {"id": "exchanger", "node": "X", "fed_by_sink": "sink H"}
    return make_case(
        [pipe("P", "A"), pipe("A", "H"), pipe("X", "Y")],
        [sink("A", 600), sink("H"), sink("Y", 400)],
        [PLANT, exchanger | {"supply_temp_c": 70}, *([SECOND | plant] if plant else [])],
    )


def rows(case):
    return sim4dhs.outages(case).outages.set_index("id")


def assert_equals_hand_edits(case):
    result = sim4dhs.outages(case)
    assert result.outages["lost_heat_kw"].dropna().round(6).is_monotonic_decreasing
    by_sink = result.affected.groupby(["kind", "id"])["lost_heat_kw"].sum()
    for row in result.outages.itertuples():
        try:
            by_hand = sim4dhs.simulate(sim4dhs.what_if(case, **{EDIT[row.kind]: [row.id]}))
        except sim4dhs.NoValidResult:
            assert row.status == "no steady state"
        except sim4dhs.InputError:
            assert row.status in ("no plant left", "not modelled")
        else:
            assert row.compliant_heat_kw == by_hand.summary["compliant_heat_kw"], row.id
            assert row.lost_heat_kw == pytest.approx(by_sink.get((row.kind, row.id), 0))
    return result


@pytest.mark.slow
@pytest.mark.parametrize("seed", [34, 35])
def test_rows_equal_hand_edits_on_meshed_networks_with_controls(seed):
    assert_equals_hand_edits(controlled_network(seed, load=0.6))


@settings(max_examples=4)
@given(st.integers(100, 1500))
def test_the_loss_is_what_the_remaining_plant_lacks(capacity_kw):
    idle = SECOND | {"capacity_kw": capacity_kw, "dp_bar": 3.0}
    row = rows(line([PLANT, idle])).loc["plant"]
    assert row["lost_heat_kw"] == pytest.approx(max(1000 - capacity_kw, 0), abs=1e-3)


@pytest.mark.parametrize(
    "case",
    [ring, two_zones, lambda: line([PLANT, SECOND]), lambda: one_sided(ring())],
    ids=["ring", "zones", "two plants", "one-sided"],
)
def test_rows_equal_hand_edits(case):
    assert assert_equals_hand_edits(case()).summary["without_result"] == 0


def test_a_line_loses_all_behind_the_outage_and_everything_with_its_only_plant():
    table = rows(line([PLANT, SECOND | {"control": "heat", "heat_kw": 100}]))
    assert table["cut_off_kw"].to_dict() == {"plant": 1000, "P-A": 1000, "A-B": 400, "second": 0}
    assert table.loc["plant", ["status", "compliant_heat_kw"]].tolist() == ["no plant left", 0]


def test_a_ring_leaves_its_sinks_connected_but_short_of_pressure():
    result = sim4dhs.outages(ring())
    row = result.outages.set_index("id").loc["P-A"]
    assert row[["cut_off_kw", "short_of_pressure_kw"]].tolist() == [0, 1000]
    assert set(result.affected.query("id == 'P-A'")["cause"]) == {"short of pressure"}


@pytest.mark.parametrize("control", ["pressure", "limited"])
def test_an_overloaded_plant_is_a_loss_although_the_sinks_look_compliant(control):
    result = sim4dhs.outages(line([PLANT, SECOND | {"control": control, "capacity_kw": 700}]))
    worst = result.outages.iloc[0]
    assert worst[["id", "compliant_heat_kw", "breaches"]].tolist() == ["plant", 1000, "capacity"]
    assert worst["lost_heat_kw"] == worst["short_of_capacity_kw"] == pytest.approx(300)
    shares = result.affected.query("id == 'plant'")["lost_heat_kw"]
    assert shares.tolist() == pytest.approx([180, 120])
    assert page_of(result).headline.startswith("Without source plant, 300 kW")


def test_an_overload_of_today_counts_once_no_other_plant_can_take_it_over():
    case = line([PLANT | {"capacity_kw": 200}, SECOND | {"dp_bar": 3.0, "capacity_kw": 5000}])
    result = sim4dhs.outages(case)
    assert result.today.sources["heat_kw"][0] == pytest.approx(1000)
    row = result.outages.set_index("id").loc["A-B"]  # 200 kW are left for the 600 kW at A
    assert row[["short_of_capacity_kw", "overload_kw"]].tolist() == pytest.approx([400, 400])
    assert result.outages.set_index("id")["lost_heat_kw"]["second"] == pytest.approx(800)
    assert "only what the outage adds" in repr(page_of(result))


def test_a_plant_without_a_capacity_is_named():
    warnings = sim4dhs.outages(line([PLANT, SECOND])).summary["warnings"]
    assert any("'second' has no capacity_kw" in w and "1,000 kW" in w for w in warnings)


def test_a_heat_exchanger_loses_its_zone_and_passes_a_shortage_on():
    lost_kw = rows(two_zones())["lost_heat_kw"]
    assert lost_kw[["plant", "exchanger", "A-H", "X-Y"]].tolist() == [1000, 400, 400, 400]
    affected = sim4dhs.outages(two_zones(node="A", capacity_kw=500)).affected.query("id == 'plant'")
    shares = dict(zip(affected["sink"], affected["lost_heat_kw"], strict=True))
    assert shares == pytest.approx({"sink A": 300, "sink Y": 200})


def test_sinks_that_are_undersupplied_already_count_when_they_are_cut_off():
    row = rows(line([PLANT | {"dp_bar": 0.1}])).loc["A-B"]
    assert row[["lost_heat_kw", "already_short_kw", "compliant_heat_kw"]].tolist() == [400, 400, 0]


def test_a_standby_does_not_start_but_its_effect_is_given():
    row = rows(line([PLANT, SECOND | {"in_service": False}])).loc["plant"]
    assert row[["lost_heat_kw", "standby", "lost_with_standby_kw"]].tolist() == [1000, "second", 0]
    pump = {"id": "pump", "pipe": "P-A", "node": "A", "lift_bar": 2.0, "parallel_units": 2}
    row = rows(line([PLANT | {"dp_bar": 0.1}], pumps=pd.DataFrame([pump]))).loc["pump"]
    assert row[["short_of_pressure_kw", "lost_with_standby_kw"]].tolist() == [1000, 0]


def test_outages_without_a_result_are_named():
    result = assert_equals_hand_edits(one_sided(line([PLANT, SECOND])))
    assert result.summary["without_result"] == 4
    assert any("'P-A', 'A-B'" in warning for warning in result.summary["warnings"])
    assert page_of(result).headline.endswith("4 outages have no result")


def test_ctrl_c_keeps_what_is_finished(monkeypatch):
    monkeypatch.setattr("sim4dhs.reliability.outages._PROGRESS_S", -1)

    def progress(step):
        if step.startswith("Outage 3"):
            raise KeyboardInterrupt

    with pytest.raises(sim4dhs.Interrupted) as stop:
        sim4dhs.outages(line(), progress=progress)
    assert stop.value.partial.outages["status"].tolist() == [
        "no plant left",
        "simulated",
        "not run",
    ]


@pytest.mark.slow
def test_the_command_writes_what_opens_again(tmp_path, capsys):
    sim4dhs.save(ring(), tmp_path / "case")
    with pytest.raises(SystemExit) as stop:
        main(["outages", str(tmp_path / "case"), "--out", str(tmp_path / "out")])
    assert stop.value.code == 0
    assert "Without source plant, 1.00 MW of 1.00 MW are lost" in capsys.readouterr().out
    opened = sim4dhs.load_results(tmp_path / "out")
    assert_same_result(opened.outages, sim4dhs.outages(ring()).outages)
    assert (tmp_path / "out" / "map.png").is_file()


def test_the_stored_result_opens():
    result = sim4dhs.load_results(STORED / "format-2" / "outages")
    assert result.outages["lost_heat_kw"].tolist() == [1000, 1000, 400]
    assert "1.00 MW" in page_of(result).headline
