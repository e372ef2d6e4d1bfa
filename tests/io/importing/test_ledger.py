"""Nothing that could change the answer is passed over, and the advice of a stop works."""

import shlex

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sim4dhs
from sim4dhs.cli import main
from sim4dhs.io.importing.ledger import Choice, ImportStopped
from tests.support.paths import ROOT
from tests.support.workbooks import workbook

PUBLIC = ROOT.parent / "shared" / "data" / "public"
CLEAN = {
    "pipes": {"from": ["W", "A"], "to": ["A", "B"], "length_m": [200, 150], "dn": [100, 50]},
    "sinks": {"node": ["A", "B"], "heat_kw": [300, 100], "min_dp_bar": [0.7, 0.8]},
    "sources": {"node": ["W"], "dp_bar": [3.0]},
}
NODES = {"id": ["W", "A", "B"], "x": [5e5, 500200, 500350], "y": [57e5] * 3}


def changed(table, without=(), **columns):
    kept = {title: cells for title, cells in CLEAN.get(table, {}).items() if title not in without}
    return CLEAN | {table: kept | columns}


def written(folder, tables):
    folder.mkdir(exist_ok=True)
    for name, columns in tables.items():
        if columns:
            pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    return folder


def after_advice(source, out, capsys, *options):
    """The case that the command printed by a stop gives."""
    with pytest.raises(SystemExit) as stop:
        main(["import", str(source), "--out", str(out), *options])
    assert stop.value.code == 2
    program, *arguments = shlex.split(capsys.readouterr().err.splitlines()[-1])
    assert program == "sim4dhs"
    with pytest.raises(SystemExit) as done:
        main(arguments)
    assert not done.value.code, capsys.readouterr().err
    return sim4dhs.load(out)


ADVISED = {
    "size": (changed("pipes", ["dn"], Pipe_DN=[100, 50]), "pipes.dn", [100, 50]),
    "size in cells": (changed("pipes", ["dn"], Was=["DN100", "DN50"]), "pipes.dn", [100, 50]),
    "bore": (changed("pipes", ["dn"], dia=[0.1, 0.05]), "pipes.inner_diameter_mm", [100, 50]),
    "letter": (changed("pipes", k=[0.3, 0.3]), "pipes.roughness_mm", [0.3, 0.3]),
    "ends and plant": (
        changed("pipes", ["from", "to"], **{"it's up": ["W", "A"], "down": ["A", "B"]})
        | {"sources": None},
        "sources.node",
        ["W"],
    ),
    "length": (changed("pipes", ["length_m"], run_km=[0.2, 0.15]), "pipes.length_m", [200, 150]),
    "against the map": (
        changed("pipes", ["length_m"], length=[0.2, 0.15]) | {"nodes": NODES},
        "pipes.length_m",
        [200, 150],
    ),
    "thousands": (changed("pipes", length_m=["1.200", "150"]), "pipes.length_m", [1200, 150]),
    "load": (changed("sinks", ["heat_kw"], Qmax_MW=[0.3, 0.1]), "sinks.heat_kw", [300, 100]),
    "node": (changed("sinks", ["node"], at=["A", "B"]), "sinks.node", ["A", "B"]),
    "planned": (changed("sinks", phase=["existing", "planned"]), "sinks.heat_kw", [300]),
    "pressure": (changed("sources", ["dp_bar"], pump_kPa=[250]), "sources.dp_bar", [2.5]),
    "no unit": (changed("sources", Leistung=[3]), "sources.capacity_kw", [3000]),
    "height": (changed("nodes", **NODES, GOK=[5, 6, 7]), "nodes.elevation_m", [5, 6, 7]),
    "more sinks": (
        CLEAN | {"Blatt": {"node": ["W"], "heat_kw": [9]}},
        "sinks.heat_kw",
        [9, 300, 100],
    ),
}


@pytest.mark.parametrize(("tables", "column", "values"), ADVISED.values(), ids=ADVISED)
def test_the_printed_command_gives_the_right_values(tmp_path, capsys, tables, column, values):
    case = after_advice(written(tmp_path / "my net", tables), tmp_path / "out", capsys)
    table, name = column.split(".")
    assert getattr(case, table)[name].tolist() == pytest.approx(values)


