"""The least added heat with which a given number of sources reaches a compliant share."""

from collections.abc import Callable

import numpy as np

from sim4dhs.placement.problem import SiteSet, Trial
from sim4dhs.placement.search.planner import Planner
from sim4dhs.placement.search.scanning import scan
from sim4dhs.placement.search.screening import Screen
from sim4dhs.placement.search.sizing import least_feed_in

_HALVINGS = 4
_SETS_PER_CAPACITY = 3


def leanest_plan(
    planner: Planner, plan: Trial, target_kw: float, out_of_time: Callable[[], bool]
) -> Trial:
    """`plan` reaches the target. Sites that still do with smaller sources tend to need least."""
    if not plan.sites:
        return plan
    problem = planner.problem
    leanest, tried = least_feed_in(problem, plan, target_kw), {plan.sites}
    too_small, enough = 0.0, 1.0
    for share in [1.0] + [np.nan] * _HALVINGS:
        share = (too_small + enough) / 2 if np.isnan(share) else share
        screen = Screen(problem, leanest, share)
        reaching: list[SiteSet] = []
        for sites in planner.searcher(screen).best_sets(len(plan.sites), [leanest.sites])[
            :_SETS_PER_CAPACITY
        ]:
            estimate = scan(screen, sites[:-1], np.array(sites[-1:]), with_heat=True)
            if problem.allows(sites) and estimate.compliant_kw[0] >= target_kw:
                reaching.append(sites)
        too_small, enough = (too_small, share) if reaching else (share, enough)
        for sites in reaching:
            if sites not in tried and not out_of_time():
                tried.add(sites)
                trial = planner.sized(sites, Screen(problem, leanest))
                if trial and trial.compliant_kw >= target_kw:
                    lean = least_feed_in(problem, trial, target_kw)
                    leanest = min(leanest, lean, key=lambda t: t.heat_w.sum())
    return leanest
