import ast

import pytest

pytest.importorskip("nbclient")

import nbformat
from nbclient import NotebookClient

import sim4dhs
from tests.support.paths import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))

# What each notebook's text promises, checked in its kernel after the last cell.
PROMISES = {
    "1-first-study": """
assert today.summary["undersupplied_sinks"] > placement.plans[2].summary["undersupplied_sinks"]
assert study.summary["finished"] == 2
""",
    "2-gis-to-plan": """
assert case.sinks["heat_kw"].sum() == sum(kw for _, kw, _ in customers)
assert (imported.notes["kind"] == "repaired").any()
assert placement.sweep["compliant_share"].diff().iloc[1] > 0
""",
    "3-paper-findings": """
found = pd.DataFrame(verdicts).set_axis(range(1, 12), axis="columns")
stale = "The closing summary no longer says what the notebook finds."
assert found[[1, 5, 9, 11]].all(axis=None) and not found[[3, 7]].any(axis=None), stale
others = found[[2, 4, 6, 8, 10]]
assert others.loc["town"].all(axis=None) and not others.loc["ishoej"].any(axis=None), stale
""",
    "4-own-constraint": """
assert outcome(on_budget)["cost"] <= 3.5 < outcome(free)["cost"]
assert outcome(with_v04)["cost"] <= 2.5 and outcome(with_v04)["v04_is_served"]
""",
}


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_has_no_outputs_and_uses_the_public_api(path):
    cells = code_cells(nbformat.read(path, as_version=4))
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    for node in ast.walk(ast.parse("\n".join(cell.source for cell in cells))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert "sim4dhs." not in ast.unparse(node)
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            assert ast.unparse(node.value) != "sim4dhs" or node.attr in sim4dhs.__all__


@pytest.mark.slow
@pytest.mark.parametrize("name", PROMISES)
def test_notebook_runs_and_shows_pictures(name, tmp_path, monkeypatch):
    assert [path.stem for path in NOTEBOOKS] == list(PROMISES)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(NOTEBOOKS[0].with_stem(name), as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(PROMISES[name]))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    nbformat.write(notebook, tmp_path / "executed.ipynb")  # to look at when a test fails

    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    shown = [output.data for output in outputs if "data" in output]
    pictures = [data for data in shown if data["text/plain"].startswith("<Figure")]
    assert pictures
    assert all("image/png" in data for data in pictures)
    assert all("text/html" in data or data in pictures for data in shown)
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
