"""What the search, the bounds and the solver have each established."""

from dataclasses import dataclass

from sim4dhs.placement.search.planner import Found


@dataclass
class Verdict:
    """What is known about the plan for one number of sources."""

    found: Found
    bound: float | None = None
    bound_from: str = ""
    enumerated_bound: float | None = None  # holds in the reduced model, with a margin
    solver_status: str = "not needed"
    solver_sites: int = 0
    model_bound: float | None = None  # the solver's, which holds for its model only
    cut_short: str = ""  # "time limit" or "interrupted"
