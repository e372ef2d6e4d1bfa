import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest

import sim4dhs
from sim4dhs.cli import main
from tests.support.foreign_tables import PIPES, SINKS, assumed, imported
from tests.support.networks import bottleneck_network


def test_every_default_is_reported_and_an_option_replaces_it(tmp_path):
    result = imported(tmp_path, plant="HW")
    flags = ["--temperatures", "--ground-temp-c", "--min-dp-bar", "--plant-dp-bar", "--capacity-kw"]
    assert all(flag in assumed(result) for flag in flags)
    options = {"temperatures": (90, 60), "ground_temp_c": 5, "min_dp_bar": 1, "capacity_kw": 50}
    result = imported(tmp_path, plant="HW", plant_dp_bar=2.5, **options)
    assert not any(flag in assumed(result) for flag in flags)
    assert result.case.operation.return_temp_c == 60
    assert result.case.sources[["node", "dp_bar"]].to_numpy().tolist() == [["HW", 2.5]]


def test_without_a_source_the_error_says_how_to_name_one(tmp_path):
    with pytest.raises(sim4dhs.CaseError, match="--plant"):
        imported(tmp_path)


def test_the_largest_source_holds_the_pressure(tmp_path):
    result = imported(tmp_path, sources="Name;Knoten;Leistung [kW]\nklein;B;50\ngroß;HW;900\n")
    sources = sim4dhs.simulate(result.case).sources.set_index("id")
    assert sources["control"].to_dict() == {"klein": "heat", "groß": "pressure"}
    assert sources["heat_kw"]["klein"] == pytest.approx(50)


def test_yearly_demand_becomes_peak_load(tmp_path):
    sinks = "Knoten;Wärmebedarf [MWh/a]\nA;480\nB;160\n"
    result = imported(tmp_path, sinks=sinks, plant="HW", full_load_hours=1600)
    assert result.case.sinks["heat_kw"].tolist() == [300, 100]
    assert "1600 full-load hours" in assumed(result)


def test_missing_diameters_are_an_error_unless_sizing_is_asked_for(tmp_path):
    pipes = "von;nach;Länge [m]\nHW;A;200\nA;B;150\n"
    with pytest.raises(sim4dhs.CaseError, match="--size-pipes"):
        imported(tmp_path, pipes, plant="HW")
    case = imported(tmp_path, pipes, plant="HW", size_pipes=True).case
    # By Darcy–Weisbach, 4.8 kg/s lose 256 Pa/m in DN65 and 113 in DN80; 1.2 kg/s 218 in DN40.
    assert case.pipes["dn"].tolist() == [80, 50]


def test_a_sink_on_an_island_is_named_and_left_out(tmp_path):
    result = imported(tmp_path, PIPES + "X;Y;10;DN 25\n", SINKS + "Y;7\n", plant="HW")
    assert len(result.case.sinks) == 2
    assert "(7 kW) is left out" in " ".join(result.notes.query("kind == 'not modelled'")["text"])


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


def test_import_never_writes_into_its_source(tmp_path, capsys):
    imported(tmp_path, plant="HW")
    assert run("import", tmp_path, "--plant", "HW", "--out", tmp_path) == 2
    assert run("import", tmp_path, "--plant", "HW", "--out", tmp_path / "case") == 0
    assert "Assumed" in (tmp_path / "case/import-report.txt").read_text("utf-8")
    (tmp_path / "notes.docx").write_text("")
    assert run("import", tmp_path / "notes.docx", "--out", tmp_path / "other") == 2
    assert "notes.docx" in capsys.readouterr().err


@pytest.fixture(scope="module")
def placement():
    case = bottleneck_network(3, 5)
    nodes = case.nodes.assign(x=5e5 + 100 * np.arange(5.0), y=57e5 + 50 * (np.arange(5.0) % 2))
    sinks = case.sinks.assign(id=[f"=SUM({i})" for i in case.sinks.index])
    return sim4dhs.place(
        case.replace(nodes=nodes, sinks=sinks, crs="EPSG:25832"), range(3), node_limit=1
    )


@pytest.mark.slow
def test_a_plan_becomes_a_case_with_the_same_result(placement, tmp_path):
    sim4dhs.export(placement, tmp_path, "case", plan=1)
    again = sim4dhs.simulate(sim4dhs.load(tmp_path))
    assert again.summary["compliant_heat_kw"] == placement.sweep["compliant_heat_kw"][1]
    with pytest.raises(sim4dhs.InputError, match="choose from 0, 1, 2"):
        sim4dhs.export(placement, tmp_path, "case", plan=7)


@pytest.mark.slow
def test_results_as_a_workbook_keep_ids_as_text(placement, tmp_path):
    sim4dhs.export(placement, tmp_path, "xlsx")
    book = openpyxl.load_workbook(tmp_path / "network.xlsx")
    assert {"summary", "sweep", "sites", "sinks"} <= set(book.sheetnames)
    assert (book["sinks"]["A2"].value, book["sinks"]["A2"].data_type) == ("=SUM(0)", "s")


@pytest.mark.slow
def test_results_as_a_geopackage(placement, tmp_path):
    sim4dhs.export(placement, tmp_path, "gpkg", plan=2)
    sinks = pyogrio.read_dataframe(tmp_path / "network.gpkg", layer="sinks")
    pd.testing.assert_series_equal(sinks["dp_bar"], placement.plans[2].sinks["dp_bar"])
    sites = pyogrio.read_dataframe(tmp_path / "network.gpkg", layer="sites")
    assert sites["node"].tolist() == placement.sites["node"].tolist()
    assert sites.crs.to_epsg() == 25832
