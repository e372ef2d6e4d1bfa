"""The only code that talks to solvers. Importing it does not import Pyomo."""

from typing import Any

from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from sim4dhs.model.options import SolverAnswer, SolverOptions
from sim4dhs.physics.units import Floats


def solve_model(
    model: Any, options: SolverOptions, from_start: bool = False, cutoff: float | None = None
) -> SolverAnswer:
    """Solve a Pyomo model and load the best solution, if any. `from_start` passes its values.

    With a `cutoff`, the model is maximised and only solutions above that value are of interest.
    """
    from sim4dhs.model.gateway.minlp import solve

    return solve(model, options, from_start, cutoff)


def solve_milp(
    cost: Floats, rows: Any, limits: Floats, bounds: Floats, integer: Floats, options: Any
) -> Floats | None:
    """The best x found with rows @ x <= limits. `bounds` holds the least, then the most."""
    within, box = LinearConstraint(rows, ub=limits), Bounds(*bounds)
    return milp(cost, integrality=integer, bounds=box, constraints=within, options=options).x


def solve_lp(
    cost: Floats, rows: Any, limits: Floats, bounds: Floats
) -> tuple[Floats, Floats] | None:
    """The optimal x, and what a unit more of each limit would save."""
    found = linprog(cost, rows, limits, bounds=bounds.T, method="highs")
    return (found.x, -found.ineqlin.marginals) if found.success else None
