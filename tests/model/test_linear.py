"""Programmes small enough to solve by hand, and the rule that only the gateway calls solvers."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csr_array

import sim4dhs
from sim4dhs.model.linear import LinearProgram


def two_products():
    """Most 3x + 5y with x <= 4, 2y <= 12 and 3x + 2y <= 18. The last two meet at (2, 6)."""
    lp = LinearProgram()
    lp.variables("x", 1, cost=-3)
    lp.variables("y", 1, cost=-5)
    lp.at_most("own", 4, x=1)
    lp.at_most("shared", 18, x=np.array([[3.0]]), y=csr_array([[2.0]]))
    lp.at_most("own", 12, y=[2])
    return lp


def test_values_and_duals_come_by_name():
    lp = two_products()
    values, duals = lp.solve_with_duals()
    assert [*values["x"], *values["y"]] == pytest.approx([2, 6])
    assert lp.cost_of(values) == pytest.approx(-36)
    # 3 = 3 × shared, and 5 = 2 × own + 2 × shared.
    assert duals["shared"] == pytest.approx([1])
    assert duals["own"] == pytest.approx([0, 1.5])


def test_bounds_can_change_between_solves():
    lp = two_products()
    assert lp.solve()["x"] == pytest.approx([2])
    lp.bound("y", 0, 4.5)
    assert lp.solve()["x"] == pytest.approx([3])
    lp.bound("y", 7, 8)
    assert lp.solve() is None
    assert lp.solve_with_duals() is None


def test_a_knapsack_takes_whole_items_and_has_no_duals():
    lp = LinearProgram()
    lp.variables("taken", 3, most=1, cost=[-60, -100, -120], integer=True)
    lp.at_most("weight", 50, taken=np.array([[10, 20, 30]]))
    assert lp.solve(node_limit=100)["taken"] == pytest.approx([0, 1, 1])
    with pytest.raises(ValueError, match="no duals"):
        lp.solve_with_duals()


def test_blocks_and_families_may_be_empty():
    lp = LinearProgram()
    lp.variables("x", 2, least=-1, most=[2, 3], cost=[1, -1])
    lp.variables("none", 0, integer=True)
    lp.at_most("nothing", [], x=np.zeros((0, 2)), none=1)
    assert lp.solve()["x"] == pytest.approx([-1, 3])


@pytest.mark.parametrize("term", [1, np.ones((1, 1)), np.ones((2, 2))])
def test_a_term_of_the_wrong_shape_is_refused(term):
    with pytest.raises(ValueError, match="'x' does not fit the rows 'odd'"):
        two_products().at_most("odd", [1, 2], x=term)


def test_only_the_gateway_talks_to_solvers():
    solver = re.compile(
        r"\b(linprog|milp|SolverFactory)\b|pyomo\.(opt|solvers|contrib\.(solver|appsi))\b"
        r"|(import|from) (highspy|pyscipopt|gurobipy)\b"
    )
    root = Path(sim4dhs.__file__).parent
    talking = {p.parent for p in root.rglob("*.py") if solver.search(p.read_text("utf-8"))}
    assert talking == {root / "model" / "gateway"}


def test_the_builder_does_not_import_pyomo():
    code = "import sys, sim4dhs.model.linear; sys.exit('pyomo' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
