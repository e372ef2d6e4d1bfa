"""Estimate many site sets on a `Screen`: hydraulics, and the temperatures that follow."""

from dataclasses import dataclass

import numpy as np

from sim4dhs.compiled import floats
from sim4dhs.physics.heat import retained_shares
from sim4dhs.physics.units import BAR, KILO, Floats, Ints
from sim4dhs.placement.problem import SiteSet
from sim4dhs.placement.search.screening import Screen
from sim4dhs.placement.search.settling import settle_sets
from sim4dhs.reduction.equivalents import polynomial
from sim4dhs.steady.transport import Streams, mix

HEAT_ROUNDS = 3
_BATCH_VALUES = 40_000
_RULED_OUT = -1e13
_NO_ROWS = np.zeros((0, 0))


@dataclass(frozen=True)
class Estimates:
    """One row per scanned site. Feed-in has the fixed sites first and the scanned one last."""

    score: Floats
    compliant_kw: Floats
    heat_w: Floats


def scan(screen: Screen, fixed: SiteSet, others: Ints, with_heat: bool = False) -> Estimates:
    """`with_heat` also follows temperatures. Where the sources' differ, that is done for the
    best few anyway, and the others rank below them."""
    # A neighbour's flows are a good start.
    order = np.argsort(screen.forest.first[screen.sites.supply[others]], kind="stable")
    sets = np.column_stack([np.tile(np.array(fixed, dtype=int), (len(others), 1)), others[order]])
    is_staged = screen.mixes_temperatures and not with_heat and len(sets) > screen.most_followed
    found = estimate(screen, sets, (with_heat or screen.mixes_temperatures) and not is_staged)
    if is_staged:
        best = np.argsort(-found.score, kind="stable")[: screen.most_followed]
        closer = estimate(screen, sets[best], with_heat=True)
        np.minimum(found.score, np.nextafter(closer.score.min(), -np.inf), out=found.score)
        for column, values in zip(vars(found).values(), vars(closer).values(), strict=True):
            column[best] = values
    return Estimates(*(column[np.argsort(order)] for column in vars(found).values()))


def estimate(screen: Screen, sets: Ints, with_heat: bool) -> Estimates:
    """A set that cannot be built scores below all others, and the lower the further it is off.
    One whose feed-in costs too much has all of it cut by one share."""
    problem, sites = screen.problem, screen.problem.sites
    if not problem.is_restricted:
        return estimate_at(screen, sets, with_heat)
    left = sites.left_for_capacity(sets, problem.budget)
    off = sites.clashes(sets) + np.maximum(-left, 0.0) / (sites.fixed_cost.max() or 1.0)
    found = Estimates(_RULED_OUT * (1 + off), np.zeros(len(sets)), np.zeros(sets.shape))

    def fill(rows: Ints, capacity_w: Floats | None) -> None:
        if len(rows):
            part = estimate_at(screen, sets[rows], with_heat, capacity_w)
            for column, values in zip(vars(found).values(), vars(part).values(), strict=True):
                column[rows] = values

    fill(np.flatnonzero(off == 0), None)
    money = found.heat_w / KILO * sites.cost_per_kw[sets]
    over = np.flatnonzero((off == 0) & (money.sum(axis=1) > left))
    share = left[over] / money[over].sum(axis=1)
    fill(over, sites.bought_w(sets[over], money[over] * share[:, None]))
    return found


def estimate_at(
    screen: Screen, sets: Ints, with_heat: bool, capacity_w: Floats | None = None
) -> Estimates:
    """`capacity_w` has a row for each set, in place of the sites' own."""
    parts, done = [], 0
    for some in batches(screen, sets) if with_heat else [sets]:
        batch = Batch(screen, some)
        if capacity_w is not None:
            batch.limit_to(capacity_w[done : done + len(some)])
        done += len(some)
        batch.run(HEAT_ROUNDS if with_heat else 1)
        parts.append((batch.compliant_kw, batch.dp_heat_bar_kw, batch.heat_w))
    compliant_kw, dp_heat, heat_w = map(np.concatenate, zip(*parts, strict=True))
    return Estimates(screen.problem.score(compliant_kw, dp_heat), compliant_kw, heat_w)


