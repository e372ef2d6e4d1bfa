"""An order of building: each stage contains the one before, and none falls far behind.

An order is judged by its worst stage, as a share of the free plan for that stage. Ties go to the
sum of the shares.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations
from math import perm

import numpy as np

from sim4dhs.physics.units import Floats, Ints
from sim4dhs.placement.problem import SiteSet, Trial
from sim4dhs.placement.search.planner import Planner, search_budget
from sim4dhs.placement.search.scanning import estimate, scan
from sim4dhs.placement.search.screening import Screen
from sim4dhs.placement.search.sizing import with_less_feed_in

Order = tuple[int, ...]

_ALL_UP_TO = 3000  # orders
_KEPT_PER_STEP = 6
_SHORTLIST = 150
_MOST_ROUNDS = 4
_SIMULATED = 4  # sets per stage; ten times as many where that is cheap
_DOUBT = 0.01  # an estimate may be this much too low, as a share of the free plan
_TIE = 1e-6


@dataclass
class Step:
    """One stage: its number of sources, and the planner and free plan for its own conditions."""

    count: int
    planner: Planner
    free: Trial

    def __post_init__(self) -> None:
        self.problem = self.planner.problem
        self.screen = Screen(self.problem, self.free)
        self.scale_kw = max(self.free.value, 1e-6 * self.problem.base.demand_w.sum() / 1e3, 1e-9)
        self.scans: dict[SiteSet, Floats] = {}
        self.estimates: dict[SiteSet, float] = {(): self.problem.today.value}
        self.trials: dict[SiteSet, Trial | None] = {(): self.problem.today}
        self.trials[self.free.sites] = self.free

    def sites(self, order: Order) -> SiteSet:
        return tuple(sorted(order[: self.count]))

    def estimate_all(self, sets: set[SiteSet], with_heat: bool) -> None:
        for size in {len(sites) for sites in sets if sites}:
            alike = sorted(sites for sites in sets if len(sites) == size)
            scores = estimate(self.screen, np.array(alike), with_heat).score
            self.estimates |= zip(alike, scores.tolist(), strict=True)

    def simulate(self, sites: SiteSet) -> None:
        trial, problem = self.planner.sized(sites, self.screen), self.problem
        if trial and not self.screen.has_like_sources and not problem.is_huge:
            trial = max([trial, *with_less_feed_in(problem, trial)], key=lambda other: other.score)
        self.trials[sites] = trial


def _merit(shares: Floats) -> Floats:
    """The first axis runs over the stages."""
    return shares.min(axis=0) + _TIE * shares.sum(axis=0)


class Ordering:
    def __init__(self, steps: Sequence[Step], out_of_time: Callable[[], bool]) -> None:
        self._steps, self._out_of_time = steps, out_of_time
        self._problem = problem = steps[-1].problem
        self._required = problem.required
        self._length = min(steps[-1].count, problem.sites.most_built(problem.budget))
        screen = steps[-1].screen
        along = np.argsort(screen.forest.first[screen.sites.supply], kind="stable")
        favourites = [site for step in steps for site in step.free.sites]
        sample = np.concatenate([search_budget([screen], along)[0], favourites]).astype(int)
        self._candidates: Ints = np.setdiff1d(sample, self._required)
        self._merits: dict[Order, float] = {}

    def best(self) -> list[Trial]:
        """A plan for each stage. A source that gains nothing in its stage waits for a later one."""
        order = self._verified(self._shortlist())
        plans: list[Trial] = []
        for step in self._steps:
            before = plans[-1].sites if plans else self._required
            choices = dict.fromkeys([before, step.sites(order)])
            valid = [trial for sites in choices if (trial := self._valid(step, sites))]
            plans.append(max(valid, key=lambda trial: round(trial.value, 6)))
        return plans

    @staticmethod
    def _valid(step: Step, sites: SiteSet) -> Trial | None:
        """If no feed-in of these sources is valid, they stand idle."""
        if sites not in step.trials:
            step.simulate(sites)
        return step.trials[sites] or step.problem.simulate(sites, np.zeros(len(sites)))

    def _shortlist(self) -> list[Order]:
        free = self._length - len(self._required)
        if perm(len(self._candidates), min(free, len(self._candidates))) <= _ALL_UP_TO:
            some = (o for n in range(free + 1) for o in permutations(self._candidates.tolist(), n))
            orders = [(*self._required, *order) for order in some]
        else:
            for start in dict.fromkeys(self._starts()):
                self._climb(start)
            orders = sorted(self._merits, key=lambda order: -self._merits[order])[:_SHORTLIST]
        orders = [order for order in orders if self._problem.allows(order)] or [self._required]
        for step in self._steps:
            step.estimate_all({step.sites(order) for order in orders}, with_heat=True)
        return orders

    def _starts(self) -> Iterator[Order]:
        """Each free plan, taken apart from the back and then filled up."""
        for step in reversed(self._steps):
            left, order = [s for s in step.free.sites if s not in self._required], list[int]()
            while left:
                rests = {s: tuple(sorted({*self._required, *left} - {s})) for s in left}
                step.estimate_all(set(rests.values()), with_heat=False)
                order.insert(0, max(left, key=lambda site: step.estimates[rests[site]]))
                left.remove(order[0])
            yield (*self._required, *order)

    def _climb(self, order: Order) -> None:
        while len(order) < self._length:
            longer = self._best_at(order, len(order))
            if len(longer) == len(order) or not self._problem.allows(longer):
                break
            order = longer
        self._judge([order])
        for _ in range(_MOST_ROUNDS):
            before = order
            for at in range(len(self._required), len(order)):
                if not self._out_of_time():
                    order = max(order, self._best_at(order, at), key=self._merits.__getitem__)
            swapped = [order]
            for i, j in combinations(range(len(self._required), len(order)), 2):
                swapped.append((*order[:i], order[j], *order[i + 1 : j], order[i], *order[j + 1 :]))
            self._judge(swapped)
            if (order := max(swapped, key=self._merits.__getitem__)) == before:
                break

    def _shares(self, step: Step, orders: Sequence[Order]) -> Floats:
        sets = [step.sites(order) for order in orders]
        step.estimate_all(set(sets) - step.estimates.keys(), step.screen.mixes_temperatures)
        return np.array([step.estimates[sites] for sites in sets]) / step.scale_kw

    def _judge(self, orders: list[Order]) -> None:
        merits = _merit(np.array([self._shares(step, orders) for step in self._steps]))
        self._merits |= zip(orders, merits.tolist(), strict=True)

    def _best_at(self, order: Order, at: int) -> Order:
        """The order with the best site in this place, seen over all the stages that contain it."""
        rest, shares = (*order[:at], *order[at + 1 :]), []
        is_free = ~np.isin(self._candidates, rest)
        if not is_free.any():
            return order
        for step in self._steps:
            if step.count <= at:
                shares.append(self._shares(step, [order]).repeat(is_free.sum()))
            elif at < len(order) or len(shares) == sum(s.count <= at for s in self._steps):
                fixed = tuple(sorted(rest[: step.count - 1]))
                shares.append(self._scan(step, fixed)[is_free] / step.scale_kw)
        best = np.argsort(-_merit(np.array(shares)), kind="stable")[:_KEPT_PER_STEP]
        orders = [
            (*rest[:at], site, *rest[at:]) for site in self._candidates[is_free][best].tolist()
        ]
        self._judge(orders)
        return orders[0]

    def _scan(self, step: Step, fixed: SiteSet) -> Floats:
        if fixed not in step.scans:
            is_new, scores = ~np.isin(self._candidates, fixed), np.zeros(len(self._candidates))
            scores[is_new] = scan(step.screen, fixed, self._candidates[is_new]).score
            step.scans[fixed] = scores
        return step.scans[fixed]

    def _verified(self, orders: list[Order]) -> Order:
        """Simulate the order that looks best, until no other looks better than a simulated one."""
        sets = [[step.sites(order) for order in orders] for step in self._steps]
        left = _SIMULATED * len(self._steps) * (10 if len(self._problem.circuit.pipes) < 200 else 1)

        def value(step: Step, sites: SiteSet, doubt: float) -> float:
            if sites not in step.trials:
                return step.estimates[sites] / step.scale_kw + doubt
            return ((step.trials[sites] or step.problem.today).value) / step.scale_kw

        def leader(doubt: float) -> Order:
            rows = zip(self._steps, sets, strict=True)
            shares = np.array([[value(step, sites, doubt) for sites in row] for step, row in rows])
            return orders[int(_merit(shares).argmax())]

        for doubt in (0.0, _DOUBT):
            while True:
                order = leader(doubt)
                unknown = [step for step in self._steps if step.sites(order) not in step.trials]
                if not unknown:
                    break
                for step in unknown:
                    step.simulate(step.sites(order))
                if (left := left - len(unknown)) <= 0 or self._out_of_time():
                    return leader(-1e3)
        return leader(-1e3)
