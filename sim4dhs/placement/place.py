"""`place`: checks what is asked, runs the sweep and assembles its result."""

import time
from collections.abc import Collection, Iterable
from numbers import Integral

import numpy as np
from threadpoolctl import threadpool_limits

from sim4dhs.errors import InputError, Interrupted
from sim4dhs.model.options import DEFAULT_TIME_LIMIT_S, SolverOptions
from sim4dhs.network.case import Case
from sim4dhs.placement.assembly import assemble
from sim4dhs.placement.problem import SitingProblem
from sim4dhs.placement.results import Placement
from sim4dhs.placement.sweep import Progress, Sweep


def place(
    case: Case,
    sources: int | Iterable[int] = range(6),
    *,
    objective: str = "compliant-heat",
    capacity_kw: float | None = None,
    require: Collection[str] = (),
    exclude: Collection[str] = (),
    target_share: float | None = None,
    headroom: float = 0.0,
    solver: str = "scip",
    all_candidates: bool = False,
    prove: bool = False,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    gap: float = 0.0,
    node_limit: int | None = None,
    progress: Progress | None = None,
) -> Placement:
    """Find where to add heat sources, for each number in `sources` (meaning "at most").

    objective: "compliant-heat", the heat of the sinks with enough pressure, or "dp-heat", Σ Δp·Q.
    capacity_kw: of each added source, in place of the case's.
    require, exclude: nodes that every plan must use, or none may.
    target_share: also find the fewest sources and least added heat for this compliant share.
    headroom: choose the sites for this much more load (0.05 is 5 %), and report both loads.
    all_candidates: the same as `prove`.
    prove: let the solver work on every plan that is not proven, until done or out of time.
    time_limit_s: for the whole call. A plan that it cuts short says so in its status.
    gap, node_limit: where the solver may stop. By default the node limit follows the model's size.
    progress: is called with a line of text at each step.

    Ctrl-C raises `Interrupted`, whose `partial` holds the plans that were finished, if any were.
    """
    deadline = time.monotonic() + time_limit_s
    options = SolverOptions(solver, time_limit_s, gap, node_limit)
    counts = source_counts(sources)
    if target_share is not None:
        check_share(target_share)
    if not 0 <= headroom <= 1:
        raise InputError(f"The headroom is a fraction from 0 to 1 (0.05 is 5 %), not {headroom:g}.")
    if capacity_kw is not None:
        case = with_capacity(case, capacity_kw)
    asked = case, objective, site_names(require), site_names(exclude)
    problem = SitingProblem(*asked)
    if headroom:
        problem = SitingProblem(*asked, design=problem, load_factor=round(1 + headroom, 12))
    if max(counts) and max(counts) < len(problem.required):
        raise InputError(
            f"{len(problem.required)} sites are required, but at most {max(counts)} may be built."
        )
    sweep = Sweep(
        problem,
        counts,
        options,
        all_candidates,
        prove,
        target_share,
        deadline,
        progress or (lambda _: None),
    )
    try:
        # The matrices are small, and idle threads would spin on the solver's core.
        with threadpool_limits(1):
            sweep.run()
    except KeyboardInterrupt:
        if max(counts) and not any(count in sweep.verdicts for count in counts if count):
            raise KeyboardInterrupt from None
        sweep.cut_short("interrupted")
        sweep.warnings.append("The run was interrupted; only the plans finished by then are given.")
        raise Interrupted(assemble(sweep)) from None
    return assemble(sweep)


def source_counts(sources: int | Iterable[int]) -> list[int]:
    counts = list(sources) if isinstance(sources, Iterable) else [sources]
    if not counts or not all(isinstance(count, Integral) and count >= 0 for count in counts):
        raise InputError(f"Give the numbers of sources as whole numbers from 0, not {sources!r}.")
    return sorted({int(count) for count in counts})


def check_share(share: float) -> None:
    if not 0 < share <= 1:
        raise InputError(f"The target share is a fraction up to 1 (0.9 is 90 %), not {share:g}.")


def site_names(names: Collection[str]) -> list[str]:
    return [names] if isinstance(names, str) else sorted(str(name) for name in names)


def with_capacity(case: Case, capacity_kw: float) -> Case:
    if not 0 < capacity_kw < np.inf:
        raise InputError(f"The capacity must be above 0 kW, not {capacity_kw:g}.")
    return case.replace(placement={"capacity_kw": capacity_kw})
