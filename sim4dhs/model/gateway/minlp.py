"""Pass a Pyomo model to SCIP or Gurobi.

Pyomo's own warm start passes integer variables alone, which is useless here: the solvers cannot
find the continuous part. So both interfaces are subclassed to pass every variable.
"""

from math import isfinite
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.gurobi.gurobi_direct_minlp import GurobiDirectMINLP
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

from sim4dhs.errors import NoValidResult
from sim4dhs.model.options import SolverAnswer, SolverOptions

_INFINITE = 1e20  # to the solvers
_STATUS = {
    TerminationCondition.convergenceCriteriaSatisfied: "solved",
    TerminationCondition.maxTimeLimit: "time limit",
    TerminationCondition.iterationLimit: "node limit",
    TerminationCondition.provenInfeasible: "infeasible",
    TerminationCondition.infeasibleOrUnbounded: "infeasible",
    TerminationCondition.interrupted: "interrupted",
}

# With a complete start, SCIP's costly ways of finding or tightening one do not pay.
_SCIP_WITH_START = {
    "propagating/obbt/freq": -1,
    "presolving/maxrestarts": 0,
    **{f"heuristics/{name}/freq": -1 for name in ("multistart", "mpec", "nlpdiving", "undercover")},
}
# On a town, diving, probing and cutting would take a minute before the first branch. A run of a few
# nodes goes without them, and caps its simplex iterations too, which repeats exactly.
_FEW_NODES = 200
_SCIP_BRIEF = {
    "propagating/probing/maxprerounds": 0,
    "presolving/maxrounds": 2,
    "misc/usesymmetry": 0,
    "separating/maxroundsroot": 1,
    "separating/aggregation/freq": -1,
    "separating/gomory/freq": -1,
    "branching/pscost/priority": 100_000,
    "lp/iterlim": 2000,
    "lp/rootiterlim": 8000,
    **{
        f"heuristics/{name}/freq": -1
        for name in (
            "conflictdiving",
            "farkasdiving",
            "feaspump",
            "locks",
            "randrounding",
            "rens",
            "alns",
        )
    },
}


# Above a cut-off there is mostly nothing to find, and branching shows that sooner than cuts do.
_SCIP_WITH_CUTOFF = {
    "presolving/maxrounds": 20,
    "separating/maxrounds": 1,
    "lp/rootiterlim": 20_000,
    "lp/iterlim": 10_000,
}


class _Unlocked:
    """SCIP without Python's global lock, so that a worker notices when its parent is gone."""

    def __init__(self, scip: Any) -> None:
        self._scip, self.optimize = scip, scip.optimizeNogil

    def __getattr__(self, name: str) -> Any:
        return getattr(self._scip, name)


class _Scip(ScipDirect):
    start_accepted = False
    cutoff: float | None = None

    def _create_solver_model(self, model: Any, config: Any) -> Any:
        scip, *others = super()._create_solver_model(model, config)
        if self.cutoff is not None:
            scip.setObjlimit(self.cutoff)
            for name in scip.getParams():
                if name.startswith("heuristics/") and name.endswith("/freq") and "nlp/" not in name:
                    scip.setParam(name, -1)
            for variable in getattr(model, "branch_first", ()):
                if (twin := self._pyomo_var_to_solver_var_map.get(variable)) is not None:
                    scip.chgVarBranchPriority(twin, 1)
        return _Unlocked(scip), *others

    def _mipstart(self) -> None:
        scip = self._solver_model
        start = scip.createOrigSol()
        for variable, twin in self._pyomo_var_to_solver_var_map.items():
            scip.setSolVal(start, twin, variable.value or 0.0)
        objective = 0.0 if self._objective is None else pyo.value(self._objective)
        scip.setSolVal(start, self._obj_var, objective)
        # addSol stores a start unchecked, and a bad one is dropped later in silence.
        self.start_accepted = scip.checkSol(start, printreason=False, original=True)
        if self.start_accepted:
            scip.addSol(start)


class _Gurobi(GurobiDirectMINLP):
    def _mipstart(self) -> None:
        for variable, twin in self._pyomo_gurobi_var_iter():
            twin.setAttr("Start", variable.value or 0.0)


def solve(
    model: Any, options: SolverOptions, from_start: bool, cutoff: float | None
) -> SolverAnswer:
    settings: dict[str, Any]
    if options.solver == "scip":
        solver, settings = _Scip(), {"display/verblevel": 0, "misc/catchctrlc": True}
        settings |= _SCIP_WITH_START if from_start else {}
        if options.node_limit is not None:
            settings["limits/totalnodes"] = options.node_limit
            settings |= _SCIP_BRIEF if from_start and options.node_limit < _FEW_NODES else {}
        if cutoff is not None:
            solver.cutoff = cutoff
            settings |= _SCIP_WITH_START | _SCIP_BRIEF | _SCIP_WITH_CUTOFF
    else:
        solver, settings = _Gurobi(), {"OutputFlag": 0}
        if options.node_limit is not None:
            settings["NodeLimit"] = options.node_limit
    start_value = _objective_value(model) if from_start else None
    try:
        results = solver.solve(
            model,
            time_limit=options.time_limit_s,
            rel_gap=options.gap,
            warmstart_discrete_vars=from_start,
            solver_options=settings,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
    except Exception as error:  # licence limits and numerical failures come as plain exceptions
        raise NoValidResult(f"{options.solver} failed: {error}") from error
    value = None
    if results.solution_loader.get_number_of_solutions():
        for variable, found in results.solution_loader.get_vars().items():
            variable.set_value(found, skip_validation=True)
        value = _objective_value(model)
    bound = results.objective_bound
    bound = bound if bound is not None and isfinite(bound) and abs(bound) < _INFINITE else None
    status = _STATUS.get(results.termination_condition, "stopped")
    accepted = getattr(solver, "start_accepted", start_value is not None and value is not None)
    # Only an accepted start tells "nothing better" from a model that has no solution at all.
    if cutoff is not None and accepted and status == "infeasible":
        status, bound = "solved", cutoff
    return SolverAnswer(status, value, bound, accepted)


def _objective_value(model: Any) -> float:
    objective = next(model.component_data_objects(pyo.Objective, active=True), None)
    return 0.0 if objective is None else pyo.value(objective)
