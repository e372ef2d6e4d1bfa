"""What a solver is asked and what it answers."""

from dataclasses import dataclass
from importlib.util import find_spec

from sim4dhs.errors import InputError

SOLVERS = ("scip", "gurobi")
DEFAULT_TIME_LIMIT_S = 600.0


@dataclass(frozen=True)
class SolverOptions:
    solver: str = "scip"
    time_limit_s: float | None = None
    gap: float = 0.0
    node_limit: int | None = None  # unlike a time limit, it stops at the same point on every run

    def __post_init__(self) -> None:
        if self.solver not in SOLVERS:
            raise InputError(f"Unknown solver '{self.solver}'; choose {' or '.join(SOLVERS)}.")
        if self.solver == "gurobi" and find_spec("gurobipy") is None:
            raise InputError("Gurobi is not installed: run `pip install gurobipy`, or use SCIP.")
        if self.time_limit_s is not None and not self.time_limit_s > 0:
            raise InputError(f"The time limit must be above 0 seconds, not {self.time_limit_s:g}.")
        if not 0 <= self.gap < 1:
            raise InputError(
                f"The gap is a fraction from 0 to below 1 (0.01 is 1 %), not {self.gap:g}."
            )
        if self.node_limit is not None and self.node_limit < 1:
            raise InputError(f"The node limit must be at least 1, not {self.node_limit}.")


@dataclass(frozen=True)
class SolverAnswer:
    """`status` "solved" means that the gap asked for was reached, not that it is zero."""

    status: str
    value: float | None = None  # None without a solution
    bound: float | None = None
    start_accepted: bool = False
    failure: str = ""
