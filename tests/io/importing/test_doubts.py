"""Inputs that once gave another network, or ignored an option, without a word."""

import pytest

import sim4dhs
from sim4dhs.io.text.decoding import decode
from tests.io.importing.test_ledger import CLEAN, after_advice, changed, written


def imported(tmp_path, tables, **options):
    return sim4dhs.import_network(written(tmp_path / "in", tables), **options)


def report(result):
    return "\n".join(result.notes["text"])


@pytest.mark.parametrize("title", ["elevation", "m ü. NN", "Höhe"])
def test_heights_of_sinks_reach_the_nodes(tmp_path, capsys, title):
    source = written(tmp_path / "in", changed("sinks", **{title: [110, 160]}))
    nodes = after_advice(source, tmp_path / "out", capsys).nodes.set_index("id")
    assert nodes["elevation_m"].to_dict() == {"W": 110, "A": 110, "B": 160}


@pytest.mark.parametrize("column", [{"height": [9, 21]}, {"z": [5, 5]}])
def test_heights_of_buildings_and_of_flat_land_do_not_stop(tmp_path, column):
    assert not imported(tmp_path, changed("sinks", **column)).case.nodes["elevation_m"].any()


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"z_start": [10, 60]}, "a height"),
        ({"STATUS": [1, 3]}, "unknown codes"),
        ({"Stilllegungsjahr": [None, 2015]}, "given up"),
        ({"Sparte": ["Fernwärme", "Gas"]}, "medium"),
    ],
)
def test_columns_that_set_pipes_apart_stop_until_ignored(tmp_path, columns, cause):
    with pytest.raises(sim4dhs.ImportStopped, match=cause):
        imported(tmp_path, changed("pipes", **columns))
    assert len(imported(tmp_path, changed("pipes", **columns), ignore=[*columns]).case.pipes) == 2


def test_an_outer_diameter_is_not_offered_as_the_bore(tmp_path):
    with pytest.raises(sim4dhs.ImportStopped, match="not the bore") as stop:
        imported(tmp_path, changed("pipes", ["dn"], Außendurchmesser=[114.3, 60.3]))
    assert not stop.value.suggested


def test_a_size_with_its_casing_is_not_sized_over(tmp_path, capsys):
    source = written(tmp_path / "in", changed("pipes", ["dn"], KMR=["100/200", "DN50/125"]))
    case = after_advice(source, tmp_path / "out", capsys, "--size-pipes")
    assert case.pipes["dn"].tolist() == [100, 50]


def test_only_nominal_sizes_are_offered_as_dn(tmp_path):
    with pytest.raises(sim4dhs.ImportStopped) as stop:
        imported(tmp_path, changed("pipes", ["dn"], a1=[42003, 1307], a2=[200, 200], X1=[100, 50]))
    assert [choice.value for choice in stop.value.open_items[0].choices] == [None, "X1"]


def test_cancelled_customers_can_be_left_out(tmp_path, capsys):
    source = written(tmp_path / "in", changed("sinks", Vertrag=["aktiv", "gekündigt"]))
    assert after_advice(source, tmp_path / "out", capsys).sinks["heat_kw"].tolist() == [300]


def test_our_unit_does_not_relabel_a_us_one(tmp_path, capsys):
    source = written(tmp_path / "in", changed("sources", ["dp_bar"], **{"Pump (psi)": [45]}))
    case = after_advice(source, tmp_path / "out", capsys, "--column", "dp_bar=Pump (psi) [bar]")
    assert case.sources["dp_bar"].item() == pytest.approx(3.103, abs=1e-3)


def with_rows(*rows):
    pipes = CLEAN["pipes"]
    return CLEAN | {"pipes": {c: pipes[c] + [r[at] for r in rows] for at, c in enumerate(pipes)}}


def test_a_repeated_pipe_is_reported_in_the_import_and_in_the_case(tmp_path):
    result = imported(tmp_path, with_rows(("B", "A", 150, 50)))
    assert "row 4: has the ends, length and route of an earlier pipe" in report(result)
    sim4dhs.save(result.case, tmp_path / "case")
    assert [p.row for p in sim4dhs.load(tmp_path / "case").warnings] == [4]
    assert "earlier pipe" not in report(imported(tmp_path, with_rows(("B", "A", 190, 50))))


def test_a_table_that_lists_each_route_twice_stops(tmp_path):
    tables = with_rows(("A", "W", 200, 100), ("B", "A", 150, 50))
    with pytest.raises(sim4dhs.ImportStopped, match="--ignore parallel-lines"):
        imported(tmp_path, tables)
    assert len(imported(tmp_path, tables, ignore="parallel-lines").case.pipes) == 4
    tables["pipes"]["side"] = ["supply", "supply", "return", "return"]
    assert "earlier pipe" not in report(imported(tmp_path, tables))


def test_options_without_effect_are_named(tmp_path):
    options = {"crs": "EPSG:25832", "snap_m": 2, "max_service_m": 5, "size_pipes": True}
    text = report(imported(tmp_path, CLEAN, **options))
    assert all(f"--{name.replace('_', '-')} has no effect" in text for name in options)
    assert "has no effect" not in report(imported(tmp_path, CLEAN))


def test_a_stated_encoding_does_not_yield_in_silence():
    text, (warning,) = decode("Mühle".encode(), "sinks.csv", "cp1252")
    assert text == "Mühle"
    assert "not read as the stated cp1252" in warning.cause
    assert decode("Mühle".encode(), "sinks.csv", "utf-8") == ("Mühle", [])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("Długość", "cp1250"), ("Węzeł", "cp1250"), ("Länge;m³h;Nm³/h", "cp1252")],
)
def test_polish_and_western_code_pages_are_told_apart(text, encoding):
    assert decode(text.encode(encoding), "pipes.csv")[0] == text
