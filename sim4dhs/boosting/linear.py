"""Any mix of pumps and upgrades on any network: a MILP on the linearised network, repeated.

Outside loops the linearisation is exact but for heat loss, so one round is usually enough.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import block_array, csr_array, diags_array, eye_array

from sim4dhs.boosting.problem import MARGIN_PA, Attempt, BoostProblem, Measures
from sim4dhs.network import catalogue
from sim4dhs.network.circuit import Columns, Terminals
from sim4dhs.physics.units import BAR, MILLI, Bools, Floats, Ints
from sim4dhs.steady.hydraulics import spanning_forest
from sim4dhs.steady.linearised import Linearised

_FEW_PIPES = 40
_SIZES_UP = 3
_ROUNDS = 10
_FREE_ROUNDS = 4  # after these, no further measure is taken up
_NODE_WORK = 4e5  # nodes times the square of the number of levers


@dataclass(frozen=True)
class Levers(Columns):
    """What could be done: a pump in a row, pushing one way, or a row's upgrade to one size."""

    row: Ints
    direction: Floats  # 0 for an upgrade
    size: Ints  # -1 for a pump


def possible_levers(problem: BoostProblem, hints: Sequence[Measures]) -> Levers:
    """In the pipes on loops or on the way to an undersupplied sink.

    Of many such pipes, pumps go only where `hints` have them or on the loop pipes that carry most,
    and upgrades only where they save most.
    """
    circuit, state, pipes = problem.circuit, problem.base, problem.circuit.pipes
    forest, flow = spanning_forest(circuit), state.flows.pipe_kg_per_s

    def leading_to(places: Terminals) -> Bools:
        leads = np.zeros(len(pipes), dtype=bool)
        vertices = np.concatenate([places.supply, places.back])
        leads[forest.edges] = forest.holds(vertices)[forest.children]
        return leads

    either_way = forest.on_loops() | leading_to(circuit.sources.take(circuit.sources.plants))
    at = np.flatnonzero(either_way | leading_to(circuit.sinks.take(~state.compliant)))
    at = at[np.unique(pipes.row[at], return_index=True)[1]]
    pumped = upgraded = at
    if is_large := len(at) > _FEW_PIPES * (1 if either_way.any() else 5):
        loss_pa = np.abs(state.flows.slope_pa_s_per_kg * flow)
        hinted = np.isin(pipes.row[at], [row for hint in hints for row in hint.pumps])
        open_choice = at[either_way[at] | (not hints)]
        busiest = open_choice[np.argsort(-np.abs(loss_pa * flow)[open_choice], kind="stable")]
        pumped = np.union1d(at[hinted], busiest[: _FEW_PIPES if hints else None])
        saving = loss_pa**2 / pipes.bores.length_m
        upgraded = at[np.argsort(-saving[at], kind="stable")[: 4 * _FEW_PIPES]]

    found: list[tuple[int, float, int]] = []
    for pipe in pumped.tolist() if problem.costs.allows("pump") else ():
        along = np.sign(flow[pipe]) or 1.0
        ways = [along, -along] if either_way[pipe] and not is_large else [along]
        found += [(pipes.row[pipe], way, -1) for way in ways]
    # Without pumps, every undersupplied sink needs upgrades of its own.
    upgraded = upgraded if found else at
    for pipe in upgraded.tolist() if problem.costs.allows("upgrade") else ():
        bore_mm = pipes.bores.diameter_m[pipe] / MILLI
        larger = np.flatnonzero(catalogue.INNER_DIAMETER_MM / bore_mm > 1.05)
        found += [(pipes.row[pipe], 0.0, size) for size in larger[:_SIZES_UP]]
    row, direction, size = np.array(found, dtype=float).reshape(-1, 3).T
    return Levers(row.astype(int), direction, size.astype(int))


def best_by_milp(
    problem: BoostProblem, levers: Levers, all_used: bool = False, cutoff: float = np.inf
) -> Attempt | None:
    """The best valid attempt met, if any. With `all_used`, only the lifts are chosen."""
    current, best, margin_pa = problem.attempt(problem.nothing), None, MARGIN_PA
    chosen = levers
    for turn in range(_ROUNDS):
        if current is None or not len(chosen):
            break
        program = _Program(problem, chosen, current, margin_pa)
        measures = program.solve(all_used, cutoff)
        if measures is None and all_used and turn < 3:
            measures = program.nearest()  # the linearisation may be too far off to see a plan
        if measures is None:
            if best or len(chosen) == len(levers):
                break
            chosen, margin_pa = levers, max(margin_pa, 0.02 * BAR)
            continue
        moved_pa = np.abs(measures.lift_pa - current.measures.lift_pa).max()
        current = problem.attempt(measures)
        if current and current.is_valid:
            best = min(best or current, current, key=lambda attempt: attempt.merit)
            if moved_pa < 100 * MARGIN_PA or program.is_exact:
                break
        elif moved_pa < 100 * MARGIN_PA:
            margin_pa *= 5
        if program.is_exact or turn >= (_FREE_ROUNDS if len(levers) <= _FEW_PIPES else 1):
            chosen = chosen.take(np.isin(chosen.row, [*measures.pumps, *measures.upgrades]))
    return best


