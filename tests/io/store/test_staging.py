import subprocess
import sys

import pytest

from sim4dhs.errors import InputError
from sim4dhs.io.store.output_folder import MANIFEST, OutputFolder
from tests.support.paths import ROOT

KILLED = """
import os, pathlib, sys
from sim4dhs.io.store.staging import staging_folder
with staging_folder(pathlib.Path(sys.argv[1])) as folder:
    (folder / "half.csv").write_text("1,")
    os._exit(9)
"""


def names(folder):
    return {entry.name for entry in folder.iterdir()}


def write(folder, name):
    with OutputFolder(folder, keep_previous=True) as out:
        out.write_text(name, "1")


def test_what_a_killed_run_staged_is_cleared(tmp_path):
    subprocess.run([sys.executable, "-c", KILLED, tmp_path], cwd=ROOT, check=False)
    assert list(tmp_path.glob("*/half.csv"))
    (tmp_path / ".sim4dhs-staging-of_0_1_0").mkdir()  # earlier versions took no lock
    write(tmp_path, "a.txt")
    assert names(tmp_path) == {"a.txt", MANIFEST}


def test_a_live_run_keeps_what_it_has_staged(tmp_path):
    with OutputFolder(tmp_path, keep_previous=True) as live:
        live.write_text("slow.txt", "1")
        write(tmp_path, "quick.txt")
    assert names(tmp_path) == {"slow.txt", "quick.txt", MANIFEST}


def test_staging_has_the_access_rights_of_any_new_folder(tmp_path):
    (tmp_path / "plain").mkdir()
    with OutputFolder(tmp_path):
        (staging,) = (entry for entry in tmp_path.glob(".sim4dhs-*") if entry.is_dir())
        assert staging.stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_denied_access_is_reported_after_one_attempt(tmp_path, monkeypatch):
    attempts = []

    def deny(path, *_):
        attempts.append(path)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr("os.mkdir", deny)
    with pytest.raises(InputError, match="Access is denied"):
        OutputFolder(tmp_path)
    assert len(attempts) == 1
