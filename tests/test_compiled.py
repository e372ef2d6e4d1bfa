import os
import subprocess
import sys

import pytest

SCRIPT = "from sim4dhs.physics import water; print(round(water.enthalpy_j_per_kg(50.0) / 1e3))"


def run(cache_folder):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache_folder)}
    return subprocess.run(
        [sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True, check=True
    )


@pytest.mark.slow
def test_only_the_first_run_compiles_and_it_says_so(tmp_path):
    first, second = run(tmp_path), run(tmp_path)
    assert first.stdout == second.stdout == "209\n"  # IAPWS-IF97: 209.2 kJ/kg above 0 °C
    assert "Compiling" in first.stderr
    assert second.stderr == ""


@pytest.mark.slow
def test_it_runs_where_no_cache_can_be_written():
    no_folder = "import tempfile; tempfile.TemporaryFile = lambda **_: open('/'); "
    done = subprocess.run(
        [sys.executable, "-c", no_folder + SCRIPT], capture_output=True, text=True
    )
    assert done.stdout == "209\n"