def _settings(levers: Levers, measures: Measures) -> Floats:
    """Per lever: a pump's lift in bar, or 1 for an upgrade that is made."""
    lift_bar = np.maximum(levers.direction * measures.lift_pa[levers.row], 0.0) / BAR
    return np.where(levers.size < 0, lift_bar, measures.size[levers.row] == levers.size)


class _Program:
    """Variables: each lever's setting, whether it is used, and whether each sink in doubt is
    served."""

    def __init__(
        self, problem: BoostProblem, levers: Levers, at: Attempt, margin_pa: float
    ) -> None:
        self.problem, self.levers, self.at = problem, levers, at
        circuit, state = problem.circuit, at.state
        self.is_pump = levers.size < 0
        self.is_exact = (
            not len(spanning_forest(circuit).chords)
            and len(circuit.sources.plants) == circuit.zone_count
        )
        self.margin_bar, now = margin_pa / BAR, _settings(levers, at.measures)
        self.response = self._response_bar()
        # Pressures in bar as the linearisation has them with no lever used.
        self.free_bar = problem.gauge_pa(state) / BAR - now @ self.response
        lacking_bar = circuit.sinks.min_dp_pa / BAR - circuit.sinks.dp_pa(self.free_bar)
        helps = circuit.sinks.dp_pa(self.response)
        reach = np.where(
            helps > 1e-3, np.maximum(lacking_bar, 0.0) / np.maximum(helps, 1e-3), 0.0
        ).max(axis=1)
        self.most = np.where(self.is_pump, np.minimum(reach + 0.01, problem.rating_pa / BAR), 1.0)
        self.lacking_bar, self.helps = lacking_bar + self.margin_bar * (lacking_bar > 0), helps

    def _response_bar(self) -> Floats:
        """Per lever and vertex, the change of pressure with a unit of its setting."""
        problem, levers, state = self.problem, self.levers, self.at.state
        pipes = problem.circuit.pipes
        singles = np.flatnonzero(np.isin(pipes.row, levers.row))
        lever, single = np.nonzero(levers.row[:, None] == pipes.row[singles])
        self.lever, self.pipe = lever, singles[single]
        flow, temp_c = state.flows.pipe_kg_per_s[self.pipe], state.pipe_temp_c[self.pipe]
        old = pipes.bores.take(self.pipe)
        new = replace(old, diameter_m=catalogue.INNER_DIAMETER_MM[levers.size[lever]] * MILLI)
        saved_bar = (old.pressure_loss(flow, temp_c)[0] - new.pressure_loss(flow, temp_c)[0]) / BAR
        lift_bar = np.where(
            self.is_pump[lever], levers.direction[lever] * problem.lift_share[self.pipe], saved_bar
        )
        as_lifts = csr_array((lift_bar, (lever, single)), shape=(len(levers), len(singles)))
        response = as_lifts @ Linearised(state).lift_response(singles)
        return np.where(np.abs(response) < 1e-7, 0.0, response)

    def _limits(self) -> tuple[Floats, Floats]:
        """Rows of slopes and the room in each, for the limits that the levers can reach."""
        problem, points = self.problem, self.problem.points
        slopes = np.hstack([points.dp_pa(self.response), self.response, -self.response]).T
        room = np.concatenate(
            [
                problem.most_dp_pa / BAR - points.dp_pa(self.free_bar),
                problem.most_pa / BAR - self.free_bar,
                self.free_bar - problem.least_pa / BAR,
            ]
        )
        room = np.where(
            room > -1e-8, np.maximum(room - self.margin_bar, 0.0), room - self.margin_bar
        )
        reachable = np.maximum(slopes, 0.0) @ self.most > room
        # Of rows with the same slopes, as along a branch without levers, the tightest will do.
        slopes, room = slopes[reachable].round(6), room[reachable]
        by_room = np.argsort(room, kind="stable")
        kept = by_room[np.unique(slopes[by_room], axis=0, return_index=True)[1]]
        return slopes[kept], room[kept]

    def _pump_inlets(self) -> tuple[Floats, Floats, Floats]:
        """slopes @ settings + by_use @ used <= room keeps each pump's far side within its limit."""
        problem = self.problem
        pumping = self.is_pump[self.lever] & (problem.lift_share[self.pipe] > 0)
        lever, pipe = self.lever[pumping], self.pipe[pumping]
        vertex = problem.pump_vertices(pipe, self.levers.direction[lever])
        on_supply = problem.is_supply[pipe]
        sign = np.where(on_supply, -1.0, 1.0)
        slopes = sign[:, None] * self.response[:, vertex].T
        slopes[np.arange(len(lever)), lever] += problem.lift_share[pipe]
        limit_pa = np.where(on_supply, problem.boiling_pa[vertex], problem.rating_pa)
        room = sign * (limit_pa / BAR - self.free_bar[vertex]) - self.margin_bar
        excess = np.maximum(slopes, 0.0) @ self.most - room
        by_use = np.zeros(slopes.shape)
        by_use[np.arange(len(lever)), lever] = excess
        return slopes[excess > 0], by_use[excess > 0], (room + excess)[excess > 0]

    def _costs(self) -> tuple[Floats, Floats]:
        problem, levers, costs = self.problem, self.levers, self.problem.costs
        length_m = problem.case.pipes["length_m"].to_numpy()[levers.row]
        per_use = np.where(
            self.is_pump, costs.pump or 0.0, costs.of_upgrades(length_m, catalogue.DN[levers.size])
        )
        kw_per_bar = problem.kw_per_pa(self.at.state)[levers.row] * BAR * self.is_pump
        # Among equally cheap plans, the least power and then the fewest measures.
        scale = max(per_use.max(), costs.pump_kw or 0.0, 1e-9)
        tie_break = 1e-2 * scale / max((kw_per_bar * self.most).max(), 1e-9)
        return kw_per_bar * (costs.pump_kw or tie_break), per_use + 1e-6 * scale

    def solve(self, all_used: bool, cutoff: float) -> Measures | None:
        levers, count, share = self.levers, len(self.levers), self.problem.target_share
        worst_bar = self.lacking_bar - np.minimum(self.helps, 0.0).T @ self.most
        doubt = np.flatnonzero(worst_bar > 0)
        heat_w = self.at.state.sink_heat_w
        helps, worst_bar = self.helps[:, doubt].T, worst_bar[doubt]
        slopes, room = self._limits()
        inlet_slopes, by_use, inlet_room = self._pump_inlets()
        per_setting, per_use = self._costs()
        kinds = np.unique(2 * levers.row + self.is_pump, return_inverse=True)[1]
        is_short = self.lacking_bar[doubt] > 0
        needed = share - 1.0 + heat_w[doubt].sum() / max(heat_w.sum(), 1e-9)
        rows = [
            ([slopes, None, None], room),
            ([inlet_slopes, by_use, None], inlet_room),
            ([-helps, None, diags_array(worst_bar)], worst_bar - self.lacking_bar[doubt]),
            ([eye_array(count), diags_array(-self.most), None], np.zeros(count)),
            (
                [diags_array(-1.0 * ~self.is_pump), diags_array(1.0 * ~self.is_pump), None],
                np.zeros(count),
            ),
            (
                [None, csr_array((np.ones(count), (kinds, np.arange(count)))), None],
                np.ones(kinds.max() + 1),
            ),
            # A sink that is short needs at least one lever that helps it: implied, but it tightens.
            ([None, -1.0 * (helps > 0), diags_array(1.0 * is_short)], np.zeros(len(doubt))),
            ([None, None, -heat_w[None, doubt] / max(heat_w.sum(), 1e-9)], [1e-9 - needed]),
            ([per_setting[None], per_use[None], None], [min(1.05 * cutoff, 1e30)]),
        ]
        matrix = block_array(
            [[None if b is None else csr_array(b) for b in blocks] for blocks, _ in rows]
        )
        least = np.concatenate(
            [
                np.zeros(count),
                np.full(count, float(all_used)),
                np.full(len(doubt), float(share == 1)),
            ]
        )
        found = milp(
            np.concatenate([per_setting, per_use, np.zeros(len(doubt))]) / per_use.max(),
            integrality=np.arange(len(least)) >= count,
            bounds=Bounds(least, np.concatenate([self.most, np.ones(count + len(doubt))])),
            constraints=LinearConstraint(matrix, ub=np.concatenate([limit for _, limit in rows])),
            options={
                "node_limit": max(int(_NODE_WORK / count**2), 5),
                "mip_rel_gap": 1e-6 if count <= _FEW_PIPES else 0.02,
            },
        ).x
        return (
            None
            if found is None
            else self._measures(found[:count] * (found[count : 2 * count] > 0.5))
        )

    def nearest(self) -> Measures | None:
        """The settings that leave the least shortfall."""
        slopes, room = self._limits()
        rows = np.block(
            [
                [-self.helps.T, -np.ones((self.helps.shape[1], 1))],
                [slopes, -np.ones((len(room), 1))],
            ]
        )
        found = milp(
            np.append(1e-3 * np.ones(len(self.most)), 1.0),
            bounds=Bounds(0.0, np.append(self.most, np.inf)),
            constraints=LinearConstraint(rows, ub=np.append(-self.lacking_bar, room)),
        ).x
        return None if found is None else self._measures(found[:-1])

    def _measures(self, settings: Floats) -> Measures:
        levers, size = self.levers, self.problem.nothing.size.copy()
        made = ~self.is_pump & (settings > 0.5)
        size[levers.row[made]] = levers.size[made]
        lift_pa = levers.direction * settings * (settings > 1e-7) * BAR
        return Measures(np.bincount(levers.row, lift_pa, len(size)), size)
