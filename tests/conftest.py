import os
import pkgutil
from importlib import import_module

import pytest
from hypothesis import HealthCheck, settings
from playwright.sync_api import sync_playwright

import sim4dhs
from tests.support.browser import chromium_path
from tests.support.paths import ROOT

# Before NumPy loads: its idle threads spin, and slow the other test workers several times over.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Hypothesis also draws the constants of the modules that are loaded. With all of them loaded,
    its examples do not depend on which tests a worker has run before."""
    if "PYTEST_XDIST_WORKER" in os.environ:
        for module in pkgutil.walk_packages(sim4dhs.__path__, "sim4dhs."):
            if not module.name.endswith("__main__"):
                import_module(module.name)


@pytest.fixture(scope="session")
def shared_data():
    """Reference data that the project may not hold."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the reference data in ../shared/data is absent")
    return folder


@pytest.fixture(scope="session")
def town():
    return sim4dhs.load(ROOT / "cases" / "town")


@pytest.fixture(scope="module")
def browser():
    if not (path := chromium_path()):
        pytest.skip("no Chromium on PATH")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path)


@pytest.fixture
def brief_workbench(monkeypatch):
    """`sim4dhs open` starts its server, opens no browser, and ends at once."""
    for name in ("open_browser", "wait"):
        monkeypatch.setattr(f"sim4dhs.workbench.server.Workbench.{name}", lambda _: None)