def batches(screen: Screen, sets: Ints) -> list[Ints]:
    """Few enough sets at a time for arrays with a row for each."""
    width = len(screen.primary.pipes) + len(screen.reduced.sinks)
    return np.array_split(sets, min(len(sets), 1 + len(sets) * width // (2 * _BATCH_VALUES)))


class Batch:
    """Unknowns per set: the flows of loops, other plants and the set's sites."""

    cuts_back = True

    def __init__(self, screen: Screen, sets: Ints) -> None:
        self.screen, self.chosen, at = screen, np.ascontiguousarray(sets, dtype=int), screen.at
        self.network, loops = screen.network, screen.network.loops
        self.x = np.zeros((len(sets), self.network.shared + sets.shape[1]))
        self.x[0, :loops] = at.pipe_flow_kg_per_s[screen.forest.chords]
        self.x[0, loops : self.network.shared] = at.source_flow_kg_per_s[screen.others]
        self.taken = at.offtake_flow_kg_per_s[None]
        self.existing = at.source_flow_kg_per_s[None, screen.feeding]
        self.theta_k = at.theta_k[None]
        self.sink_dp_pa = _NO_ROWS  # filled if it is given rows
        self._capacity = screen.capacity[self.chosen]

    def limit_to(self, capacity_w: Floats) -> None:
        capacity = capacity_w / self.screen.primary.heat_capacity_j_per_kgk
        self._capacity = np.minimum(self._capacity, capacity)

    def run(self, rounds: int) -> None:
        screen = self.screen
        width = len(screen.primary.pipes) + len(screen.lead)
        self.flow = np.empty((len(self.x), width)) if rounds > 1 else _NO_ROWS
        for turn in range(rounds):
            if turn:
                self._follow_heat()
            self._settle(is_started=turn > 0)

    def _settle(self, is_started: bool) -> None:
        screen, reduced = self.screen, self.screen.reduced
        back_k = np.take_along_axis(self.theta_k, screen.sites.back[self.chosen], axis=1)
        spread_k = screen.site_k[self.chosen] - back_k
        without = screen.flows_for(reduced.offtakes, -self.taken)
        results = settle_sets(
            self.network,
            self.chosen,
            floats(self._capacity / np.maximum(spread_k, 0.1) * (spread_k > 0.1)),
            floats(without + screen.flows_for(screen.watched, self.existing)),
            floats(-reduced.sink_dp_pa(0 * self.taken, self.taken)),
            self.x,
            is_started,
            self.cuts_back,
            self.flow,
            self.sink_dp_pa,
        )
        self.compliant_kw, self.dp_heat_bar_kw = results[:, 0], results[:, 1] / BAR
        self.is_settled = results[:, 2] > 0
        fed = self.x[:, self.network.shared :]
        self.heat_w = fed * spread_k * screen.primary.heat_capacity_j_per_kgk

    def _feeders(self) -> tuple[Ints, Ints, Floats, Floats]:
        """Supply and return vertex, flow and θ of every source but the lead plants, by row."""
        screen, sources = self.screen, self.screen.primary.sources
        old = np.tile(np.concatenate([screen.feeding, screen.others]), (len(self.x), 1))
        existing = np.broadcast_to(self.existing, (len(self.x), len(screen.feeding)))
        return (
            np.hstack([sources.supply[old], screen.sites.supply[self.chosen]]),
            np.hstack([sources.back[old], screen.sites.back[self.chosen]]),
            np.hstack([existing, self.x[:, len(screen.forest.chords) :]]),
            np.hstack([screen.source_k[old], screen.site_k[self.chosen]]),
        )

    def _follow_heat(self) -> None:
        """Mix temperatures in all rows as one network, and let offtakes and sources respond."""
        screen, primary, offtakes = self.screen, self.screen.primary, self.screen.reduced.offtakes
        pipes, lead, rows = primary.pipes, primary.sources.take(screen.lead), len(self.x)
        supply, back, fed, fed_k = self._feeders()
        flow, lead_flow = np.hsplit(self.flow, [len(pipes)])
        forward, speed = flow >= 0, np.abs(flow)
        offset = primary.vertex_count * np.arange(rows)[:, None]

        def joined(*parts: np.ndarray) -> np.ndarray:
            widths = len(pipes), len(offtakes), len(lead), fed.shape[1]
            return np.hstack(
                [np.broadcast_to(p, (rows, n)) for p, n in zip(parts, widths, strict=True)]
            )

        zero = np.zeros(1)
        outlet_k = polynomial(offtakes.outlet, self.theta_k[:, offtakes.supply])
        inlet = joined(np.where(forward, pipes.tail, pipes.head), offtakes.supply, lead.back, back)
        outlet = joined(
            np.where(forward, pipes.head, pipes.tail), offtakes.back, lead.supply, supply
        )
        streams = Streams(
            (inlet + offset).ravel(),
            (outlet + offset).ravel(),
            joined(speed, self.taken, np.maximum(lead_flow, 0.0), fed).ravel(),
            joined(retained_shares(primary.leak_kg_per_s, speed)[0], zero, zero, zero).ravel(),
            joined(zero, outlet_k, screen.source_k[screen.lead], fed_k).ravel(),
        )
        self.theta_k = mix(streams, rows * primary.vertex_count).reshape(rows, -1)
        wanted = offtakes.flow_kg_per_s(self.theta_k[:, offtakes.supply])
        self.taken = np.minimum(wanted, 2.5 * self.taken)
        heat = primary.sources.heat_w[screen.feeding] / primary.heat_capacity_j_per_kgk
        spread_k = screen.source_k[screen.feeding] - self.theta_k[:, screen.watched.back]
        self.existing = np.where(np.isnan(heat), self.existing, heat / np.maximum(spread_k, 1.0))
