"""The shapes that real STANET and pandapipes files have."""

import json
from importlib.util import find_spec
from pathlib import Path

import pytest

import sim4dhs
from sim4dhs.errors import InputError
from sim4dhs.io.formats.stanet import hosted
from sim4dhs.io.formats.stanet.records import read_records
from sim4dhs.io.importing.ledger import ImportStopped
from tests.support.drawings import as_options
from tests.support.stanet import EXPORT, imported

SLIDERS = "REM FLDNAM STS;ANFNAM;ENDNAM;SNUM;STANETID;TYP;ZETA;DM\nSTS;Werk;Mühle;1;s;{};{};0\n"


def dp_bar(case):
    return sim4dhs.simulate(case).sinks["dp_bar"].tolist()


def stanet(tmp_path, text, **options):
    (tmp_path / "net.csv").write_text(text, "utf-8")
    return sim4dhs.import_network(tmp_path / "net.csv", **options)


@pytest.mark.parametrize(
    "table",
    [
        SLIDERS.format(2, 0),
        "REM FLDNAM CON;ANFNAM;ENDNAM;STANETID\nCON;Mühle;Werk;c\n",
        "REM FLDNAM XYZ;ANFNAM;ENDNAM;STANETID\nXYZ;Werk;Mühle;unknown\n",
        "REM FLDNAM HLE;ANFNAM;ENDNAM;ANFNR;ENDNR;STANETID;RORL;DM\nHLE;;;0;0;h;21.3;26.2\n",
    ],
)
def test_objects_on_a_pipe_do_not_short_circuit_it(tmp_path, table):
    clean, found = imported(tmp_path), imported(tmp_path, EXPORT + table)
    assert dp_bar(found.case) == pytest.approx(dp_bar(clean.case))
    assert table.split()[2][:3] in set(found.ledger["name"])


def test_a_slide_valve_keeps_its_loss_and_position(tmp_path):
    valve = imported(tmp_path, EXPORT + SLIDERS.format(2, 40)).case
    bend = imported(tmp_path, EXPORT + SLIDERS.format(2, 40).replace("STS", "KNI")).case
    assert bend.pipes["loss_coefficient"].max() == 40
    assert dp_bar(valve) == pytest.approx(dp_bar(bend), abs=1e-3)
    ring = EXPORT.replace("gone;3.0;50.0;0.05;1.0;1;*", "b;3.0;50.0;0.05;1.0;1;")
    shut = SLIDERS.format(3, 0).replace("SNUM", "CLIENTID").replace(";1;s", ";a;s")
    valves = imported(tmp_path, ring + shut).case.valves
    assert valves[["pipe", "open"]].to_numpy().tolist() == [["a", False]]


@pytest.mark.parametrize(
    "table", [SLIDERS.format(5, 0), "REM FLDNAM ZAE;KNAM;VERBRAUCH\nZAE;Mühle;2352.6\n"]
)
def test_unknown_positions_and_metered_demands_stop_the_import(tmp_path, table):
    with pytest.raises(ImportStopped) as stopped:
        stanet(tmp_path, EXPORT + table)
    case = stanet(tmp_path, EXPORT + table, **as_options(stopped.value.suggested)).case
    assert case.sinks["heat_kw"].tolist() == [120.5]


def test_options_apply_to_stanet(tmp_path):
    text = EXPORT.replace(";RORL;DM", ";LEN;DM").replace("WAE;", "ABN;").replace(";0.05;", ";0.7;")
    options = {"columns": {"pipes.length_m": "LEN [ft]"}, "layers": {"ABN": "sinks"}}
    case = stanet(tmp_path, text, ignore=["LEI:RAU"], **options).case
    assert case.pipes["length_m"].item() == pytest.approx(100.125 * 0.3048)
    assert case.pipes["roughness_mm"].item() != 0.7
    assert case.sinks["heat_kw"].item() == 120.5


