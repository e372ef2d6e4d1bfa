"""What smaller budgets would buy, for the figure of compliant heat over cost."""

from collections.abc import Callable
from itertools import combinations, islice

import numpy as np
import pandas as pd

from sim4dhs.placement.problem import SiteSet, SitingProblem, Trial
from sim4dhs.placement.search.planner import Planner
from sim4dhs.placement.search.screening import Screen
from sim4dhs.placement.search.spending import best_splits

CURVE_COLUMNS = ["budget", "cost", "compliant_heat_kw", "sources_built", "sites"]
_SHARES = (0.2, 0.4, 0.6, 0.8)  # of what the dearest plan costs
_MOST_SETS = 6  # of each size


def cheaper_plans(
    problem: SitingProblem, plans: list[Trial], is_late: Callable[[], bool]
) -> pd.DataFrame:
    """A shorter search than for the plans: it starts from their sites, and knows no bound."""
    dearest = max(problem.cost(plan.sites, plan.heat_w) for plan in plans)
    best, rows = problem.today, []
    for share in _SHARES if dearest else ():
        poorer = problem.with_budget(share * dearest)
        if is_late() or not (trial := _best_for(poorer, plans)) or trial.value <= best.value:
            continue
        best, names = trial, " + ".join(problem.sites.id[list(trial.sites)])
        cost = problem.cost(best.sites, best.heat_w)
        rows.append((poorer.budget, cost, best.compliant_kw, len(best.sites), names))
    return pd.DataFrame(rows, columns=CURVE_COLUMNS)


def _best_for(problem: SitingProblem, plans: list[Trial]) -> Trial | None:
    planner, screen = Planner(problem), Screen(problem, problem.today)
    search, ranked = planner.searcher(screen), list[tuple[float, SiteSet]]()
    grown = problem.required
    for size in range(max(len(grown), 1), max(len(plan.sites) for plan in plans) + 1):
        sets = [sites for _, sites in search.completions(grown)] if size > len(grown) else [grown]
        grown = sets[0] if sets else grown
        sets = sets[:2] + [s for p in plans[::-1] for s in islice(combinations(p.sites, size), 10)]
        sets = [s for s in dict.fromkeys(sets) if problem.allows(s) and {*problem.required} <= {*s}]
        if sets := sets[:_MOST_SETS]:
            ranked += zip(best_splits(screen, np.array(sets))[0].tolist(), sets, strict=True)

    def merit(pair: tuple[float, SiteSet]) -> tuple[float, float]:
        """Of sets that serve alike, the cheaper."""
        return round(pair[0], 2), -problem.cost(pair[1], problem.sites.capacity_w[list(pair[1])])

    return planner.sized(max(ranked, key=merit)[1], screen) if ranked else None
