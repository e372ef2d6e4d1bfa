"""Both margins hold when the case is edited by hand and simulated, and fail just beyond."""

import base64
import gzip
import json
from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sim4dhs
from sim4dhs.cli import main
from sim4dhs.report.page import page_of
from sim4dhs.report.page.map_data import packed_map
from tests.reliability.test_outages import SECOND, line, ring, two_zones
from tests.support.controlled import controlled_network
from tests.support.networks import PLANT, bottleneck_network, make_case, one_sided, pipe, sink


def margins(case):
    return sim4dhs.with_margins(sim4dhs.simulate(case))


def holds(before, edit):
    """Every sink that was compliant still is, a new one is too, and no limit is broken."""
    try:
        after = sim4dhs.simulate(edit())
    except sim4dhs.Sim4dhsError:
        return False
    kept = before.sinks["compliant"].reindex(after.sinks.index, fill_value=True)
    too_cold = after.sinks["supply_temp_c"] < after.case.sinks["min_supply_temp_c"]
    return (after.sinks["compliant"] & ~too_cold)[kept].all() and not after.breaches


def with_load(case, main, kw):
    load = {"id": "new", "node": main.spare_load_node, "heat_kw": kw, "diversity_factor": 1}
    load["return_node"] = main.spare_load_return_node
    return lambda: case.replace(sinks=pd.DataFrame([*case.sinks.to_dict("records"), load]))


def assert_tight(case, most_mains=4):
    result = margins(case)
    if (lowest_c := result.summary["lowest_supply_temp_c"]) is not None:
        assert holds(result, lambda: sim4dhs.what_if(case, max_supply_temp_c=lowest_c))
        assert not holds(result, lambda: sim4dhs.what_if(case, max_supply_temp_c=lowest_c - 0.5))
    for row in result.pipes.dropna(subset="spare_load_kw")[:most_mains].itertuples():
        kw = row.spare_load_kw
        assert not kw or holds(result, with_load(case, row, kw)), row.id
        if row.spare_load_limit != "none up to this load":
            assert not holds(result, with_load(case, row, max(1.05 * kw, 0.1))), row.id
    return result


def warm(case):
    """This ends the walk down the temperatures early."""
    return case.replace(sinks=case.sinks.assign(min_supply_temp_c=case.operation.supply_temp_c - 2))


def hilly():
    nodes = {"id": ["P", "A", "B"], "elevation_m": [0, 10, 25]}
    sinks = [sink("A", 600, return_temp_c=30), sink("B", 400, return_temp_c=35)]
    return make_case([pipe("P", "A", 2000), pipe("A", "B", 900)], sinks, nodes=nodes)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [two_zones, lambda: warm(hilly()), lambda: warm(one_sided(ring()))],
    ids=["zones", "hilly", "one-sided ring"],
)
def test_margins_are_tight(case):
    assert assert_tight(case()).pipes["spare_load_kw"].gt(0).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [30, 34])
def test_margins_are_tight_on_meshed_networks_with_controls(seed):
    assert_tight(controlled_network(seed, load=0.6), most_mains=2)


@settings(max_examples=3)
@given(st.integers(1001, 1500))
def test_the_spare_load_is_what_the_plant_has_left(capacity_kw):
    left_kw = capacity_kw - 1000  # these pipes lose no heat
    spare_kw = margins(warm(line([PLANT | {"capacity_kw": capacity_kw}]))).pipes["spare_load_kw"]
    assert spare_kw.between(left_kw / 1.05, left_kw + 0.01).all()


def test_capacity_and_a_sinks_least_temperature_bind():
    case = line([PLANT | {"capacity_kw": 1200}])
    result = margins(case.replace(sinks=case.sinks.assign(min_supply_temp_c=[None, 76.25])))
    assert result.summary["lowest_supply_temp_c"] == 76.3  # these pipes lose no heat
    assert result.summary["lowest_supply_temp_limit"] == "min_supply_temp_c at sink 'sink B'"
    assert result.pipes["spare_load_kw"].between(200 / 1.05, 200.01).all()
    assert set(result.pipes["spare_load_limit"]) == {"capacity at source 'plant'"}
    assert result.pipes["spare_load_node"].tolist() == ["A", "B"]


def test_nothing_is_spare_where_there_is_no_pressure():
    result = margins(line([PLANT | {"dp_bar": 0.1}]))
    assert result.summary["lowest_supply_temp_c"] is None
    assert result.pipes["spare_load_kw"].tolist() == [0, 0]


def test_only_hotter_sources_are_turned_down():
    case = line([PLANT, SECOND | {"supply_temp_c": 90}])
    for most_c, expected in ((85, [80, 85]), (70, [70, 70])):
        sources = sim4dhs.simulate(sim4dhs.what_if(case, max_supply_temp_c=most_c)).sources
        assert sources["supply_temp_c"].tolist() == expected


@pytest.mark.slow
def test_the_command_saves_reports_and_exports_them(tmp_path, capsys):
    import pyogrio

    out = str(tmp_path / "out")
    sim4dhs.save(bottleneck_network(1).with_load_factor(0.5), tmp_path / "case")
    with pytest.raises(SystemExit) as stop:
        main(["simulate", str(tmp_path / "case"), "--margins", "--out", out])
    assert stop.value.code == 0
    assert "The supply temperature can" in capsys.readouterr().out
    assert (tmp_path / "out" / "spare-load.png").is_file()
    result = sim4dhs.load_results(out)
    data = json.loads(gzip.decompress(base64.b64decode(packed_map(page_of(result).views))))
    mapped = pd.Series(data["views"][0]["pipes"]["spare"], dtype=float)
    pd.testing.assert_series_equal(
        mapped, result.pipes["spare_load_kw"].round(1), check_names=False
    )
    nodes = result.case.nodes.assign(x=lambda nodes: nodes.index * 1.0, y=0.0)
    sim4dhs.export(replace(result, case=result.case.replace(nodes=nodes)), tmp_path / "gis")
    assert "spare_load_kw" in pyogrio.read_info(tmp_path / "gis/network.gpkg", "pipes")["fields"]


@pytest.mark.slow
def test_every_plan_of_a_placement_gets_them(tmp_path):
    sim4dhs.save(bottleneck_network(1), tmp_path / "case")
    out = tmp_path / "out"
    with pytest.raises(SystemExit):
        main(["place", str(tmp_path / "case"), "--sources", "0..1", "--margins", "--out", str(out)])
    assert "Margins of plan 1" in (out / "report.html").read_text("utf-8")
    assert (out / "plans/1/spare-load.png").is_file()
    result = sim4dhs.load_results(out)
    plan, lowest_c = result.plans[1], result.sweep["lowest_supply_temp_c"].iloc[-1]
    assert holds(plan, lambda: sim4dhs.what_if(plan.case, max_supply_temp_c=lowest_c))
    assert not holds(plan, lambda: sim4dhs.what_if(plan.case, max_supply_temp_c=lowest_c - 0.5))
    assert all("spare_load_kw" in state.pipes for state in (result.today, plan))
