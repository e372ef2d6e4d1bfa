"""What a release has saved opens in every later one. Never regenerate the files in `stored`."""

import json
import shutil

import pandas as pd
import pytest

import sim4dhs
from sim4dhs.cli import main
from tests.support.case_files import assert_same_result
from tests.support.paths import STORED

FORMAT_1 = STORED / "format-1"
FORMAT_2 = STORED / "format-2"
FOLDERS = sorted(run.parent for run in STORED.glob("format-*/*/run.json"))
EVERY_RESULT = pytest.mark.parametrize("folder", FOLDERS, ids=lambda f: f"{f.parent.name}/{f.name}")
# The user's own columns in format 1, whatever a later format means by these names.
OWN_COLUMNS = {
    "sinks": {"diversity_factor": ["0.5", "0.5"], "kind": ["school", "bypass"]},
    "pumps": {"control": ["by hand"], "set_dp_bar": ["9"]},
    "valves": {"kind": ["check"]},
}


def own_column(table, name):
    """A column of the user's whose name a later format took is carried through as NAME_input."""
    is_own = any(name in columns for columns in OWN_COLUMNS.values())
    return table[f"{name}_input" if is_own and f"{name}_input" in table else name]


def assert_holds(table, file):
    """The table has every column of the file, read here by pandas alone."""
    for name, cells in pd.read_csv(file, dtype=str, keep_default_na=False).items():
        values, where = own_column(table, name), f"{file}: {name}"
        if values.dtype.kind in "fiu":
            expected = [float(cell or "nan") for cell in cells]
            assert values.tolist() == pytest.approx(expected, rel=1e-12, nan_ok=True), where
        elif values.dtype.kind == "M":
            assert values.tolist() == [pd.Timestamp(cell) for cell in cells], where
        elif values.dtype.kind == "b":
            assert values.tolist() == [cell == "true" for cell in cells], where
        else:  # a leading apostrophe keeps a spreadsheet from running the cell
            texts = ["" if pd.isna(value) else value for value in values]
            assert texts == [cell.removeprefix("'") for cell in cells], where


def part_of(result, folder):
    if folder.parent.name == "plans":
        return result.plans[int(folder.name)]
    return getattr(result, folder.name) if folder.name else result


def test_a_case_opens_whole():
    case = sim4dhs.load(FORMAT_1 / "placement" / "case")
    assert case.pipes[["to", "length_m", "street"]].to_numpy().tolist() == [["007", 1000, "=Main"]]
    assert case.placement.capacity_kw == 900
    assert sim4dhs.simulate(case).summary["undersupplied_sinks"] == 1


@EVERY_RESULT
def test_a_result_opens_whole(folder):
    result = sim4dhs.load_results(folder)
    assert type(result).__name__.lower() == folder.name.partition("-")[0]
    for name in json.loads((folder / "run.json").read_bytes())["column_types"]:
        file = folder / name
        part = part_of(result, file.parent.relative_to(folder))
        assert_holds(getattr(part, "table" if name == "study.csv" else file.stem), file)
    for file in folder.rglob("summary.json"):
        summary = part_of(result, file.parent.relative_to(folder)).summary
        assert json.loads(file.read_bytes()).items() <= summary.items()
    for file in (folder / "case").glob("*.csv"):
        assert_holds(getattr(result.case, file.stem), file)


@pytest.mark.slow
@EVERY_RESULT
def test_a_result_is_saved_again_with_its_report_and_opens_the_same(folder, tmp_path):
    result = sim4dhs.load_results(folder)
    sim4dhs.save_results(result, tmp_path)
    assert_same_result(result, sim4dhs.load_results(tmp_path))
    assert result.case.name in (tmp_path / "report.html").read_text("utf-8")
    assert list(tmp_path.glob("*.png"))


@pytest.mark.slow
def test_the_report_command_takes_a_stored_folder(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "placement", tmp_path / "results")
    with pytest.raises(SystemExit) as stop:
        main(["report", str(folder)])
    assert stop.value.code == 0
    assert "007" in (folder / "report.html").read_text("utf-8")


@EVERY_RESULT
def test_a_result_is_the_input_of_a_next_command(folder, capsys):
    with pytest.raises(SystemExit) as stop:
        main(["check", str(folder)])
    assert stop.value.code == 0, capsys.readouterr().err


def test_a_case_of_format_2_means_what_it_did():
    stored = sim4dhs.load_results(FORMAT_2 / "simulation")
    again = sim4dhs.simulate(stored.case)
    assert again.summary["demand_kw"] == pytest.approx(0.9 * 800 + 200)
    assert stored.case.stores["capacity_kwh"].tolist() == [400]
    for name in ("sinks", "sources", "pipes", "nodes", "pumps", "valves"):
        figures = getattr(stored, name).select_dtypes(["number", "bool"])
        pd.testing.assert_frame_equal(
            getattr(again, name)[figures.columns], figures, rtol=1e-4, atol=1e-4
        )


def test_stored_plans_simulate_to_their_stored_pressures():
    placement, boost = (sim4dhs.load_results(FORMAT_1 / kind) for kind in ("placement", "boost"))
    assert placement.sweep["compliant_heat_kw"].tolist() == [0, 1000]
    assert placement.sites["node"].tolist() == ["007"]
    for plan in (placement.plans[1], boost.today, boost.plan):
        again = sim4dhs.simulate(plan.case).sinks
        assert again["dp_bar"].tolist() == pytest.approx(plan.sinks["dp_bar"].tolist(), abs=0.01)


def test_own_columns_are_only_carried_through(tmp_path):
    stored = sim4dhs.load_results(FORMAT_1 / "simulation")
    sim4dhs.save(stored.case, tmp_path)
    for case in (stored.case, sim4dhs.load(tmp_path)):
        again = sim4dhs.simulate(case)
        assert again.summary["demand_kw"] == pytest.approx(700 + 200)
        for name, columns in OWN_COLUMNS.items():
            assert {c: own_column(getattr(again, name), c).tolist() for c in columns} == columns
        for name in ("sinks", "sources", "pipes", "nodes", "pumps", "valves"):
            figures = getattr(stored, name).select_dtypes(["number", "bool"])
            pd.testing.assert_frame_equal(
                getattr(again, name)[figures.columns], figures, rtol=1e-4, atol=1e-4
            )
