"""The pages on placement name all that the model and the command have."""

import re

import pandas as pd
import pyomo.environ as pyo
import pytest

from sim4dhs.cli import app
from sim4dhs.placement.candidates import Terms
from sim4dhs.placement.minlp.job import minlp_job
from sim4dhs.placement.minlp.model import PlacementMinlp
from sim4dhs.placement.problem import SitingProblem
from tests.support.networks import bottleneck_network
from tests.support.paths import ROOT
from tests.support.surface import commands


def section(page, heading):
    text = (ROOT / "docs" / page).read_text("utf-8")
    return text.split(f"\n## {heading}\n")[1].split("\n## ")[0]


@pytest.fixture(scope="module")
def model():
    """With a budget and a known bound, whose rows are otherwise absent."""
    case = bottleneck_network(1)
    candidates = pd.DataFrame({"node": SitingProblem(case).sites.id, "fixed_cost": 1.0})
    problem = SitingProblem(case.replace(candidates=candidates), terms=Terms(budget=2.0))
    minlp = PlacementMinlp(minlp_job(problem, (0, 1), 2, problem.today))
    minlp.add_bound_as_cut(1e6)
    return minlp.model


def test_the_equations_are_the_constraints_and_the_objective_of_the_model(model):
    rows = re.findall(r"^\| `(\w+)` \|", section("model.md", "Equations"), re.MULTILINE)
    assert set(rows) == {c.name for c in model.component_objects((pyo.Constraint, pyo.Objective))}


def test_every_variable_of_the_model_is_named(model):
    named = set(re.findall(r"`(\w+)`", section("model.md", "Equations")))
    assert {variable.name for variable in model.component_objects(pyo.Var)} - named == set()


def test_every_option_of_place_is_listed():
    listed = set(re.findall(r"`(--[\w-]+)", section("placement.md", "Options")))
    options = {name for p in commands(app)["sim4dhs place"].params for name in p.opts}
    assert listed == {name for name in options if name.startswith("--")}