@pytest.mark.skipif(not find_spec("pandapipes"), reason="needs the files of pandapipes")
@pytest.mark.parametrize("position", ["open", "closed"])
def test_the_objects_of_real_exports_find_their_pipes(position):
    folder = Path(find_spec("pandapipes").origin).parent / "test/converter/converter_test_files"
    path = folder / f"Exampelonia_mini_with_valve_2sliders_{position}.csv"
    tables, _ = read_records(path, None)
    pipes = tables["LEI"]
    assert {code for code, t in tables.items() if hosted.sits_on_pipes(t, pipes)} == {"STS", "CON"}
    assert hosted.is_open(tables["STS"]).tolist() == [position == "open"] * 2
    hosts = hosted.host_lines(tables["STS"], pipes).astype(int)
    assert pipes.text("!RECNO")[hosts].tolist() == tables["STS"].text("SNUM").tolist()
    with pytest.raises(InputError, match="gas network"):
        sim4dhs.import_network(path)


def frame(**columns):
    rows = list(zip(*columns.values(), strict=True))
    split = {"columns": list(columns), "index": list(range(len(rows))), "data": rows}
    return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": json.dumps(split)}


def pandapipes(tmp_path, pipe=(), tables=(), **options):
    """A plant and a school, with 500 m of pipe on each side."""
    columns = {"length_km": 0.5, "diameter_m": 0.08, "k_mm": 0.1, "text_k": 283.15} | dict(pipe)
    entries = {
        "junction": frame(name=["s0", "s1", "r0", "r1"]),
        "pipe": frame(
            from_junction=[0, 3], to_junction=[1, 2], **{k: [v] * 2 for k, v in columns.items()}
        ),
        "heat_consumer": school(deltat_k=30),
        "circ_pump_pressure": frame(
            return_junction=[2], flow_junction=[0], p_flow_bar=[6], plift_bar=[2], t_flow_k=[353.15]
        ),
    } | dict(tables)
    entries = {name: entry for name, entry in entries.items() if entry}
    top = {"_module": "pandapipes.pandapipes_net", "_class": "pandapipesNet", "_object": entries}
    (tmp_path / "net.json").write_text(json.dumps(top))
    return sim4dhs.import_network(tmp_path / "net.json", **options)


def school(**columns):
    given = {"name": "school", "from_junction": 1, "to_junction": 3, "qext_w": 2e5} | columns
    return frame(**{name: [cell] for name, cell in given.items()})


def test_default_pipes_take_the_ambient_temperature(tmp_path):
    assert pandapipes(tmp_path, {"text_k": 0}).case.operation.ground_temp_c == 20


def test_each_section_has_the_loss_coefficient(tmp_path):
    case = pandapipes(tmp_path, {"sections": 5, "loss_coefficient": 20}).case
    assert case.pipes["loss_coefficient"].item() == 100


def test_a_pump_of_version_0_7_feeds_its_from_junction(tmp_path):
    pump = frame(from_junction=[0], to_junction=[2], p_bar=[6], t_k=[353.15], mdot_kg_per_s=[2.0])
    tables = {"version": "0.7.0", "circ_pump_mass": pump, "heat_exchanger": school()}
    tables |= {"circ_pump_pressure": None, "heat_consumer": None}
    case = pandapipes(tmp_path, tables=tables).case
    assert case.sources["node"].item() == "s0"
    assert sim4dhs.simulate(case).sinks["mass_flow_kg_per_s"].item() == pytest.approx(2, rel=0.06)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"treturn_k": 45}, r"heat_consumer 'school' \(index 0\), treturn_k: 45 K"),
        ({"deltat_k": -3}, r"heat_consumer 'school' \(index 0\)"),
    ],
)
def test_errors_name_the_element(tmp_path, columns, message):
    with pytest.raises(InputError, match=message):
        pandapipes(tmp_path, tables={"heat_consumer": school(**columns)})


def test_options_apply_to_pandapipes(tmp_path):
    tables = {"sink": frame(junction=[1], mdot_kg_per_s=[1.0])}
    tables |= {"heat_consumer": None, "stations": school(deltat_k=30)}
    options = {"columns": {"pipes.length_m": "surveyed [m]"}, "layers": {"stations": "sinks"}}
    with pytest.raises(ImportStopped, match="--ignore sink"):
        pandapipes(tmp_path, {"surveyed": 620}, tables, **options)
    case = pandapipes(tmp_path, {"surveyed": 620}, tables, ignore=["sink"], **options).case
    assert (case.pipes["length_m"].item(), case.sinks["heat_kw"].item()) == (620, 200)
