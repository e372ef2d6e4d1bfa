"""Outputs arrive together or not at all, and never harm a file that is not ours."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sim4dhs import InputError
from sim4dhs.io.store.output_folder import MANIFEST, OutputFolder
from sim4dhs.io.text.tables import read_table


def run(path, files, **options):
    with OutputFolder(path, **options) as out:
        for name, text in files.items():
            out.write_text(name, text)


def contents(path):
    files = (file for file in path.rglob("*") if file.is_file() and file.name != MANIFEST)
    return {file.relative_to(path).as_posix(): file.read_text() for file in files}


def test_files_appear_only_at_the_end(tmp_path):
    path = tmp_path / "new" / "out"
    out = OutputFolder(path)
    assert not list(tmp_path.iterdir())
    with out:
        out.write_bytes("plans/2/a.txt", b"a")
        out.path("map.png").write_text("picture")
        assert not (path / "map.png").exists()
    assert contents(path) == {"plans/2/a.txt": "a", "map.png": "picture"}


def test_an_interrupted_run_leaves_no_trace(tmp_path):
    run(tmp_path / "old", {"a.txt": "old"})
    for name in ("old", "new/deep"):
        with pytest.raises(KeyboardInterrupt), OutputFolder(tmp_path / name) as out:
            out.write_text("a.txt", "new")
            raise KeyboardInterrupt
    assert contents(tmp_path) == {"old/a.txt": "old"}
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("failing_move", range(1, 6))
def test_a_failed_move_restores_the_last_run(tmp_path, monkeypatch, failing_move):
    before = {"a.txt": "old", "b.txt": "old"}
    run(tmp_path, before)
    replace, moves = Path.replace, []

    def locked(source, target):
        moves.append(source)
        if len(moves) == failing_move:
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(InputError, match="open in another program"):
        run(tmp_path, {"a.txt": "new", "c.txt": "new"})
    assert contents(tmp_path) == before
    run(tmp_path, {"c.txt": "new"})
    assert contents(tmp_path) == {"c.txt": "new"}


def test_a_rerun_replaces_our_files_and_removes_stale_ones(tmp_path):
    run(tmp_path, {"a.txt": "1", "plans/1/b.txt": "1", "plans/2/b.txt": "1"})
    (tmp_path / "plans/1/notes.txt").write_text("mine")
    run(tmp_path, {"a.txt": "2"})
    assert contents(tmp_path) == {"a.txt": "2", "plans/1/notes.txt": "mine"}
    assert not (tmp_path / "plans/2").exists()


def test_keep_previous_adds_step_by_step(tmp_path):
    run(tmp_path, {"a.txt": "1", "b.txt": "1"})
    run(tmp_path, {"b.txt": "2", "c.txt": "2"}, keep_previous=True)
    assert contents(tmp_path) == {"a.txt": "1", "b.txt": "2", "c.txt": "2"}
    run(tmp_path, {"d.txt": "3"})
    assert contents(tmp_path) == {"d.txt": "3"}


@pytest.mark.parametrize("theirs", ["a.txt", "A.TXT"])
def test_a_foreign_file_is_never_overwritten(tmp_path, theirs):
    (tmp_path / theirs).write_text("mine")
    with pytest.raises(InputError, match=r"'a\.txt' was not written by sim4dhs"):
        OutputFolder(tmp_path, will_write=["a.txt"])
    with pytest.raises(InputError, match="not written by sim4dhs"):
        run(tmp_path, {"a.txt": "ours", "b.txt": "ours"})
    assert contents(tmp_path) == {theirs: "mine"}


def test_an_edited_file_is_found_before_and_after_the_work(tmp_path):
    run(tmp_path, {"a.txt": "ours"})
    with pytest.raises(InputError, match="edited"), OutputFolder(tmp_path):
        (tmp_path / "a.txt").write_text("edited")
    with pytest.raises(InputError, match=r"'a\.txt' was edited"):
        OutputFolder(tmp_path)
    assert contents(tmp_path) == {"a.txt": "edited"}
    (tmp_path / "a.txt").unlink()
    run(tmp_path, {"a.txt": "again"})
    assert contents(tmp_path) == {"a.txt": "again"}


def test_inputs_and_cases_are_protected(tmp_path):
    run(tmp_path / "case", {"case.toml": "", "nodes.csv": "id"})
    with pytest.raises(InputError, match="is the input folder"):
        OutputFolder(tmp_path / "case/../case", inputs=[tmp_path / "case"])
    with pytest.raises(InputError, match="holds a case"):
        OutputFolder(tmp_path / "case")
    run(tmp_path / "case/results", {"a.txt": "1"}, inputs=[tmp_path / "case"])
    assert (tmp_path / "case/results/a.txt").exists()


def test_an_earlier_output_that_is_now_an_input_stays(tmp_path):
    run(tmp_path, {"plan/case.toml": "1"})
    run(tmp_path, {"a.txt": "2"}, inputs=[tmp_path / "plan"])
    with pytest.raises(InputError, match="is an input"):
        run(tmp_path, {"plan/case.toml": "3"}, inputs=[tmp_path / "plan"])
    assert contents(tmp_path) == {"plan/case.toml": "1", "a.txt": "2"}


@pytest.mark.parametrize("name", ["file", "file/below"])
def test_a_file_is_no_folder(tmp_path, name):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="not a folder"):
        OutputFolder(tmp_path / name)


def test_an_unwritable_folder_is_found_early(tmp_path, monkeypatch):
    def refuse(*_):  # file modes do not bind an administrator, as whom tests may run
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(os, "mkdir", refuse)
    with pytest.raises(InputError, match="Permission denied"):
        OutputFolder(tmp_path / "out")


def test_nothing_is_written_outside_the_folder(tmp_path):
    path = tmp_path / "out"
    for name in ("../a.txt", str(tmp_path / "a.txt"), MANIFEST):
        with pytest.raises(InputError, match="not the name of a file inside"):
            run(path, {name: "x"})
    path.mkdir()
    (path / "link").symlink_to(tmp_path)
    with pytest.raises(InputError, match="behind a link"):
        run(path, {"link/a.txt": "x"})
    assert not (tmp_path / "a.txt").exists()


def test_a_damaged_manifest_is_reported(tmp_path):
    (tmp_path / MANIFEST).write_text("[]")
    with pytest.raises(InputError, match="damaged"):
        OutputFolder(tmp_path)


def test_json_has_no_nan(tmp_path):
    with OutputFolder(tmp_path) as out:
        out.write_json(
            "a.json", {"x": np.array([1.5, np.nan]), "y": (np.int64(2), np.inf, np.True_)}
        )
    assert json.loads((tmp_path / "a.json").read_text()) == {"x": [1.5, None], "y": [2, None, True]}


def test_formulas_stay_text_and_read_back(tmp_path):
    ids = ["=1+1", "-A", "@b", "+49 30", "'=x", "-5", "Ishøj;=1"]
    table = pd.DataFrame({"id": ids, "=dp": -0.5, "ok": [True] + [False] * 6, "gap": np.nan})
    with OutputFolder(tmp_path) as out:
        out.write_table("a.csv", table)
    assert (tmp_path / "a.csv").read_text(encoding="utf-8").splitlines() == [
        "id,'=dp,ok,gap",
        "'=1+1,-0.5,true,",
        *(f"{cell},-0.5,false," for cell in ("'-A", "'@b", "'+49 30", "''=x", "-5", '"Ishøj;=1"')),
    ]
    read, _ = read_table(tmp_path / "a.csv", ["id"])
    assert (read["id"].tolist(), list(read)) == (ids, list(table))
