"""Find the steady state: the sink and feed-in flows at which every set heat is met.

Each iteration solves hydraulics and temperatures for the present flows. Near design load, each
element can correct its own flow. At low load, heat loss ties the flows together, and Newton steps
on the whole network take over.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sim4dhs.errors import NoValidResult
from sim4dhs.network.circuit import Circuit
from sim4dhs.physics.heat import retained_shares
from sim4dhs.physics.units import Floats, Ints
from sim4dhs.steady.controlled import hydraulics_for
from sim4dhs.steady.critical import bracket_critical
from sim4dhs.steady.exchangers import solve_coupled
from sim4dhs.steady.hydraulics import Flows, balance_feed_in
from sim4dhs.steady.linearised import Linearised, spans_j_per_kg
from sim4dhs.steady.state import LEAST_OPENING, State
from sim4dhs.steady.transport import (
    STANDING_KG_PER_S,
    Streams,
    mix,
    sink_outlets,
    to_excess,
    to_temp_c,
)

TOLERANCE = 1e-8  # of each element's heat, and of the largest pressure drop
MAX_ITERATIONS = 1500
_BRIEF_ITERATIONS = 60
_PATIENCE = 6
_MANY_PIPES = 10_000
_DAMPINGS = (0.3, 1.0, 0.1, 3.0)
_RUNAWAY_KG_PER_S = 1e8
_FRICTION_PER_K = 0.04  # the most that friction changes: laminar flow near 0 °C
_LEAST_SOURCE_SPAN_J_PER_KG = 400.0  # 0.1 K; keeps a source that is too cold from endless flow


def solve(
    circuit: Circuit, start: State | None = None, most_iterations: int | None = None
) -> State:
    """The converged state, or `NoValidResult`. A `start` has the same pipes, sinks and plants."""
    solve_zones = partial(_solve_zones, most_iterations=most_iterations or MAX_ITERATIONS)
    if len(circuit.exchangers):
        return solve_coupled(circuit, solve_zones, start)
    return solve_zones(circuit, start)


def _solve_zones(circuit: Circuit, start: State | None, most_iterations: int) -> State:
    if not circuit.sources.is_critical.any():
        return _Iteration(circuit).run(start, most_iterations)

    def briefly(each: Circuit, near: State | None) -> State:
        return _Iteration(each).run(near, 5 * _BRIEF_ITERATIONS if near else most_iterations)

    try:
        return _Iteration(circuit).run(start, _BRIEF_ITERATIONS)
    except NoValidResult:
        return bracket_critical(circuit, briefly)


@dataclass
class _Pace:
    """Turns to Newton steps when progress is slow, and leaves them for a while when they stall.

    Newton's method can cycle where more flow reverses a pipe and brings cold water. Damped steps
    imitate the sinks' control valves instead, which open through such a dip.
    """

    is_newton_dear: bool  # on a large network, one of its steps costs as much as twenty others
    uses_newton: bool = False
    damping: float = 0.0
    _steps: int = 0
    _last: float = np.inf
    _best: float = np.inf
    _stalled: int = 0
    _spells: int = 0
    _damped_until: int = 0

    def note(self, error: float) -> None:
        self._steps += 1
        first_steps, slow = (8, 0.8) if self.is_newton_dear else (2, 0.3)
        self.uses_newton |= self._steps > first_steps and error > slow * self._last
        self._stalled = 0 if error < 0.9 * self._best else self._stalled + 1
        self._best, self._last = min(self._best, error), error
        if self._steps <= self._damped_until:
            self._stalled, self._best = 0, np.inf
        elif self._stalled < _PATIENCE:
            self.damping = 0.0
        else:
            self.damping = _DAMPINGS[self._spells % len(_DAMPINGS)]
            self._spells += 1
            self._damped_until = self._steps + _PATIENCE * (1 + self._spells)


def _median_by(group: Ints, values: Floats, count: int) -> Floats:
    """Zero for a group without values."""
    ordered = np.append(values[np.lexsort((values, group))], 0.0)
    size = np.bincount(group, minlength=count)
    first = np.cumsum(size) - size
    return (ordered[first + (size - 1) // 2] + ordered[first + size // 2]) / 2 * (size > 0)


class _Iteration:
    def __init__(self, circuit: Circuit) -> None:
        self.circuit, self.hydraulics = circuit, hydraulics_for(circuit)
        sinks, sources = circuit.sinks, circuit.sources
        self.set_flow = np.concatenate([sinks.flow_kg_per_s, sources.flow_kg_per_s])
        # The flow of a limited source is the most that it may feed; the hydraulics may take less.
        fed_w = np.where(sources.is_limited, sources.capacity_w, sources.heat_w)
        self.heat_w = np.nan_to_num(np.concatenate([sinks.heat_w, fed_w]))
        self.limited = len(sinks) + np.flatnonzero(sources.is_limited)
        self.thermostats = np.flatnonzero(~np.isnan(sinks.thermostat_c))
        self.free = np.isnan(self.set_flow) & (self.heat_w > 0)
        self.source_excess = to_excess(circuit, sources.supply_c)
        self.is_sink = np.arange(len(self.free)) < len(sinks)
        self.plants, self.sink_zone = sources.plants, circuit.zone[sinks.supply]
        self.hottest_at_sinks = self._hottest(np.arange(len(sources)))[self.sink_zone]

    def _hottest(self, sources: Ints) -> Floats:
        """The largest excess among these sources, by zone."""
        circuit, hottest = self.circuit, np.full(self.circuit.zone_count, -np.inf)
        zone = circuit.zone[circuit.sources.supply[sources]]
        np.maximum.at(hottest, zone, self.source_excess[sources])
        return hottest

    def run(self, start: State | None, most_iterations: int) -> State:
        flow, temp_c, inlet_excess, flows = self._first_guess(start)
        pace = _Pace(len(self.circuit.pipes) > _MANY_PIPES)
        for iteration in range(1, most_iterations + 1):
            state = self._evaluate(flow, temp_c, inlet_excess, flows)
            needed = self.heat_w / np.where(self.free, flow, 1.0)
            surplus = (self._spans(state) - needed) * self.free
            heat_error = np.abs(surplus) / (needed + 1.0)
            heat_error[unbound := self._below_capacity(state)] = 0.0
            free = self.free.copy()
            if len(self.thermostats):
                free[holding := np.flatnonzero(state.holds_temperature)] = True
                surplus[holding] = state.above_thermostat[holding]
                heat_error[holding] = np.abs(surplus[holding]) / self.source_excess.max()
            error = max(heat_error.max(), self._lag_error(state, temp_c))
            if error < TOLERANCE:
                flows = self.hydraulics.with_pressures(state.flows, state.pipe_temp_c)
                return replace(state, flows=flows, iterations=iteration)
            if flow.max() > _RUNAWAY_KG_PER_S:
                break
            pace.note(error)
            own = np.where(free, needed + self._warming(state), 1.0)
            if pace.uses_newton:
                damped = np.where(free, needed + pace.damping * own, 1.0)
                in_play = surplus.copy()
                in_play[unbound] = 0.0  # these hold a pressure, whatever their limit
                growth = self._newton_growth(state, in_play, damped)
                growth[unbound] = -(surplus / own)[unbound]
            else:
                growth = -surplus / own
            # Stepping in 1/flow is exact without heat loss.
            flow = flow / (1.0 - np.clip(growth * free, -3.0, 0.75))
            open_flow = self.set_flow[self.thermostats]
            flow[self.thermostats] = flow[self.thermostats].clip(
                LEAST_OPENING * open_flow, open_flow
            )
            temp_c = temp_c + (state.pipe_temp_c - temp_c) / (1.0 + pace.damping)
            inlet_excess, flows = state.excess[self.circuit.sinks.supply], state.flows
        worst = int(heat_error.argmax())
        name = np.concatenate([self.circuit.sinks.id, self.circuit.sources.id])[worst]
        raise NoValidResult(
            f"No steady state was found in {iteration} iterations. The heat of "
            f"{'sink' if self.is_sink[worst] else 'source'} '{name}' is furthest from its set "
            "value: check that the temperatures on its two sides leave it a spread."
        )

    def _first_guess(self, start: State | None) -> tuple[Floats, Floats, Floats, Flows | None]:
        circuit = self.circuit
        if start is None:
            # By zone: where there are several steady states, the start decides among them.
            supply = self._hottest(self.plants)
            inlet = supply[self.sink_zone]
            kept, added = sink_outlets(circuit, inlet)
            outlet = kept * inlet + added
            back = _median_by(self.sink_zone, outlet, circuit.zone_count).clip(min=0.0)
            by_side = circuit.zone.reshape(2, -1)
            excess = np.concatenate([supply[by_side[0]], back[by_side[1]]])
            sink_span, temp_c = inlet - outlet, to_temp_c(circuit, excess[circuit.pipes.tail])
        else:
            excess, temp_c = start.excess, start.pipe_temp_c
            inlet, sink_span = excess[circuit.sinks.supply], spans_j_per_kg(start)
        source_span = self.source_excess - excess[circuit.sources.back]
        span = np.concatenate([sink_span[: len(inlet)], source_span])
        flow = np.where(self.free, self.heat_w / np.maximum(span, 4e3), self.set_flow)
        return np.nan_to_num(flow), temp_c, inlet, start.flows if start else None

    def _evaluate(
        self, flow: Floats, temp_c: Floats, inlet_excess: Floats, start: Flows | None
    ) -> State:
        circuit, forest = self.circuit, self.hydraulics.forest
        pipes, sinks, sources = circuit.pipes, circuit.sinks, circuit.sources
        taken, self.hydraulics.most_kg_per_s = flow[self.is_sink], flow[~self.is_sink]
        offered = flow[~self.is_sink] * ~sources.is_limited
        drawn, fed, share = balance_feed_in(circuit, forest, taken, offered)
        flows = self.hydraulics.flows_alone(drawn, temp_c, start)
        fed[self.plants] = flows.plant_kg_per_s

        forward = flows.pipe_kg_per_s >= 0
        speed = np.concatenate([np.abs(flows.pipe_kg_per_s), taken, fed])
        speed[speed < STANDING_KG_PER_S] = 0.0
        at_outlet, on_average = retained_shares(circuit.leak_kg_per_s, speed[: len(pipes)])
        kept, added = sink_outlets(circuit, inlet_excess)
        streams = Streams(
            np.concatenate([np.where(forward, pipes.tail, pipes.head), sinks.supply, sources.back]),
            np.concatenate([np.where(forward, pipes.head, pipes.tail), sinks.back, sources.supply]),
            speed,
            np.concatenate([at_outlet, kept, np.zeros(len(sources))]),
            np.concatenate([np.zeros(len(pipes)), added, self.source_excess]),
        )
        excess = mix(streams, circuit.vertex_count)
        mean_c = to_temp_c(circuit, on_average * excess[streams.inlet[: len(pipes)]])
        return State(circuit, flows, streams, excess, mean_c, offered, share)

    def _below_capacity(self, state: State) -> Ints:
        """The limited sources whose limit plays no part, among the terminals."""
        if not len(self.limited):
            return self.limited
        sources = self.limited - len(self.circuit.sinks)
        has_room = state.source_heat_w[sources] <= self.heat_w[self.limited]
        return self.limited[has_room & ~np.isin(sources, state.flows.action.full_sources)]

    def _spans(self, state: State) -> Floats:
        span = spans_j_per_kg(state)
        return np.where(self.is_sink, span, np.maximum(span, _LEAST_SOURCE_SPAN_J_PER_KG))

    def _warming(self, state: State) -> Floats:
        """How a sink's inlet warms with the logarithm of flow, if all flows grow alike."""
        hottest = self.hottest_at_sinks
        inlet = np.clip(state.excess[self.circuit.sinks.supply], 1e-9 * hottest, hottest)
        warming = np.zeros(len(self.free))
        warming[self.is_sink] = inlet * np.log(hottest / inlet)
        warming[self.is_sink] *= 1.0 - state.streams.kept[state.sink_part]
        if len(at := self.thermostats):
            # A thermostat moves alone, so it has only its share of the flow through its node.
            inflow = state.streams.inflow_kg_per_s(len(state.excess))[self.circuit.sinks.supply[at]]
            share = state.sink_flow_kg_per_s[at] / np.maximum(inflow, 1e-30)
            warming[at] = np.maximum(inlet * np.log(hottest / inlet), 4e3)[at] * np.maximum(
                share, 1e-9
            )
        return warming

    def _newton_growth(self, state: State, surplus: Floats, own: Floats) -> Floats:
        moving = state.streams.flow_kg_per_s[len(self.circuit.pipes) :]
        change, _, share_change = Linearised(state, own).response(-moving * surplus)
        growth = change / np.where(moving > 0, moving, 1.0)
        share_growth = share_change / np.maximum(state.accepted_share, 1e-30)
        growth[~self.is_sink] -= share_growth[self.circuit.zone[self.circuit.sources.supply]]
        return growth

    def _lag_error(self, state: State, assumed_c: Floats) -> float:
        """How much it matters that water properties came from the previous iteration."""
        inlet = state.excess[self.circuit.sinks.supply]
        kept, added = sink_outlets(self.circuit, inlet)
        moved = kept * inlet + added - state.outlet_excess[state.sink_part]
        error = np.abs(moved).max() / self.source_excess.max()
        if self.hydraulics.is_radial:
            return error
        loss_pa = np.abs(state.flows.slope_pa_s_per_kg * state.flows.pipe_kg_per_s)
        shifted_pa = _FRICTION_PER_K * np.abs(state.pipe_temp_c - assumed_c) * loss_pa
        return max(error, shifted_pa.max(initial=0.0) / (loss_pa.max(initial=0.0) + 1e3))
