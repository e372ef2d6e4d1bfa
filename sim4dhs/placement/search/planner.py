"""The best plan that the search finds for each number of sources, and its runners-up."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from sim4dhs.physics.units import Ints
from sim4dhs.placement.problem import SiteSet, SitingProblem, Trial
from sim4dhs.placement.search.local import SiteSearch, with_site, without_site
from sim4dhs.placement.search.scanning import estimate, scan
from sim4dhs.placement.search.screening import Screen
from sim4dhs.placement.search.sizing import feed_in_on, with_less_feed_in
from sim4dhs.placement.search.spending import best_splits

RUNNERS_UP = 3
_SEARCH_WORK = 2.4e8  # per number of sources, in `Screen.cost_per_site`; under a second
_WIDEST_SCAN_WORK = 1e8
_SCAN_OVERHEAD = 1.5e6
_FEWEST_SCANS = 16
_ESTIMATED_CLOSELY = 16
_SIMULATED = 4
_IDLE_SHARE = 1e-4


@dataclass
class Found:
    best: Trial
    runners_up: dict[int, list[tuple[int, Trial]]] = field(default_factory=dict)  # by replaced site
    good_sets: list[SiteSet] = field(default_factory=list)


def search_budget(screens: Sequence[Screen], candidates: Ints) -> tuple[Ints, int]:
    """The candidates to scan and how many scans to make. Large networks have to thin them."""
    cost = sum(screen.cost_per_site for screen in screens)
    candidates = candidates[:: int(np.ceil(len(candidates) * cost / _WIDEST_SCAN_WORK)) or 1]
    scans = int(_SEARCH_WORK / (len(candidates) * cost + _SCAN_OVERHEAD))
    return candidates, max(scans, _FEWEST_SCANS)


class Planner:
    def __init__(
        self, problem: SitingProblem, out_of_time: Callable[[], bool] = lambda: False
    ) -> None:
        self.problem, self._out_of_time = problem, out_of_time
        self._sized: dict[SiteSet, Trial | None] = {}

    def searcher(self, screen: Screen, around: SiteSet = ()) -> SiteSearch:
        """If it cannot scan all sites, it takes a sample, or those nearest to the ones `around`."""
        along = np.argsort(screen.forest.first[screen.sites.supply], kind="stable")
        candidates, scans = search_budget([screen], along)
        if around and len(candidates) < len(along):
            nearest = np.argsort(screen.pipes_away(around), kind="stable")
            candidates = nearest[: len(candidates) + len(around)]
        return SiteSearch(
            lambda fixed, others: scan(screen, fixed, others).score,
            candidates,
            self.problem.required,
            scans,
            self._out_of_time,
        )

    def find(self, count: int, fewer: Found, hints: Iterable[SiteSet] = ()) -> Found:
        """Never worse than `fewer`, the result for fewer sources."""
        screen = Screen(self.problem, fewer.best)
        starts = [*hints, fewer.best.sites, *fewer.good_sets[1:3]]
        coarse = self.searcher(screen)
        sets = coarse.best_sets(count, starts)
        if coarse.candidate_count < len(self.problem.sites) and not self._out_of_time():
            around = tuple(sorted({site for sites in sets[:_SIMULATED] for site in sites}))
            sets = self.searcher(screen, around).best_sets(count, sets[:1])
        sets = list(filter(self.problem.allows, sets))
        best = start = self.keep_required(fewer.best)
        for sites in self._most_promising(screen, sets):
            if best is fewer.best or not self._out_of_time():
                best = self.better(best, self.sized(sites, screen))
        if not screen.has_like_sources and self._is_cheap() and self.problem.counts_compliance:
            for trial in () if self._out_of_time() else with_less_feed_in(self.problem, best):
                best = self.better(best, trial)
        if self.problem.budget < np.inf and best.value <= start.value and start is fewer.best:
            best = start  # no money is spent on a source that gains nothing
        return Found(best, good_sets=sets[:_ESTIMATED_CLOSELY])

    def challenge(self, found: Found, rivals: list[SiteSet]) -> Found:
        """Simulate those of the sets whose estimates beat the plan."""
        best, screen = found.best, Screen(self.problem, found.best)
        rivals = rivals[: 1 + int(_SEARCH_WORK / screen.cost_with_heat)]
        scores, sizes = np.zeros(len(rivals)), np.array([len(sites) for sites in rivals])
        for size in np.unique(sizes):
            sets = np.array([sites for sites in rivals if len(sites) == size])
            scores[sizes == size] = estimate(screen, sets, with_heat=True).score
        order = np.argsort(-scores, kind="stable")[:_ESTIMATED_CLOSELY].tolist()
        for at in order:
            if scores[at] > best.value + 1e-5 * abs(best.value) and not self._out_of_time():
                best = self.better(best, self.sized(rivals[at], screen))
        if best is found.best:
            return found
        return Found(best, good_sets=[rivals[at] for at in order])

    def keep_required(self, trial: Trial) -> Trial:
        """The same state, with the required sites listed even if they feed nothing."""
        if set(self.problem.required) <= set(trial.sites):
            return trial
        idle = self.problem.simulate(self.problem.required, np.zeros(len(self.problem.required)))
        return idle or trial

    def sized(self, sites: SiteSet, screen: Screen) -> Trial | None:
        if sites and sites not in self._sized and self.problem.allows(sites):
            if self.problem.is_huge:  # each trial holds a whole state
                self._sized.clear()
            self._sized[sites] = feed_in_on(screen, sites)
        return self._sized.get(sites)

    def better(self, best: Trial, other: Trial | None) -> Trial:
        if other is None or other.score <= best.score:
            return best
        idle = other.heat_w < _IDLE_SHARE * self.problem.sites.capacity_w[list(other.sites)]
        idle &= ~np.isin(other.sites, self.problem.required)
        if idle.any():
            kept = tuple(np.array(other.sites)[~idle].tolist())
            set_pa = None if other.set_pa is None else other.set_pa[~idle]
            lean = self.problem.simulate(kept, other.heat_w[~idle], set_pa)
            if lean and lean.is_valid and lean.value >= other.value - 1e-6 * abs(other.value):
                return lean if lean.score > best.score else best
        return other

    def _is_cheap(self) -> bool:
        """Small networks without valves are cheap to simulate, so more is tried on them."""
        pipes = self.problem.circuit.pipes
        return len(pipes) < 200 and not pipes.one_way.any()

    def _most_promising(self, screen: Screen, sets: list[SiteSet]) -> list[SiteSet]:
        scale = 4 if self._is_cheap() else 1
        sets = [sites for sites in sets[: scale * _ESTIMATED_CLOSELY] if sites]
        if self._out_of_time() or not sets:
            return sets[:1]
        closely = best_splits(screen, np.array(sets))[0]
        most = 1 if self.problem.is_huge else scale * _SIMULATED
        return [sets[at] for at in np.argsort(-closely, kind="stable")[:most]]

    def with_runners_up(self, best: Trial) -> Found:
        """Simulate the best replacements of each site. One that wins becomes the plan."""
        while True:
            if self._out_of_time():
                return Found(best)
            found, screen = Found(best), Screen(self.problem, best)
            search = self.searcher(screen, best.sites)
            for site in np.setdiff1d(best.sites, self.problem.required).tolist():
                others = without_site(best.sites, site)
                ranked = [] if self._out_of_time() else search.completions(others)
                swaps = [next(iter(set(s) - set(others))) for _, s in ranked if site not in s]
                trials = [
                    (swap, trial)
                    for swap in swaps[: 1 if self.problem.is_huge else RUNNERS_UP]
                    if not self._out_of_time()
                    and (trial := self.sized(with_site(others, swap), screen))
                ]
                found.runners_up[site] = sorted(trials, key=lambda pair: -pair[1].score)
                for _, trial in trials:
                    best = self.better(best, trial)
                if best is not found.best:
                    break
            if best is found.best:
                return found
