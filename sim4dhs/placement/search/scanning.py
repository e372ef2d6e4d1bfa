"""Scan site sets on a `Screen`, by projected Newton steps on a whole batch at once."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from sim4dhs.physics.heat import retained_shares
from sim4dhs.physics.units import BAR, Floats, Ints
from sim4dhs.placement.problem import SiteSet
from sim4dhs.placement.search.screening import Screen
from sim4dhs.reduction.equivalents import polynomial
from sim4dhs.steady.transport import Streams, mix

_FEW_PATHS = 8
_FLOW_TOLERANCE = 1e-4  # of the total flow
_BATCH_VALUES = 150_000


@dataclass(frozen=True)
class Estimates:
    """One row per scanned site. Feed-in has the fixed sites first and the scanned one last."""

    score: Floats
    compliant_kw: Floats
    heat_w: Floats


def scan(screen: Screen, fixed: SiteSet, others: Ints, with_heat: bool = False) -> Estimates:
    """`with_heat` also follows temperatures, as is always done when the sources' differ."""
    width = max(len(screen.primary.pipes), len(screen.sink_kw), len(screen.shared_paths) ** 2 // 8)
    # Neighbours share most of their path, which keeps each batch to few pipes.
    order = np.argsort(screen.forest.first[screen.sites.supply[others]], kind="stable")
    batches = np.array_split(others[order], 1 + len(others) * width // _BATCH_VALUES)
    rounds = 3 if with_heat or screen.mixes_temperatures else 1
    parts = [_Batch(screen, fixed, batch).estimate(rounds) for batch in batches if len(batch)]
    columns = zip(*parts, strict=True)
    return Estimates(*(np.concatenate(column)[np.argsort(order)] for column in columns))


def _overlaps(paths: Floats) -> Floats | csr_array:
    """A row for each pair of paths: their product on each pipe. Few loops share any one pipe."""
    count, pipes = paths.shape
    if count <= _FEW_PATHS:
        return (paths[:, None] * paths).reshape(count * count, pipes)
    path, pipe = np.nonzero(paths)
    on_pipe = csr_array((paths[path, pipe], (np.arange(len(pipe)), pipe)), shape=(len(pipe), pipes))
    pairs = (on_pipe @ on_pipe.T).tocoo()
    rows = path[pairs.row] * count + path[pairs.col]
    return csr_array((pairs.data, (rows, pipe[pairs.row])), shape=(count * count, pipes))


class _Batch:
    """Unknowns per row: the flows of loops, other plants, fixed sites and the scanned site."""

    def __init__(self, screen: Screen, fixed: SiteSet, scanned: Ints) -> None:
        self.screen, rows, at = screen, len(scanned), screen.at
        self.chosen = np.column_stack([np.tile(np.array(fixed, dtype=int), (rows, 1)), scanned])
        common = np.vstack([screen.shared_paths, screen.site_paths[list(fixed)]])
        own = screen.site_paths[scanned]
        # Only the pipes on some path change their flow.
        self.live = np.flatnonzero(np.vstack([common, own, screen.watched_paths]).any(axis=0))
        self.common, self.own = common[:, self.live], own[:, self.live].astype(float)
        self.square, self.lesser = screen.curves.square[self.live], screen.curves.lesser[self.live]
        self.lift_pa = screen.primary.pipes.lift_pa[self.live]
        self.watched_paths = screen.watched_paths[:, self.live]
        self.overlaps = _overlaps(self.common)
        loops, self.shared = len(screen.forest.chords), len(screen.shared_paths)
        shared_head_pa = np.concatenate([np.zeros(loops), screen.other_plants_head_pa()])
        self.head_pa = np.hstack(
            [np.tile(shared_head_pa, (rows, 1)), screen.site_head_pa[self.chosen]]
        )
        self.least = np.where(np.arange(len(self.common) + 1) < loops, -np.inf, 0.0)
        self.most = np.full(self.head_pa.shape, np.inf)
        self.x = np.zeros(self.head_pa.shape)
        self.x[:, :loops] = at.pipe_flow_kg_per_s[screen.forest.chords]
        self.x[:, loops : self.shared] = at.source_flow_kg_per_s[screen.others]
        self.taken = at.offtake_flow_kg_per_s[None]
        self.existing = at.source_flow_kg_per_s[None, screen.feeding]
        self.theta_k = at.theta_k[None]

    def estimate(self, rounds: int) -> tuple[Floats, Floats, Floats]:
        screen, offtakes = self.screen, self.screen.reduced.offtakes
        for turn in range(rounds):
            if turn:
                self._follow_heat()
            back_k = np.take_along_axis(self.theta_k, screen.sites.back[self.chosen], axis=1)
            spread_k = screen.site_k[self.chosen] - back_k
            most = screen.capacity[self.chosen] / np.maximum(spread_k, 0.1) * (spread_k > 0.1)
            self.most[:, self.shared :] = most
            if not turn:
                self.x[:, self.shared :] = most / 2
            self.without = screen.flows_for(offtakes, -self.taken)
            self.without = self.without + screen.flows_for(screen.watched, self.existing)
            self.live_without = self.without[:, self.live]
            self._settle()
            self._respect_shared_limits()
        pressure_pa = self._pressure_pa() - screen.primary.static_pa
        dp_pa = screen.reduced.sink_dp_pa(offtakes.dp_pa(pressure_pa), self.taken)
        compliant_kw = (dp_pa >= screen.reduced.sinks.min_dp_pa) @ screen.sink_kw
        heat_w = self.x[:, self.shared :] * spread_k * screen.primary.heat_capacity_j_per_kgk
        return (
            screen.problem.score(compliant_kw, dp_pa @ screen.sink_kw / BAR),
            compliant_kw,
            heat_w,
        )

    def _update_flows(self) -> None:
        self.flow = self.live_without + self.x[:, :-1] @ self.common + self.x[:, -1:] * self.own
        turbulent = self.square * np.abs(self.flow)
        resistance = turbulent + self.lesser
        self.loss_pa, self.slope = resistance * self.flow - self.lift_pa, resistance + turbulent

    def _for_all_pipes(self, without: Floats, live: Floats) -> Floats:
        values = np.array(np.broadcast_to(without, (len(live), without.shape[1])))
        values[:, self.live] = live
        return values

    def _along_paths(self, values: Floats) -> Floats:
        return np.column_stack([values @ self.common.T, np.einsum("be,be->b", values, self.own)])

    def _hessian(self) -> Floats:
        size = len(self.common) + 1
        hessian = np.empty((len(self.x), size, size))
        hessian[:, :-1, :-1] = (self.overlaps @ self.slope.T).T.reshape(
            len(self.x), size - 1, size - 1
        )
        hessian[:, -1] = hessian[:, :, -1] = self._along_paths(self.slope * self.own)
        return hessian + 1e-6 * np.eye(size)

    @staticmethod
    def _solve_free(hessian: Floats, right: Floats, free: np.ndarray) -> Floats:
        reduced = np.where(free[:, :, None] & free[:, None, :], hessian, np.eye(right.shape[1]))
        return np.linalg.solve(reduced, (right * free)[..., None])[..., 0]

    def _settle(self) -> None:
        """Projected Newton."""
        self.x = np.minimum(self.x, self.most)
        for turn in range(25):
            self._update_flows()
            excess_pa = self._along_paths(self.loss_pa) - self.head_pa
            held = np.where(excess_pa > 0, self.x <= self.least, self.x >= self.most)
            step = self._solve_free(self._hessian(), -excess_pa, ~held)
            moved = np.clip(self.x + step * (1.0 if turn < 12 else 0.5), self.least, self.most)
            change, self.x = np.abs(moved - self.x).max(), moved
            if change < _FLOW_TOLERANCE * self.screen.total_kg_per_s:
                break
        self._update_flows()

    def _respect_shared_limits(self) -> None:
        """Cut feed-in where it drives a plant backwards or an existing source over the limit."""
        screen, added = self.screen, slice(self.shared, None)
        site_zone = screen.primary.zone[screen.sites.supply[self.chosen]]
        for _ in range(4):
            before = self.x[:, added].copy()
            for zone, backflow in enumerate(-self._lead_flows().T):
                self._cut(backflow, (site_zone == zone).astype(float))
            excess_pa = self.loss_pa @ self.watched_paths.T - screen.watched_head_pa
            if excess_pa.size and excess_pa.max() > 100.0:
                slopes = self._along_paths(
                    self.slope * self.watched_paths[excess_pa.argmax(axis=1)]
                )
                hessian, is_shared = self._hessian(), np.arange(slopes.shape[1]) < self.shared
                rerouted = self._solve_free(hessian, slopes, is_shared & (self.x > self.least))
                slopes -= np.einsum("bij,bj->bi", hessian, rerouted)
                self._cut(excess_pa.max(axis=1), np.maximum(slopes[:, added], 0.0))
            if np.abs(self.x[:, added] - before).max() < _FLOW_TOLERANCE * screen.total_kg_per_s:
                return
            self._settle()

    def _cut(self, excess: Floats, slopes: Floats) -> None:
        """Remove the excess; each source gives way in proportion to its part in it."""
        fed, most = self.x[:, self.shared :], self.most[:, self.shared :]
        per_slope = np.maximum(excess, 0.0) / ((slopes**2 * fed).sum(axis=1) + 1e-30)
        cut = np.minimum(per_slope[:, None] * slopes, 1.0) * fed
        fed -= cut
        most[cut > 0] = fed[cut > 0]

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

    def _lead_flows(self) -> Floats:
        zone, zones = self.screen.primary.zone, np.arange(len(self.screen.lead))
        supply, _, fed, _ = self._feeders()
        taken = self.taken @ (zone[self.screen.reduced.offtakes.supply, None] == zones)
        return taken - np.einsum("bj,bjz->bz", fed, zone[supply][..., None] == zones)

    def _pressure_pa(self) -> Floats:
        screen, primary = self.screen, self.screen.primary
        unchanged_pa = screen.curves.loss_pa(self.without) - primary.pipes.lift_pa
        loss_pa = self._for_all_pipes(unchanged_pa, self.loss_pa)
        pressure_pa = screen.forest.potentials(loss_pa)
        level_pa = screen.lead_pa - primary.sources.take(screen.lead).dp_pa(pressure_pa)
        pressure_pa[:, : primary.node_count] += level_pa[:, primary.zone[: primary.node_count]]
        return pressure_pa

    def _follow_heat(self) -> None:
        """Mix temperatures in all rows as one network, and let offtakes and sources respond."""
        screen, primary, offtakes = self.screen, self.screen.primary, self.screen.reduced.offtakes
        pipes, lead, rows = primary.pipes, primary.sources.take(screen.lead), len(self.x)
        supply, back, fed, fed_k = self._feeders()
        flow = self._for_all_pipes(self.without, self.flow)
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
            joined(speed, self.taken, np.maximum(self._lead_flows(), 0.0), fed).ravel(),
            joined(retained_shares(primary.leak_kg_per_s, speed)[0], zero, zero, zero).ravel(),
            joined(zero, outlet_k, screen.source_k[screen.lead], fed_k).ravel(),
        )
        self.theta_k = mix(streams, rows * primary.vertex_count).reshape(rows, -1)
        wanted = offtakes.flow_kg_per_s(self.theta_k[:, offtakes.supply])
        self.taken = np.minimum(wanted, 2.5 * self.taken)
        heat = primary.sources.heat_w[screen.feeding] / primary.heat_capacity_j_per_kgk
        spread_k = screen.source_k[screen.feeding] - self.theta_k[:, screen.watched.back]
        self.existing = np.where(np.isnan(heat), self.existing, heat / np.maximum(spread_k, 1.0))
