"""The README's commands run as they are printed, and print what it shows.

`.ci/run` runs the rest: the tests through `./run`, and Ishøj from an installed wheel.
"""

import re
import shlex
import shutil

import pytest

from sim4dhs.cli import main
from tests.support.paths import ROOT

README = (ROOT / "README.md").read_text("utf-8")


def block(language):
    return re.search(rf"^```{language}\n(.*?)^```", README, re.MULTILINE | re.DOTALL)[1]


@pytest.mark.slow
def test_the_placement_study_prints_the_table_shown(tmp_path, monkeypatch, capsys, brief_workbench):
    shutil.copytree(ROOT / "cases" / "town", tmp_path / "cases" / "town")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")
    for line in block("sh").splitlines():
        if line.startswith("./run sim4dhs "):
            with pytest.raises(SystemExit) as stop:
                main(shlex.split(line, comments=True)[2:])
            assert stop.value.code == 0, line
    printed = [line.split() for line in capsys.readouterr().out.splitlines()]
    shown = [line.split() for line in block("text").splitlines() if line.strip() != "..."]
    assert shown[1:]
    for row in shown[1:]:  # the README leaves some columns out
        words = iter(next(line for line in printed if line[:2] == row[:2]))
        assert all(word in words for word in row), row
    assert (tmp_path / "results" / "report.html").is_file()