def test_a_stop_carries_its_choices_and_ignoring_settles_it(tmp_path):
    folder = written(tmp_path, changed("pipes", ["dn"], Pipe_DN=[100, 50], built_in=[1985, 1990]))
    with pytest.raises(ImportStopped) as stop:
        sim4dhs.import_network(folder, size_pipes=True)
    (item,) = stop.value.open_items
    assert item.choices[0] == Choice("column", "pipes.dn", "Pipe_DN")
    assert item.choices[-1] == Choice("ignore", "Pipe_DN")
    ledger = sim4dhs.import_network(folder, size_pipes=True, ignore="pipe_dn").ledger
    status = ledger.query("file == 'pipes.csv'").set_index("name")["status"]
    assert status[["Pipe_DN", "built_in", "to"]].tolist() == ["ignored", "unread", "read"]


@pytest.mark.parametrize(
    "option", [{"columns": {"dn": "Weite"}}, {"layers": {"Weite": "sinks"}}, {"ignore": ["Weite"]}]
)
def test_an_option_without_effect_is_an_error(tmp_path, option):
    with pytest.raises(ImportStopped, match=r"Weite.* has no effect"):
        sim4dhs.import_network(written(tmp_path, CLEAN), **option)


def test_columns_that_cannot_replace_a_default_do_not_stop(tmp_path):
    tables = changed("pipes", outer_diameter=[114, 60], material=["S", "S"], u=[7, 8])
    tables["sinks"] = {"node": ["B"], "heat_kw": [9], "Druck": [6], "note": ["planned by us"]}
    ledger = sim4dhs.import_network(written(tmp_path, tables), min_dp_bar=0.5).ledger
    unread = ledger.query("status == 'unread'")["name"].tolist()
    assert unread == ["outer_diameter", "material", "u", "Druck", "note"]


def test_an_unknown_unit_is_converted_and_not_relabelled(tmp_path):
    folder = written(tmp_path, changed("pipes", ["length_m"], **{"Length (yd)": [100, 50]}))
    with pytest.raises(ImportStopped, match="FACTOR") as stop:
        sim4dhs.import_network(folder)
    assert stop.value.suggested == []
    case = sim4dhs.import_network(folder, columns={"length_m": "Length (yd) [0.9144 m]"}).case
    assert case.pipes["length_m"].tolist() == pytest.approx([91.44, 45.72])


def test_a_shut_valve_that_cannot_be_placed_stops(tmp_path):
    folder = written(tmp_path, CLEAN | {"valves": {"wo": ["P2"], "Stellung": ["zu"]}})
    with pytest.raises(ImportStopped, match=r"--column valves\.pipe=NAME"):
        sim4dhs.import_network(folder)
    case = sim4dhs.import_network(folder, columns={"valves.pipe": "wo"}).case
    assert case.valves["open"].tolist() == [False]


def test_units_in_a_column_of_their_own(tmp_path):
    tables = changed("sinks", ["heat_kw"], Leistung=[0.3, 100], Einheit=["MW", "kW"])
    case = sim4dhs.import_network(written(tmp_path, tables)).case
    assert case.sinks["heat_kw"].tolist() == [300, 100]


def test_a_table_of_nodes_with_types(tmp_path):
    nodes = NODES | {"Type": ["PLANT", "NONE", "K1"], "Power [kW]": [900, None, 100]}
    folder = written(tmp_path, {"pipes": CLEAN["pipes"], "nodes": nodes})
    case = sim4dhs.import_network(folder, layers={"K1": "sinks"}).case
    assert case.sinks[["node", "heat_kw"]].to_numpy().tolist() == [["B", 100]]
    assert case.sources[["node", "capacity_kw"]].to_numpy().tolist() == [["W", 900]]


def test_a_node_named_like_a_unit_is_no_row_of_units(tmp_path):
    tables = changed("pipes", **{"from": ["K", "A"]}) | {"sources": {"id": ["Q"], "node": ["K"]}}
    assert sim4dhs.import_network(written(tmp_path, tables)).case.sources["node"][0] == "K"


