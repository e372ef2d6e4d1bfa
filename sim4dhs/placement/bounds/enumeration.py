"""A bound in the reduced model: try every site set in its most favourable state.

It holds with loops, several plants and unlike sides, but rests on a margin for the model's error.
docs/bounds.md has the argument, and what it leaves open.
"""

from collections.abc import Callable, Iterator
from itertools import chain, combinations, islice
from math import comb

import numpy as np

from sim4dhs.physics.units import KILO, Floats, Ints
from sim4dhs.placement.bounds.envelope import has_known_losses, most_sink_heat_w
from sim4dhs.placement.problem import SitingProblem, Trial
from sim4dhs.placement.search.scanning import HEAT_ROUNDS, Batch, batches
from sim4dhs.placement.search.screening import Screen
from sim4dhs.reduction.equivalents import polynomial

MARGIN = 5e-3  # of the range from today's lowest Δp to the limit
_BACKFLOW = 1e-3  # of the total flow
_CHUNK_WORK = 1e8
_MOST_IN_A_CHUNK = 20_000


def fits_enumeration(problem: SitingProblem) -> bool:
    circuit = problem.circuit
    is_fixed = not circuit.controls and not np.isnan(circuit.sinks.heat_w).any()
    return has_known_losses(circuit) and (problem.counts_compliance or is_fixed)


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
    the plan, best first, and `values` what each can reach at most."""

    def __init__(self, problem: SitingProblem, plan: Trial, count: int, sites: Ints) -> None:
        self.screen, self.floor = Screen(problem, plan), plan.value - 1e-9 * abs(plan.value)
        self._required, optional = problem.required, np.setdiff1d(sites, problem.required)
        # Each set starts from the flows of the one before, which should be its neighbour.
        along = self.screen.forest.first[self.screen.sites.supply[optional]]
        self._optional = optional[np.argsort(along, kind="stable")].tolist()
        self._free = min(count - len(self._required), len(optional))
        self._size = self._free + len(self._required)
        self._cost = self.screen.cost_per_set(self._size)
        self.set_count = comb(len(optional), self._free)
        self.work = min(self.set_count, 10**30) * self._cost
        lowest_pa = problem.points.dp_pa(problem.base.pressure_pa).min()
        self.margin_pa = MARGIN * max(problem.span_pa, problem.zone_limit_pa.max() - lowest_pa)
        self._sink_kw = most_sink_heat_w(problem) / KILO
        self.sets, self.values = np.zeros((0, self._size), int), np.zeros(0)

    def run(self, refining_work: float, checkpoint: Callable[[], None]) -> None:
        extremes, kept = self._extremes(), []
        for sets in self._chunks():
            checkpoint()
            batch = _Favoured(self.screen, sets, self._sink_kw, self.margin_pa)
            batch.taken, batch.existing, batch.theta_k = extremes
            values = batch.values(rounds=1)
            kept.append((sets[values >= self.floor], values[values >= self.floor]))
        self._keep(*map(np.concatenate, zip(*kept, strict=True)))
        # A much cooler source may do best below its limit, so its temperatures bound nothing.
        if len(self.sets) and self.screen.has_like_sources:
            self._refine(1 + int(refining_work / self.screen.cost_with_heat), checkpoint)

    def _keep(self, sets: Ints, values: Floats) -> None:
        order = np.argsort(-values, kind="stable")[: (values >= self.floor).sum()]
        self.sets, self.values = sets[order], values[order]

    def _chunks(self) -> Iterator[Ints]:
        every = ((*self._required, *some) for some in combinations(self._optional, self._free))
        rows = int(np.clip(_CHUNK_WORK / self._cost, 1, _MOST_IN_A_CHUNK))
        while len(flat := np.fromiter(chain.from_iterable(islice(every, rows)), int)):
            yield flat.reshape(-1, self._size)

    def _extremes(self) -> tuple[Floats, Floats, Floats]:
        """The offtakes' least flows, the existing sources' largest, and the warmest return."""
        screen, offtakes = self.screen, self.screen.reduced.offtakes
        hottest_k = np.full(len(offtakes), max(screen.site_k.max(), screen.source_k.max()))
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
            (screen.sites.back, screen.capacity, screen.site_k),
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
            batch = _Favoured(screen, sets, self._sink_kw, self.margin_pa)
            closer, before = batch.values(HEAT_ROUNDS), values[done : done + len(sets)]
            # Water that runs back through a plant has no temperature that means anything.
            plant_flow = batch.flow[:, len(screen.primary.pipes) :].min(axis=1)
            is_sound = plant_flow >= -_BACKFLOW * screen.total_kg_per_s
            np.minimum(before, closer, out=before, where=is_sound)
            done += len(sets)
        self._keep(self.sets, values)
