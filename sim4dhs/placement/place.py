"""`place`: checks what is asked, runs the sweep and assembles its result."""

import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sim4dhs.errors import InputError, Interrupted
from sim4dhs.model.options import DEFAULT_TIME_LIMIT_S, SolverOptions
from sim4dhs.network.case import Case
from sim4dhs.placement.assembly import assemble
from sim4dhs.placement.candidates import Terms
from sim4dhs.placement.costs import Costs
from sim4dhs.placement.results import Placement
from sim4dhs.placement.siting import Siting
from sim4dhs.placement.stages import check_stages, in_order, stage_conditions
from sim4dhs.placement.sweep import Progress, Sweep
from sim4dhs.steady.what_if import about_own_temperatures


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
    plots: Any = None,
    exclude_area: Any = None,
    max_connection_m: float = 2000.0,
    costs: Mapping[str, float] | None = None,
    budget: float | None = None,
    staged: bool = False,
    stage_load_factors: Sequence[float] | None = None,
    stage_temperatures: Sequence[tuple[float, float]] | None = None,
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
    plots: the candidates, from `load_plots` or as a DataFrame or GeoDataFrame. Each is joined to a
        main by a pipe of at most `max_connection_m`. `require` and `exclude` then name plots.
    exclude_area: polygons in which no source may stand, from `load_areas` or as a GeoDataFrame.
    costs: "source" and "source_kw"; for connections "upgrade", "upgrade_m" and "upgrade_m_dn".
    budget: the most that a plan may cost.
    staged: each plan contains the one before. Each number of sources above 0 is a stage, and may
        have its own entry in `stage_load_factors` and `stage_temperatures` (supply, return).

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
    _check_staging(staged, objective, target_share, stage_load_factors, stage_temperatures)
    conditions = stage_conditions(case, counts, stage_load_factors, stage_temperatures)
    cases = {each: each.applied_to(case) for each in dict.fromkeys(conditions.values())}
    siting = Siting(site_names(require), site_names(exclude), _terms(costs, budget, plots))
    if plots is not None or exclude_area is not None:
        from sim4dhs.placement.plots import choosing  # most runs need no GIS library

        siting = choosing.on_the_map(
            siting, [*cases.values()], plots, exclude_area, max_connection_m
        )
        if plots is not None and require:
            siting = choosing.with_required_plots(siting, site_names(require), case, objective)

    if stage_temperatures is not None:
        own_c = (text.replace("--", "--stage-") for text in about_own_temperatures(case))
        siting = replace(siting, warnings=(*siting.warnings, *own_c))

    sweeps = {}
    for each, varied in cases.items():
        problem = siting.problem(varied, objective, headroom)
        if max(counts) and max(counts) < len(problem.required):
            raise InputError(
                f"{len(problem.required)} sites are required, but at most {max(counts)} may be "
                "built."
            )
        own = [count for count in counts if conditions[count] == each] or [0]
        sweeps[each] = Sweep(
            problem,
            own,
            options,
            all_candidates,
            prove,
            target_share,
            deadline,
            progress or (lambda _: None),
        )
    sweep, stages = sweeps[conditions[0]], None
    by_count = {count: sweeps[each] for count, each in conditions.items()}
    if staged:
        check_stages(by_count)
    try:
        # The matrices are small, and idle threads would spin on the solver's core.
        with threadpool_limits(1):
            for one in sweeps.values():
                one.run()
            if staged:
                stages = {n: s for n, s in in_order(by_count, conditions).items() if n in counts}
    except KeyboardInterrupt:
        if max(counts) and not any(count in sweep.verdicts for count in sweep.counts if count):
            raise KeyboardInterrupt from None
        sweep.cut_short("interrupted")
        sweep.is_interrupted = True
        sweep.warnings.append(
            "The run was interrupted; only the plans finished by then are given."
            + " They are free plans, and no order of building." * staged
        )
        raise Interrupted(assemble(sweep, siting)) from None
    with threadpool_limits(1):
        return assemble(sweep, siting, stages)


def _check_staging(staged: bool, objective: str, target_share: float | None, *lists: Any) -> None:
    if not staged and any(given is not None for given in lists):
        raise InputError("A load factor or temperatures for each stage need --staged.")
    if staged and target_share is not None:
        raise InputError(
            "--target-share chooses its sites anew, so it does not go with --staged. The stages' "
            "compliant shares show which is the first to reach a target."
        )
    if staged and objective == "dp-heat":
        raise InputError("Stages are judged by compliant heat, not by --objective dp-heat.")


def _terms(costs: Mapping[str, float] | None, budget: float | None, plots: Any) -> Terms:
    prices = Costs.checked(costs or {})
    if prices.allows("pump"):
        raise InputError("`place` adds no pumps, so it takes no cost for them; `boost` does.")
    if prices.allows("upgrade") and plots is None:
        raise InputError("The costs of pipes are for the connections of plots, and need --plots.")
    if budget is not None and not 0 <= budget < np.inf:
        raise InputError(f"The budget must be 0 or more, not {budget:g}.")
    return Terms(prices, np.inf if budget is None else float(budget))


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