def test_loads_that_are_sums(tmp_path):
    pipes = {"from": list("WAA"), "to": list("ABC"), "length_m": [50] * 3, "dn": [50] * 3}
    sinks = {"node": list("WABC"), "heat_kw": [100, 100, 40, 60]}
    folder = written(tmp_path / "in", CLEAN | {"pipes": pipes, "sinks": sinks})
    assert sim4dhs.import_network(folder).case.sinks["heat_kw"].tolist() == [40, 60]
    sim4dhs.save(sim4dhs.import_network(folder, ignore="summed loads").case, tmp_path / "kept")
    (warning,) = sim4dhs.load(tmp_path / "kept").warnings
    assert "'W', 'A' equals the sum" in warning.cause


def test_sizing_keeps_its_gradient_with_heat_loss(tmp_path):
    pipes = {"from": ["W"], "to": ["B"], "length_m": [1500]}
    folder = written(tmp_path, {"pipes": pipes, "sinks": {"node": ["B"], "heat_kw": [54]}})
    case = sim4dhs.import_network(folder, plant="W", size_pipes=True).case
    assert sim4dhs.simulate(case).pipes["gradient_pa_per_m"][0] <= 150
    smaller = case.replace(pipes=case.pipes.assign(dn=32))
    assert case.pipes["dn"][0] == 40
    assert sim4dhs.simulate(smaller).pipes["gradient_pa_per_m"][0] > 150


def test_own_columns_of_format_1_get_no_meaning(tmp_path):
    folder = written(tmp_path, changed("sinks", diversity_factor=[0.5, 0.5]))
    (folder / "case.toml").write_text("format = 1\n")
    imported = sim4dhs.import_network(folder)
    assert imported.case.sinks["diversity_factor"].isna().all()
    assert "own column" in set(imported.notes["topic"])
    mapped = sim4dhs.import_network(folder, columns={"sinks.diversity_factor": "diversity_factor"})
    assert mapped.case.sinks["diversity_factor"].tolist() == [0.5, 0.5]


@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public files are not here")
def test_destest_in_two_commands(tmp_path, capsys):
    sinks = after_advice(PUBLIC / "destest-tables", tmp_path / "out", capsys).sinks
    assert (len(sinks), round(sinks["heat_kw"].sum())) == (16, 310)


TITLES = st.sampled_from(["Feld 7", "size", "k", "status", "Druck", "load", "x1", "Typ", "Höhe"])
EDITS = st.tuples(
    st.sampled_from(["rename", "add", "drop", "rename sheet", "add sheet", "drop sheet"]),
    st.sampled_from([(table, title) for table in CLEAN for title in CLEAN[table]]),
    TITLES,
)


@pytest.mark.slow
@settings(max_examples=40, deadline=None, derandomize=True)
@given(edit=EDITS)
def test_a_change_gives_the_clean_result_or_is_named(tmp_path_factory, edit):
    action, (table, title), new = edit
    tables = {name: dict(columns) for name, columns in CLEAN.items()}
    if action in ("rename", "add"):
        tables[table][new] = tables[table][title]
    if action in ("rename", "drop"):
        del tables[table][title]
    if action in ("rename sheet", "add sheet"):
        tables[new] = tables[table]
    if action in ("rename sheet", "drop sheet"):
        del tables[table]
    sheets = {name: [list(t), *zip(*t.values(), strict=True)] for name, t in tables.items()}
    try:
        imported = sim4dhs.import_network(workbook(tmp_path_factory.mktemp("edit"), sheets))
    except sim4dhs.CaseError as stop:
        assert any(name in str(stop) for name in (f"'{new}'", title, table))
        return
    is_clean = all(
        getattr(imported.case, name)[column].tolist() == cells
        for name, columns in CLEAN.items()
        for column, cells in columns.items()
    )
    if action.startswith("drop"):  # a default took its place, and the report says so
        assumed = " ".join(imported.notes.query("kind == 'assumed'")["text"])
        assert title in assumed or f"-{title.replace('_', '-')}" in assumed
    else:
        assert is_clean or new in set(imported.ledger["name"])
        assert action == "rename" or is_clean
