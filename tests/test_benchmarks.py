"""Benchmarks are too long to run as tests, but must not fall behind the names they import."""

from importlib import import_module

import pytest

from tests.support.paths import ROOT


@pytest.mark.slow
def test_every_benchmark_imports():
    pytest.importorskip("pandapipes")
    names = [f"benchmarks.{file.stem}" for file in (ROOT / "benchmarks").glob("[!_]*.py")]
    assert "benchmarks.run" in [import_module(name).__name__ for name in names]
