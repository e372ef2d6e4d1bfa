"""`build_model`: the placement MINLP, handed over for constraints of the user's own."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from threadpoolctl import threadpool_limits

from sim4dhs.errors import InputError, NoValidResult
from sim4dhs.model.gateway import solve_model
from sim4dhs.model.options import SolverOptions
from sim4dhs.network.case import Case
from sim4dhs.physics.units import Floats
from sim4dhs.placement.caveats import caveats
from sim4dhs.placement.minlp.job import MinlpJob, minlp_job
from sim4dhs.placement.minlp.model import PlacementMinlp
from sim4dhs.placement.problem import SitingProblem, Trial
from sim4dhs.placement.results import site_table, with_added_sources
from sim4dhs.placement.search.planner import Found, Planner
from sim4dhs.placement.search.screening import Screen
from sim4dhs.steady.results import Simulation, simulate

_FEASIBILITY = 1e-6
_BACK_OFF = (1.0, 0.999, 0.995, 0.98, 0.95, 0.9)


@dataclass(frozen=True)
class ModelPlan:
    """`status` and `model_bound` are the solver's, and speak of the model. The figures to trust
    are those of `simulation`, the plan on the full network."""

    status: str
    model_value: float
    model_bound: float | None
    sites: pd.DataFrame = field(repr=False)
    simulation: Simulation = field(repr=False)
    warnings: tuple[str, ...] = ()  # what the model cannot represent, and the plan's own


class PlacementModel:
    """`model` is a Pyomo model over all candidates; docs/model.md lists its components."""

    def __init__(self, problem: SitingProblem, count: int) -> None:
        self._problem, self._count = problem, count
        self._starts = _good_plans(problem, count)
        self._minlp = PlacementMinlp(self._job(self._starts[0]))
        self.model: Any = self._minlp.model

    def _job(self, start: Trial) -> MinlpJob:
        return minlp_job(self._problem, tuple(range(len(self._problem.sites))), self._count, start)

    def solve(
        self,
        *,
        solver: str = "scip",
        time_limit_s: float = 60.0,
        gap: float = 0.0,
        node_limit: int | None = None,
    ) -> ModelPlan:
        """Solve from the search's best plan that meets all constraints, or else from cold."""
        options = SolverOptions(solver, time_limit_s, gap, node_limit)
        has_start = any(
            self._minlp.set_start(self._job(s)) and self._is_feasible() for s in self._starts
        )
        outcome = solve_model(self.model, options, from_start=has_start)
        if outcome.value is None:
            raise NoValidResult(
                f"{solver} found no plan that meets the constraints ({outcome.status})."
            )
        sites = site_table(self._problem, self._valid(self._minlp.added_heat_w()), self._count)
        plan = simulate(with_added_sources(self._problem.case, sites))
        bound = None if self._problem.circuit.controls else outcome.bound
        warnings = (*plan.warnings, *caveats(self._problem))
        return ModelPlan(outcome.status, outcome.value, bound, sites, plan, warnings)

    def _is_feasible(self) -> bool:
        for variable in self.model.component_data_objects(pyo.Var):
            if variable.value is None:
                variable.set_value(variable.lb or 0.0, skip_validation=True)
        constraints = self.model.component_data_objects(pyo.Constraint, active=True)
        return all(constraint.slack() > -_FEASIBILITY for constraint in constraints)

    def _valid(self, heat_w: Floats) -> Trial:
        """The solver's feed-in, less what the model's error puts over a limit."""
        built = np.flatnonzero(~np.isnan(heat_w))
        heat_w = np.minimum(heat_w, self._problem.sites.capacity_w)[built]
        for share in _BACK_OFF:
            trial = self._problem.simulate(tuple(built.tolist()), share * heat_w)
            if trial and trial.is_valid:
                return trial
        raise NoValidResult("The solver's plan breaks a limit on the full network.")


@threadpool_limits.wrap(1)
def _good_plans(problem: SitingProblem, count: int) -> list[Trial]:
    """Best first, and varied, as the user's constraints may rule out the best."""
    planner = Planner(problem)
    found = Found(planner.keep_required(problem.today))
    plans = [found.best]
    for size in range(max(1, len(problem.required)), min(count, len(problem.sites)) + 1):
        found = planner.find(size, found)
        screen = Screen(problem, found.best)
        plans += [found.best, *filter(None, (planner.sized(s, screen) for s in found.good_sets))]
    return sorted(plans, key=lambda trial: -trial.score)


def build_model(
    case: Case, sources: int = 1, *, objective: str = "compliant-heat"
) -> PlacementModel:
    """The MINLP for at most `sources` added sources. Add to its `model`, then call `solve`."""
    problem = SitingProblem(case, objective)
    if sources < len(problem.required):
        raise InputError(f"At least {len(problem.required)} sources are needed, not {sources}.")
    return PlacementModel(problem, sources)
