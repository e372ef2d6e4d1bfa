"""Local search over site sets: add, swap, and shake when stuck. Effort is counted, not timed."""

from collections.abc import Callable, Iterable
from itertools import combinations
from math import comb

import numpy as np

from sim4dhs.physics.units import Floats, Ints
from sim4dhs.placement.problem import SiteSet

Scan = Callable[[SiteSet, Ints], Floats]

_KEPT_PER_SCAN = 8


def with_site(sites: Iterable[int], site: int) -> SiteSet:
    return tuple(sorted((*sites, int(site))))


def without_site(sites: SiteSet, site: int) -> SiteSet:
    return tuple(other for other in sites if other != site)


class SiteSearch:
    """`scan` scores some fixed sites together with each of many others."""

    def __init__(
        self,
        scan: Scan,
        candidates: Ints,
        required: SiteSet,
        most_scans: int,
        out_of_time: Callable[[], bool] = lambda: False,
    ) -> None:
        self._scan, self._required, self._out_of_time = scan, required, out_of_time
        self._optional = np.setdiff1d(candidates, required)
        self._most_scans, self.candidate_count = most_scans, len(candidates)
        self._scanned: dict[SiteSet, list[tuple[float, SiteSet]]] = {}
        self._scores: dict[SiteSet, float] = {}

    def best_sets(self, count: int, starts: Iterable[SiteSet]) -> list[SiteSet]:
        """Sets of `count` sites, best first. A start may be short; it is filled greedily."""
        free = min(count - len(self._required), len(self._optional))
        if free <= 0:
            return [self._required]
        count = free + len(self._required)
        if comb(len(self._optional), free - 1) <= self._most_scans:
            for others in combinations(self._optional.tolist(), free - 1):
                if not (self._scores and self._out_of_time()):
                    self.completions(tuple(sorted((*self._required, *others))))
        else:
            self._climb_from(starts, count)
        return sorted((s for s in self._scores if len(s) == count), key=lambda s: -self._scores[s])

    def completions(self, fixed: SiteSet) -> list[tuple[float, SiteSet]]:
        """The best sets that add one site to `fixed`, with their scores."""
        if fixed not in self._scanned:
            others = np.setdiff1d(self._optional, fixed)
            scores = self._scan(fixed, others) if len(others) else np.zeros(0)
            best = np.argsort(-scores, kind="stable")[:_KEPT_PER_SCAN]
            self._scanned[fixed] = [(float(scores[i]), with_site(fixed, others[i])) for i in best]
            for score, sites in self._scanned[fixed]:
                self._scores.setdefault(sites, score)
        return self._scanned[fixed]

    def _spent(self) -> bool:
        return len(self._scanned) >= self._most_scans or self._out_of_time()

    def _climb_from(self, starts: Iterable[SiteSet], count: int) -> None:
        peaks: list[SiteSet] = []
        for start in [*starts, self._required]:
            if not peaks or not self._spent():
                peaks.append(self._climb(tuple(sorted({*start, *self._required})), count))
        rng = np.random.default_rng(0)
        for _ in range(self._most_scans):
            if self._spent():
                break
            best = max(peaks, key=self._scores.__getitem__)
            movable = np.setdiff1d(best, self._required)
            # One site jumps anywhere and a second is set free to answer it.
            kept = np.setdiff1d(best, rng.choice(movable, min(2, len(movable)), replace=False))
            jumped = with_site(kept.tolist(), rng.choice(np.setdiff1d(self._optional, best)))
            peaks.append(self._climb(jumped, count))

    def _climb(self, sites: SiteSet, count: int) -> SiteSet:
        while len(sites) < count:
            sites = self.completions(sites)[0][1]
        improved = True
        while improved:
            improved = False
            for site in np.setdiff1d(sites, self._required).tolist():
                if sites in self._scores and self._spent():
                    return sites
                swapped = self.completions(without_site(sites, site))[0][1]
                if self._scores[swapped] > self._scores.get(sites, -np.inf):
                    sites, improved = swapped, True
        return sites
