import pytest

import sim4dhs
from sim4dhs.workbench.server import Workbench
from tests.support.networks import make_case, pipe, sink
from tests.support.workbench import Client


@pytest.fixture
def opened(tmp_path):
    """A case with one thin branch, which a source or a booster relieves."""
    case = make_case(
        [pipe("P", "A", 300), pipe("A", "B", 900, dn=40)],
        [sink("A", 200), sink("B", 400)],
        placement={"capacity_kw": 300, "primary_min_dn": 0},
    )
    sim4dhs.save(case, tmp_path / "case")
    return tmp_path / "case"


@pytest.fixture
def client(opened, tmp_path):
    with Workbench(opened, tmp_path / "work") as workbench:
        yield Client(workbench.url)
