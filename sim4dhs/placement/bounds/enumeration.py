"""A bound in the reduced model: try every site set in its most favourable state.

It holds with loops, several plants and unlike sides, but rests on a margin for the model's error.
docs/bounds.md has the argument, and what it leaves open.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import chain, combinations, islice
from math import ceil, comb

import numpy as np

from sim4dhs.physics.units import KILO, Bools, Floats, Ints
from sim4dhs.placement.bounds.envelope import has_known_losses, most_sink_heat_w
from sim4dhs.placement.costs import ROUNDING
from sim4dhs.placement.problem import SitingProblem, Trial
from sim4dhs.placement.search.scanning import HEAT_ROUNDS, Batch, batches
from sim4dhs.placement.search.screening import Screen
from sim4dhs.reduction.equivalents import polynomial

MARGIN = 5e-3  # of the range from today's lowest Δp to the limit
_BACKFLOW = 1e-3  # of the total flow
_MOST_SPLITS = 64
_MOST_LEVELS = 8  # of temperature; those between are rounded up
_CHUNK_WORK = 1e8
_MOST_IN_A_CHUNK = 20_000


def fits_enumeration(problem: SitingProblem) -> bool:
    circuit = problem.circuit
    is_fixed = not circuit.controls and not np.isnan(circuit.sinks.heat_w).any()
    return has_known_losses(circuit) and (problem.counts_compliance or is_fixed)


def _is_no_repeat(sets: Ints) -> Bools:
    return np.diff(sets, axis=1, prepend=-1) != 0


def _covering_splits(size: int, most: float) -> Floats:
    """Rows of shares, so that every way to split a sum among `size` is at most one of them.

    Rounded up to multiples of 1/steps, the shares of a split add up to under steps + size of those.
    """
    steps = 1
    while size > 1 and comb(steps + size - 1, size - 1) <= most:
        steps += 1
    total = steps + size - 1
    cuts = [(0, *inner, total) for inner in combinations(range(1, total), max(size - 1, 0))]
    return np.diff(cuts, axis=1) / steps


class _Favoured(Batch):
    """Limits that would cut feed-in back are left out, and every sink is given the margin."""

    cuts_back = False

    def __init__(self, screen: Screen, sets: Ints, sink_kw: Floats, margin_pa: float) -> None:
        super().__init__(screen, sets)
        level_pa = self.network.offtake_level_pa + margin_pa
        self.network = self.network._replace(offtake_level_pa=level_pa, sink_kw=sink_kw)

    def values(self, rounds: int) -> Floats:
        self.run(rounds)
        counts = self.screen.problem.counts_compliance
        most = self.network.sink_kw.sum() if counts else np.inf
        return np.where(self.is_settled, self.compliant_kw if counts else self.dp_heat_bar_kw, most)


class Enumeration:
    """The sets of `count` among some sites. After `run`, `sets` has those that may be as good as
    the plan, best first, and `values` what each can reach at most.

    Where some sets cannot be built, a further site may not be there for the taking. So smaller sets
    are tried too, each filled up with repeats of its last site, which feed nothing.
    """

    def __init__(
        self, problem: SitingProblem, plan: Trial, count: int, sites: Ints, most_work: float = 0.0
    ) -> None:
        self.screen, self.floor = Screen(problem, plan), plan.value - 1e-9 * abs(plan.value)
        self._required, optional = problem.required, np.setdiff1d(sites, problem.required)
        # Each set starts from the flows of the one before, which should be its neighbour.
        along = self.screen.forest.first[self.screen.sites.supply[optional]]
        self._optional = optional[np.argsort(along, kind="stable")].tolist()
        self._free = min(count - len(self._required), len(optional))
        self._size = self._free + len(self._required)
        self._cost = self.screen.cost_per_set(self._size)
        fewest = int(not self._required) if problem.is_restricted else self._free
        self._frees = range(min(fewest, self._free), self._free + 1)
        self.set_count = sum(comb(len(optional), free) for free in self._frees)
        self.work = min(self.set_count, 10**30) * self._cost
        most_splits = min(most_work / max(self.work, 1.0), _MOST_SPLITS) * problem.shares_money
        self._splits = _covering_splits(self._size, most_splits)
        lowest_pa = problem.points.dp_pa(problem.base.pressure_pa).min()
        self.margin_pa = MARGIN * max(problem.span_pa, problem.zone_limit_pa.max() - lowest_pa)
        self._sink_kw = most_sink_heat_w(problem) / KILO
        self.sets, self.values = np.zeros((0, self._size), int), np.zeros(0)

    def run(self, refining_work: float, checkpoint: Callable[[], None]) -> None:
        extremes_at, kept = cache(self._extremes), []
        for hottest_k, sets in self._by_hottest():
            checkpoint()
            extremes = extremes_at(hottest_k)
            values = np.full(len(sets), -np.inf)
            for batch in self._batches(sets):
                batch.taken, batch.existing, batch.theta_k = extremes
                values = np.maximum(values, batch.values(rounds=1))
            kept.append((sets[values >= self.floor], values[values >= self.floor]))
        if not kept:
            return
        self._keep(*map(np.concatenate, zip(*kept, strict=True)))
        # A much cooler source may do best below its limit, so its temperatures bound nothing.
        if len(self.sets) and self.screen.has_like_sources:
            work = self.screen.cost_with_heat * len(self._splits)
            self._refine(1 + int(refining_work / work), checkpoint)

    def _batches(self, sets: Ints) -> Iterator[_Favoured]:
        """One for each way to share the money that is left for capacity."""
        problem = self.screen.problem
        for split in self._splits:
            batch = _Favoured(self.screen, sets, self._sink_kw, self.margin_pa)
            if problem.is_restricted:
                counts = _is_no_repeat(sets)
                left = problem.budget - (problem.sites.fixed_cost[sets] * counts).sum(axis=1)
                batch.limit_to(problem.sites.bought_w(sets, left[:, None] * split) * counts)
            yield batch

    def _keep(self, sets: Ints, values: Floats) -> None:
        order = np.argsort(-values, kind="stable")[: (values >= self.floor).sum()]
        self.sets, self.values = sets[order], values[order]

    def _by_hottest(self) -> Iterator[tuple[float, Ints]]:
        """A hot site that is not built warms no water, so it must not favour the other sets."""
        site_k = np.maximum(self.screen.site_k, self.screen.source_k.max())
        levels_k = np.unique(site_k)
        levels_k = levels_k[:: -ceil(len(levels_k) / _MOST_LEVELS)][::-1]
        for sets in self._chunks():
            level = np.searchsorted(levels_k, site_k[sets].max(axis=1, initial=-np.inf))
            for at in np.unique(level):
                yield float(levels_k[at]), sets[level == at]

    def _chunks(self) -> Iterator[Ints]:
        problem = self.screen.problem
        every: Iterator[tuple[int, ...]] = (
            (*self._required, *some)
            for free in self._frees
            for some in combinations(self._optional, free)
        )
        if problem.is_restricted:
            every = (sites + sites[-1:] * (self._size - len(sites)) for sites in every)
        rows = int(np.clip(_CHUNK_WORK / self._cost, 1, _MOST_IN_A_CHUNK))
        while len(flat := np.fromiter(chain.from_iterable(islice(every, rows)), int)):
            sets = flat.reshape(-1, self._size)
            if problem.is_restricted:
                counts, sites = _is_no_repeat(sets), problem.sites
                is_paid = (sites.fixed_cost[sets] * counts).sum(1) <= problem.budget * (
                    1 + ROUNDING
                )
                sets = sets[is_paid & (sites.clashes(sets) == (~counts).sum(axis=1))]
            if len(sets):
                yield sets

    def _extremes(self, supply_k: float) -> tuple[Floats, Floats, Floats]:
        """The offtakes' least flows, the existing sources' largest, and the warmest return."""
        screen, offtakes = self.screen, self.screen.reduced.offtakes
        hottest_k = np.full(len(offtakes), supply_k)
        taken = offtakes.flow_kg_per_s(hottest_k)
        outlet_k = polynomial(offtakes.outlet, hottest_k)
        # A source at its capacity draws on many offtakes: at worst, on the warmest.
        order = np.argsort(-outlet_k)
        flow = np.cumsum(taken[order]) + 1e-12
        mean_k = np.cumsum((taken * outlet_k)[order]) / flow
        theta_k = np.full(screen.primary.vertex_count, -np.inf)
        heat = (
            screen.primary.sources.heat_w[screen.feeding] / screen.primary.heat_capacity_j_per_kgk
        )
        for back, fed, own_k in (
            (screen.sites.back, screen.capacity * (not screen.problem.shares_money), screen.site_k),
            (screen.watched.back, np.nan_to_num(heat), screen.source_k[screen.feeding]),
        ):
            back_k = np.interp(fed / np.maximum(own_k - mean_k[-1], 0.1), flow, mean_k)
            np.maximum.at(theta_k, back, np.minimum(back_k, own_k - 0.2))
        spread_k = screen.source_k[screen.feeding] - theta_k[screen.watched.back]
        set_flow = screen.at.source_flow_kg_per_s[screen.feeding]
        existing = np.where(np.isnan(heat), set_flow, heat / np.maximum(spread_k, 0.1))
        return taken[None], existing[None], theta_k[None]

    def _refine(self, most_sets: int, checkpoint: Callable[[], None]) -> None:
        """Follow the temperatures in the best sets, in place of the extremes."""
        screen, values, done = self.screen, self.values.copy(), 0
        for sets in batches(screen, self.sets[:most_sets]):
            checkpoint()
            closer, before = np.full(len(sets), -np.inf), values[done : done + len(sets)]
            for batch in self._batches(sets):
                found = batch.values(HEAT_ROUNDS)
                # Water that runs back through a plant has no temperature that means anything.
                plant_flow = batch.flow[:, len(screen.primary.pipes) :].min(axis=1)
                is_sound = plant_flow >= -_BACKFLOW * screen.total_kg_per_s
                closer = np.maximum(closer, np.where(is_sound, found, np.inf))
            np.minimum(before, closer, out=before)
            done += len(sets)
        self._keep(self.sets, values)
