"""A workbook reads back as a case exactly, or names the sheet and row at fault."""

import datetime
import tempfile
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim4dhs import Case, CaseError, InputError, load
from sim4dhs.io.store.output_folder import OutputFolder
from sim4dhs.io.store.workbook import case_sheets, write_workbook
from sim4dhs.io.text import limits
from tests.support.case_files import assert_same
from tests.support.workbooks import workbook

SHEETS = {
    "Settings": [
        ["Operating point", "winter"],
        [],
        ["Supply_Temp_C", 80],
        ["return_temp_c", 50],
        ["ground_temp_c", 10],
        ["min_dp_bar", "0,5"],
    ],
    "NODES": [["id"], [1], ["007"]],
    "Pipes ": [
        ["All pipes"],
        [],
        ["ID", "From", "To", "Length (m)", "DN"],
        [],
        [5, 1, "007", 1.234, 80],
    ],
    "sinks": [["id", "node", "heat_kw"], ["a", "007", 20]],
    "sources": [["id", "node", "control", "dp_bar"], ["main", 1.0, "Pressure", 3]],
}


def with_heat(folder, value):
    return workbook(folder, SHEETS | {"sinks": [["id", "node", "heat_kw"], ["a", "007", value]]})


def with_saved_result(path, result):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            for empty in (b"<v />", b"<v/>", b"<v></v>"):
                part = part.replace(empty, b"<v>%d</v>" % result)
            archive.writestr(name, part)
    return path


def written(case, folder):
    with OutputFolder(folder) as out:
        write_workbook(case_sheets(case), out, "case.xlsx")
    return Path(folder) / "case.xlsx"


def test_workbook_as_people_type_it(tmp_path):
    case = load(workbook(tmp_path, SHEETS))
    assert case.pipes.loc[0, ["id", "from", "to", "length_m"]].tolist() == ["5", "1", "007", 1.234]
    assert (case.name, case.operation.min_dp_bar, case.warnings) == ("net", 0.5, ())


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (datetime.date(2024, 5, 1), "'2024-05-01' is a date"),
        ("#DIV/0!", "is a spreadsheet error"),
        ("=4*5", "is a formula without a saved result"),
        ("1.234", "is ambiguous"),
        (True, "is not a number"),
    ],
)
def test_bad_cell_is_named_once(tmp_path, value, cause):
    with pytest.raises(CaseError) as caught:
        load(with_heat(tmp_path, value))
    (message,) = str(caught.value).splitlines()
    assert message.startswith("net.xlsx, sheet sinks, row 2, heat_kw: ")
    assert cause in message


def test_formula_counts_by_its_saved_result(tmp_path):
    assert load(with_saved_result(with_heat(tmp_path, "=4*5"), 20)).sinks["heat_kw"][0] == 20
    with pytest.raises(CaseError, match="without a saved result"):
        load(with_saved_result(with_heat(tmp_path, "=4*5"), 0))


def test_settings_below_a_header_in_any_column_order(tmp_path):
    rows = [[value, "", key] for key, value in SHEETS["Settings"][2:]]
    path = workbook(tmp_path, SHEETS | {"Settings": [["Value", "Note", "Key"], *rows]})
    assert load(path).operation.supply_temp_c == 80


def test_no_break_space_in_an_id_is_a_space():
    assert small_case("Werk\u00a0Süd", 1).sinks["node"].tolist() == ["Werk Süd"]


def test_faults_of_the_whole_workbook(tmp_path):
    renamed = {title.replace("sinks", "sink"): rows for title, rows in SHEETS.items()}
    misspelt = SHEETS | {"Settings": [["ratin_bar", 10], *SHEETS["Settings"][2:]]}
    for sheets, cause in (
        (renamed, "'sink' is not read in its place"),
        (misspelt, "row 1, ratin_bar: unknown key; did you mean 'rating_bar'"),
        ({"Leitungen": [["a"]]}, "sim4dhs import"),
    ):
        with pytest.raises(CaseError, match=cause):
            load(workbook(tmp_path, sheets))
    path = tmp_path / "net.xlsx"
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(CaseError, match="damaged"):
        load(path)


def small_case(name, length_m):
    return Case(
        nodes=pd.DataFrame({"id": ["plant", name]}),
        pipes=pd.DataFrame(
            {"id": [name], "from": "plant", "to": name, "length_m": length_m, "dn": 80}
        ),
        sinks=pd.DataFrame({"id": [name], "node": name, "heat_kw": 100 / 3}),
        sources=pd.DataFrame({"id": ["q"], "node": "plant", "control": "pressure", "dp_bar": 3}),
        candidates=pd.DataFrame({"node": [name], "required": True}),
        operation={"supply_temp_c": 80, "return_temp_c": 50, "ground_temp_c": 0, "min_dp_bar": 0.1},
        name=name,
        crs="EPSG:25832",
    )


@pytest.mark.slow
@given(st.sampled_from(["=A1", "007", "#N/A", "1e5", "'=x", "-", "Süd", "a\nb"]), st.floats(1, 999))
@settings(max_examples=12)
def test_round_trip_is_exact(name, length_m):
    case = small_case(name, length_m)
    with tempfile.TemporaryDirectory() as folder:
        path = written(case, folder)
        assert_same(load(path), case)
        cell = openpyxl.load_workbook(path)["sinks"]["A2"]
    assert (cell.value, cell.data_type) == (name, "s")


def test_text_that_excel_would_cut_is_refused(tmp_path):
    with pytest.raises(InputError, match="32,767 characters"):
        written(small_case("x" * 40_000, 1), tmp_path)


def test_limits(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(2_000_000))
    (tmp_path / "pipes.csv").write_bytes(bytes(2_000_000))
    (tmp_path / "sinks.csv").write_text("id,node,heat_kw\n" + "a,b,1\n" * 5)
    monkeypatch.setattr(limits, "MAX_FILE_MB", 1)
    monkeypatch.setattr(limits, "MAX_ELEMENTS", 3)
    with pytest.raises(CaseError, match="unpacks to 2 MB, above the limit of 1 MB"):
        load(tmp_path / "big.xlsx")
    with pytest.raises(CaseError, match=r"pipes.csv: has 2 MB.*\nsinks.csv: .* limit of 3 rows"):
        load(tmp_path)
    with pytest.raises(CaseError, match="sheet Settings: has more than the limit of 3 rows"):
        load(workbook(tmp_path, SHEETS))
