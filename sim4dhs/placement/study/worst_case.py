"""One set of sites for several scenarios, chosen for the scenario in which it does worst.

Sites are built once; their feed-in follows each scenario. Scenarios differ in demand, so they are
compared by compliant share.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from sim4dhs.network.case import Case
from sim4dhs.physics.units import KILO, Floats, Ints
from sim4dhs.placement.problem import SiteSet, SitingProblem, Trial, compliant_share
from sim4dhs.placement.results import site_table
from sim4dhs.placement.search.local import SiteSearch
from sim4dhs.placement.search.planner import Planner, search_budget
from sim4dhs.placement.search.scanning import scan
from sim4dhs.placement.search.screening import Screen
from sim4dhs.placement.study.scenarios import Record, Scenario
from sim4dhs.steady.audit import audit_state

_SIMULATED = 6
_MEAN_WEIGHT = 1e-6  # among equal worst cases, the better mean wins


def worst_case_plans(
    case: Case,
    scenarios: Sequence[Scenario],
    counts: Sequence[int],
    hints: Mapping[int, Sequence[Sequence[str]]],
    require: Collection[str],
    exclude: Collection[str],
) -> Record:
    """`hints` are the sites that each scenario chose for itself, by number of sources."""
    problems = [
        SitingProblem(s.applied_to(case), require=require, exclude=exclude) for s in scenarios
    ]
    shared = set.intersection(*(set(problem.sites.id) for problem in problems))
    for problem in problems:
        problem.keep_sites(np.isin(problem.sites.id, list(shared)))
    with threadpool_limits(1):
        plans = _WorstCaseSearch(problems).plans(max(counts), hints)
    rows, sites, breaches = [], [], []
    for count in counts:
        if count and count < len(problems[0].required):
            continue
        trials = plans[max(known for known in plans if known <= count)]
        shares = [compliant_share(trial.state) for trial in trials]
        for scenario, problem, trial, share in zip(
            scenarios, problems, trials, shares, strict=True
        ):
            rows.append(
                {
                    "sources": count,
                    "scenario": scenario.name,
                    "sites": " + ".join(problem.sites.id[list(trial.sites)]),
                    "compliant_heat_kw": trial.compliant_kw,
                    "compliant_share": share,
                    "undersupplied_sinks": int((~trial.state.compliant).sum()),
                    "is_worst": share == min(shares),
                }
            )
            table = site_table(problem, trial, count)
            sites += table.assign(scenario=scenario.name).to_dict("records")
            for breach in audit_state(problem.case, trial.state)["breaches"] if count else ():
                text = f"{scenario.name}: The one plan for all with {count}: {breach['text']}"
                about = {"scenario": scenario.name, "plan": f"worst case {count}", "text": text}
                breaches.append(breach | about)
    return {"plans": rows, "sites": sites, "breaches": breaches}


def _merit(shares: Floats) -> Floats:
    return shares.min(axis=0) + _MEAN_WEIGHT * shares.mean(axis=0)


class _WorstCaseSearch:
    def __init__(self, problems: Sequence[SitingProblem]) -> None:
        self.problems, self.planners = problems, [Planner(problem) for problem in problems]
        self.demand_kw = np.array([[max(p.base.demand_w.sum() / KILO, 1e-9)] for p in problems])

    def plans(
        self, most: int, hints: Mapping[int, Sequence[Sequence[str]]]
    ) -> dict[int, list[Trial]]:
        first = self.problems[0]
        plans = {0: [problem.today for problem in self.problems]}
        best = [planner.keep_required(planner.problem.today) for planner in self.planners]
        for count in range(max(1, len(first.required)), min(most, len(first.sites)) + 1):
            if not all(trial.serves_all for trial in best):
                starts = [
                    tuple(np.flatnonzero(np.isin(first.sites.id, names)).tolist())
                    for names in hints.get(count, ())
                ]
                best = self._improve(
                    best, count, [s for s in dict.fromkeys(starts) if 0 < len(s) <= count]
                )
            plans[count] = best
        return plans

    def _improve(self, best: list[Trial], count: int, starts: list[SiteSet]) -> list[Trial]:
        screens = [
            Screen(problem, trial) for problem, trial in zip(self.problems, best, strict=True)
        ]

        def scan_all(fixed: SiteSet, others: Ints) -> Floats:
            return _merit(
                np.array([scan(s, fixed, others).score for s in screens]) / self.demand_kw
            )

        candidates, scans = search_budget(screens, np.arange(len(self.problems[0].sites)))
        search = SiteSearch(scan_all, candidates, self.problems[0].required, 3 * scans)
        sets = search.best_sets(count, [best[0].sites, *starts])
        for sites in dict.fromkeys(sets[:_SIMULATED] + starts):
            trials = [
                planner.sized(sites, screen)
                or planner.problem.simulate(sites, np.zeros(len(sites)))
                for planner, screen in zip(self.planners, screens, strict=True)
            ]
            valid = [trial for trial in trials if trial and trial.is_valid]
            merits = [
                _merit(np.array([compliant_share(trial.state) for trial in plan]))
                for plan in (valid, best)
            ]
            if len(valid) == len(best) and merits[0] > merits[1]:
                best = valid
        return best
