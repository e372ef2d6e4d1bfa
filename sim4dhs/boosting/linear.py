"""Any mix of pumps and upgrades on any network: a MILP on the linearised network, repeated.

Outside loops the linearisation is exact but for heat loss, so one round is usually enough.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from sim4dhs.boosting.problem import MARGIN_PA, Attempt, BoostProblem, Measures
from sim4dhs.model.linear import LinearProgram
from sim4dhs.network import catalogue
from sim4dhs.network.circuit import Columns, Terminals
from sim4dhs.physics.units import BAR, MILLI, Bools, Floats, Ints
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
    forest, flow = circuit.forest, state.flows.pipe_kg_per_s

    def leading_to(places: Terminals) -> Bools:
        leads = np.zeros(len(pipes), dtype=bool)
        vertices = np.concatenate([places.supply, places.back])
        leads[forest.edges] = forest.holds(vertices)[forest.children]
        return leads

    either_way = forest.on_loops() | leading_to(circuit.sources.take(circuit.sources.plants))
    at = np.flatnonzero(either_way | leading_to(circuit.sinks.take(~state.compliant)))
    at = at[np.unique(pipes.row[at], return_index=True)[1]]
    pumped, upgraded = at[problem.may_pump[pipes.row[at]]], at
    if is_large := len(at) > _FEW_PIPES * (1 if either_way.any() else 5):
        loss_pa = np.abs(state.flows.slope_pa_s_per_kg * flow)
        hinted = np.isin(pipes.row[at], [row for hint in hints for row in hint.pumps])
        open_choice = pumped[either_way[pumped] | (not hints)]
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
            not len(circuit.forest.chords)
            and len(circuit.sources.plants) == circuit.zone_count
            and not circuit.has_hydraulic_controls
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

    def _add_pump_inlets(self, lp: LinearProgram) -> None:
        """The far side of each pump that is used stays within its limit."""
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
        at = excess > 0
        lp.at_most("pump inlets", (room + excess)[at], setting=slopes[at], used=by_use[at])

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

    def _add_service(self, lp: LinearProgram) -> None:
        """A sink in doubt counts only with enough pressure, and enough of them must count."""
        share, circuit = self.problem.target_share, self.problem.circuit
        heat_w = self.at.state.demand_w * ~circuit.sinks.is_cut_off
        worst_bar = self.lacking_bar - np.minimum(self.helps, 0.0).T @ self.most
        doubt = np.flatnonzero(worst_bar > 0)
        helps, slack_bar = self.helps.T[doubt], worst_bar[doubt]
        lacking_bar = self.lacking_bar[doubt]
        must = (share == 1) | ~circuit.is_customer[doubt]
        lp.variables("served", len(doubt), least=1.0 * must, most=1, integer=True)
        lp.at_most("served if", slack_bar - lacking_bar, setting=-helps, served=slack_bar)
        self._add_use(lp)
        # A sink that is short needs at least one lever that helps it: implied, but it tightens.
        lp.at_most("helped", np.zeros(len(doubt)), used=-1.0 * (helps > 0), served=lacking_bar > 0)
        total_w = max(heat_w.sum(), 1e-9)
        needed = share - 1.0 + heat_w[doubt].sum() / total_w
        lp.at_most("target", 1e-9 - needed, served=-heat_w[None, doubt] / total_w)

    def _add_use(self, lp: LinearProgram) -> None:
        """Only a used lever is set, an upgrade wholly. A row takes one pump and one size."""
        count, is_upgrade = len(self.levers), 1.0 * ~self.is_pump
        lp.at_most("set if used", np.zeros(count), setting=1, used=-self.most)
        lp.at_most("whole upgrades", np.zeros(count), setting=-is_upgrade, used=is_upgrade)
        kinds = np.unique(2 * self.levers.row + self.is_pump, return_inverse=True)[1]
        of_kind = csr_array((np.ones(count), (kinds, np.arange(count))))
        lp.at_most("one of a kind", np.ones(kinds.max() + 1), used=of_kind)

    def solve(self, all_used: bool, cutoff: float) -> Measures | None:
        lp, count = LinearProgram(), len(self.levers)
        per_setting, per_use = self._costs()
        lp.variables("setting", count, most=self.most, cost=per_setting / per_use.max())
        lp.variables("used", count, all_used, 1, cost=per_use / per_use.max(), integer=True)
        slopes, room = self._limits()
        lp.at_most("limits", room, setting=slopes)
        self._add_pump_inlets(lp)
        self._add_service(lp)
        budget = min(1.05 * cutoff, 1e30)
        lp.at_most("cutoff", budget, setting=per_setting[None], used=per_use[None])
        found = lp.solve(
            node_limit=max(int(_NODE_WORK / count**2), 5),
            mip_rel_gap=1e-6 if count <= _FEW_PIPES else 0.02,
        )
        return self._measures(found["setting"] * (found["used"] > 0.5)) if found else None

    def nearest(self) -> Measures | None:
        """The settings that leave the least shortfall."""
        lp, (slopes, room) = LinearProgram(), self._limits()
        lp.variables("setting", len(self.most), most=self.most, cost=1e-3)
        lp.variables("shortfall", 1, cost=1.0)
        each_sink, each_limit = np.ones((len(self.lacking_bar), 1)), np.ones((len(room), 1))
        lp.at_most("sinks", -self.lacking_bar, setting=-self.helps.T, shortfall=-each_sink)
        lp.at_most("limits", room, setting=slopes, shortfall=-each_limit)
        found = lp.solve()
        return self._measures(found["setting"]) if found else None

    def _measures(self, settings: Floats) -> Measures:
        levers, size = self.levers, self.problem.nothing.size.copy()
        made = ~self.is_pump & (settings > 0.5)
        size[levers.row[made]] = levers.size[made]
        lift_pa = levers.direction * settings * (settings > 1e-7) * BAR
        return Measures(np.bincount(levers.row, lift_pa, len(size)), size)
