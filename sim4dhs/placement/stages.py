"""`place --staged`: the free plan for each stage's conditions, and then an order of building."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sim4dhs.errors import InputError
from sim4dhs.network.case import Case
from sim4dhs.placement.search.ordering import Ordering, Step
from sim4dhs.placement.search.planner import Found
from sim4dhs.placement.sweep import Sweep
from sim4dhs.placement.verdict import Verdict


@dataclass(frozen=True)
class Conditions:
    """The load, as a multiple of the case's, and the temperature level."""

    load_factor: float
    supply_temp_c: float
    return_temp_c: float

    @classmethod
    def of(cls, case: Case) -> "Conditions":
        return cls(1.0, case.operation.supply_temp_c, case.operation.return_temp_c)

    def applied_to(self, case: Case) -> Case:
        if replace(self, load_factor=1.0) != self.of(case):
            case = case.with_temperatures(self.supply_temp_c, self.return_temp_c)
        return case if self.load_factor == 1 else case.with_load_factor(self.load_factor)


@dataclass(frozen=True)
class Stage:
    """A plan, with the sweep that it is judged in. `free` is the best that chose its sites anew."""

    sweep: Sweep
    verdict: Verdict
    free: Verdict | None = None
    conditions: Conditions | None = None
    built_w: dict[int, float] = field(default_factory=dict)  # by site, in the stages before


def stage_conditions(
    case: Case,
    counts: list[int],
    load_factors: Sequence[float] | None,
    temperatures: Sequence[tuple[float, float]] | None,
) -> dict[int, Conditions]:
    """By number of sources. Plan 0 is the case as it is."""
    stages, today = [count for count in counts if count], Conditions.of(case)
    for name, given in (("load factors", load_factors), ("temperature levels", temperatures)):
        if given is not None and len(given) != len(stages):
            raise InputError(
                f"There are {len(stages)} stages, one for each number of sources above 0, but "
                f"{len(given)} {name}. Give one for each stage."
            )
    factors = [1.0] * len(stages) if load_factors is None else load_factors
    if not all(0 < factor < np.inf for factor in factors):
        raise InputError("The load factor of each stage must be above 0.")
    if temperatures is None:
        temperatures = [(today.supply_temp_c, today.return_temp_c)] * len(stages)
    rows = zip(stages, factors, temperatures, strict=True)
    return {0: today} | {n: Conditions(*map(float, (factor, *level))) for n, factor, level in rows}


def check_stages(sweeps: dict[int, Sweep]) -> None:
    problems = [sweep.problem for count, sweep in sweeps.items() if count]
    if any(problem.shares_money for problem in problems):
        raise InputError(
            "Stages keep a budget of fixed costs, but not one with a cost per kW. Leave out "
            "--budget to see what each stage costs, or --staged for the best plan within it."
        )
    if len({tuple(problem.sites.id) for problem in problems}) > 1:
        raise InputError(
            "Existing feed-in is curtailed in some stages only, so they have no candidates in "
            "common there. Exclude those sites, or give the stages more load."
        )


def in_order(sweeps: dict[int, Sweep], conditions: dict[int, Conditions]) -> dict[int, Stage]:
    """`sweeps` has the finished sweep for each number of sources."""
    free = {n: sweep.verdicts[n] for n, sweep in sweeps.items() if n in sweep.verdicts}
    steps = [Step(n, sweeps[n].planner, v.found.best) for n, v in free.items() if n]
    stages = {0: Stage(sweeps[0], free[0], free[0], conditions[0])}
    if not steps:
        return stages
    last, built_w = sweeps[steps[-1].count], dict[int, float]()
    last.progress("Searching an order of building")
    for step, plan in zip(steps, Ordering(steps, last.out_of_time).best(), strict=True):
        best = free[step.count]
        if plan.value > step.free.value:
            best = replace(best, found=Found(plan))
        cut_short = best.cut_short or "time limit" * last.hit_deadline
        verdict = replace(best, found=Found(plan), cut_short=cut_short)
        stages[step.count] = Stage(
            sweeps[step.count], verdict, best, conditions[step.count], built_w
        )
        fed_w = zip(plan.sites, plan.heat_w.tolist(), strict=True)
        built_w = {site: max(heat_w, built_w.get(site, 0.0)) for site, heat_w in fed_w}
    return stages
