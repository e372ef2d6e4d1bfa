import numpy as np
import pandas as pd
import pytest

import sim4dhs
from sim4dhs.io.formats.stanet import reader as stanet
from tests.support.stanet import EXPORT, LINK, imported


def records(path, code):
    lines = [line.split(";") for line in path.read_text(encoding="utf-8").splitlines()]
    (fields,) = (line for line in lines if line[0] == f"REM FLDNAM {code}")
    return pd.DataFrame([row[: len(fields)] for row in lines if row[0] == code], columns=fields)


def test_the_real_export_matches_stanet_without_heat_loss(shared_data):
    path = shared_data / "stanet" / "export.csv"
    result = sim4dhs.import_network(path)
    assert set(result.notes["topic"][result.notes["kind"] == "not modelled"]) <= {
        "columns not read"
    }
    assert "heat loss" in set(result.notes["topic"])
    assert (result.case.pipes["u_w_per_mk"] > 0).all()
    ours = sim4dhs.simulate(result.case.replace(pipes=result.case.pipes.assign(u_w_per_mk=0.0)))
    nodes, theirs = ours.nodes.set_index("id"), records(path, "KNO").set_index("KNAM")
    our_bar = nodes["supply_pressure_bar"].fillna(nodes["return_pressure_bar"])
    worst_bar = (our_bar - theirs["PRECH"].astype(float)).abs().max(skipna=False)
    ratio = 3.6 * ours.sources["mass_flow_kg_per_s"][0] / float(records(path, "HEA")["FLUSS"][0])
    print(f"STANET: {worst_bar:.4f} bar, plant flow {ratio - 1:+.2%}")
    assert worst_bar < 0.005
    assert ratio == pytest.approx(1, abs=0.01)


def test_sources_can_be_placed_in_the_real_export(shared_data):
    case = sim4dhs.import_network(shared_data / "stanet" / "export.csv").case
    assert case.operation.min_dp_bar == 1.5
    assert sim4dhs.simulate(case).summary["undersupplied_sinks"] > 0
    assert len(sim4dhs.place(case, 1, time_limit_s=3).sites) == 1


@pytest.mark.parametrize(
    ("encoding", "mark"), [("utf-8", "."), ("cp1252", ","), ("cp850", "."), ("utf-16", ",")]
)
def test_values_are_carried_over_in_any_encoding(tmp_path, encoding, mark):
    result = imported(tmp_path, EXPORT.replace(".", mark).replace("\n", "\r\n"), encoding)
    case = result.case
    (pipe,), operation = case.pipes.to_dict("records"), case.operation
    assert case.nodes[["id", "return_name"]].to_numpy().tolist()[1] == ["Mühle", "RMühle"]
    assert (pipe["length_m"], pipe["side"]) == (100.125, "both")
    assert [pipe["u_w_per_mk"], pipe["u_return_w_per_mk"]] == pytest.approx(
        [np.pi / 20, np.pi / 10]
    )
    assert case.sinks[["id", "heat_kw"]].to_numpy().tolist() == [["house", 120.5]]
    assert (operation.supply_temp_c, operation.return_temp_c) == (85, 55)
    assert (operation.ground_temp_c, operation.return_pressure_bar) == (6, 3)
    assert case.sources["dp_bar"].tolist() == [2.5]
    assert {"deleted", "inactive", "sides merged"} <= set(result.notes["topic"])


def test_what_is_not_modelled_is_named(tmp_path):
    more = (
        f"REM FLDNAM PUM;{LINK}\nPUM;Werk;Mühle;booster\n"
        f"REM FLDNAM VEN;{LINK};AUF\nVEN;Mühle;RMühle;short;J\nVEN;Werk;Mühle;shut;N\n"
        "REM FLDNAM ZAE;NAME\nZAE;meter\n"
    )
    result = imported(tmp_path, EXPORT + more)
    named = result.notes.query("kind == 'not modelled'")["element"]
    assert {"booster", "short", "ZAE"} <= set(named)
    assert not result.case.valves.set_index("id")["open"]["shut"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("a;100.125", "a;long", "row 11, RORL: 'long' is not a number"),
        ("LEI;Werk;Mühle;a", "LEI;Wrek;Mühle;a", "row 11, ANFNAM: unknown node 'Wrek'"),
        (";J;2.5;3.0;85.0", "", "3 cells for 7 fields"),
        ("Dorf;F", "Dorf;G", "gas network"),
        ("Länge;m", "Länge;ft", "unit 'ft'"),
        ("\nHEA;", "\nREM;", "holds no plants"),
    ],
)
def test_a_damaged_export_gets_a_message(tmp_path, old, new, message):
    with pytest.raises(sim4dhs.InputError, match=message):
        imported(tmp_path, EXPORT.replace(old, new))


def test_other_csv_is_not_taken_for_stanet(tmp_path):
    (tmp_path / "pipes.csv").write_text("id;from;to\nSTANET;a;b\n")
    assert not stanet.recognises(tmp_path / "pipes.csv")
