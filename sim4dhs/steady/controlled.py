"""Hydraulics with controls, each of which ends at its set point or at a limit.

Plants count as edges that lift the water. Every control then does one thing: it adds a lift, within
bounds, to some edges. Each Newton step linearises the network and finds where all controls rest in
it together, so that none has to be switched by trial. docs/controls.md gives the laws.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sim4dhs.errors import NoValidResult, name_some
from sim4dhs.network.circuit import Circuit
from sim4dhs.network.forest import Forest
from sim4dhs.physics.units import BAR, Bools, Floats, Ints
from sim4dhs.steady.complementarity import natural_residual, solve_bounded
from sim4dhs.steady.hydraulics import Action, Flows, Hold, Hydraulics

_MAX_STEPS = 300
_FULL_STEPS = 30
_TOLERANCE = 1e-11  # of the largest lift or drop
_ACTIVE_PA = 1e-3
_MOST_THROTTLE_PA = 200 * BAR  # a valve that throttles this much is shut
_MOST_HELD_BACK_PA = 1e4 * BAR
_RELUCTANCE = 1e-9  # makes settings unique where the network leaves them open
_MOST_DENSE_VALUES = 1e6


def hydraulics_for(circuit: Circuit) -> Hydraulics:
    return (ControlledHydraulics if circuit.has_hydraulic_controls else Hydraulics)(circuit)


@dataclass
class _Demand:
    """What stays the same during one solve."""

    drawn: Floats
    temp_c: Floats
    bound_kg_per_s: Floats  # per flow control, signed like its lift
    pa_per_kg_per_s: Floats  # per flow control: makes its miss comparable with a pressure
    is_bypassed: Bools


class _Point(NamedTuple):
    """The network at given loop flows and settings. `miss_pa` rises with each control's setting."""

    settings_pa: Floats
    most_pa: Floats
    flow: Floats
    slope: Floats
    pressure_pa: Floats
    loop_gap_pa: Floats
    miss_pa: Floats
    sensors: tuple[Ints, Ints]  # per pressure control, the two vertices that it looks at
    on_curve: Ints  # the regulators whose miss is their lift above their curve
    tolerance_pa: float


class ControlledHydraulics(Hydraulics):
    """Flow controls come first: the non-return valves of plants and pipes, then capacities.

    Pressure controls follow: the regulators, then one for each zone with critical plants.
    """

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        self.is_radial = False
        pipes, plants, regulators = circuit.pipes, self.plants, circuit.regulators
        self._tail = np.concatenate([pipes.tail, plants.back])
        self._head = np.concatenate([pipes.head, plants.supply])
        roots = circuit.sources.back[circuit.main_plants]
        self._graph = Forest(circuit.vertex_count, self._tail, self._head, roots)
        loops = self._graph.loops()
        self._on_loops = np.unique(loops.indices)
        loops = loops[:, self._on_loops]
        self._loops = loops.toarray() if np.prod(loops.shape) < _MOST_DENSE_VALUES else loops

        self._plant_edges = len(pipes) + np.arange(len(plants))
        self._barring = np.intersect1d(np.flatnonzero(pipes.one_way), self._on_loops)
        self._limited = np.flatnonzero(plants.is_limited)
        self._flow_edges = np.concatenate(
            [self._plant_edges, self._barring, self._plant_edges[self._limited]]
        )
        self._flow_signs = np.concatenate(
            [np.ones(len(plants)), pipes.one_way[self._barring], -np.ones(len(self._limited))]
        )
        self._critical_zones = np.unique(self._plant_zone[plants.is_critical])
        self._regulating = slice(len(self._flow_edges), len(self._flow_edges) + len(regulators))
        self._pressure_signs = np.concatenate(
            [np.where(regulators.is_pump, 1.0, -1.0), -np.ones(len(self._critical_zones))]
        )
        # Two plants at one place form a loop without friction. A little keeps Newton's step finite.
        _, place, sharing = np.unique(plants.supply, return_inverse=True, return_counts=True)
        self._plant_slope = (sharing[place] > 1) * 1.0

    def solve(self, drawn: Floats, temp_c: Floats, start: Flows | None = None) -> Flows:
        regulators = self.circuit.regulators
        self._effect = self._effects()
        if start is None or len(start.action.settings_pa) != len(self._effect):
            loops, settings_pa = np.zeros(len(self._graph.chords)), np.zeros(len(self._effect))
            is_bypassed = np.zeros(len(regulators), dtype=bool)
        else:
            loops = np.concatenate([start.pipe_kg_per_s, start.plant_kg_per_s])[self._graph.chords]
            settings_pa, is_bypassed = start.action.settings_pa, start.action.is_bypassed
        demand = _Demand(drawn, temp_c, *self._flow_bounds(drawn), is_bypassed)
        # A bypassed booster starts again once, if the flow has turned its way.
        may_start = is_bypassed
        while True:
            point = self._settle(demand, loops, settings_pa)
            along = regulators.direction * point.flow[[regulators.pipe, regulators.other_pipe]]
            is_turned = regulators.is_pump & (along.min(axis=0) < -1e-9)
            starting = may_start & ~is_turned
            if not (starting | (is_turned & ~demand.is_bypassed)).any():
                return self._flows(demand, point)
            demand.is_bypassed = (demand.is_bypassed | is_turned) & ~starting
            may_start = may_start & ~starting
            loops, settings_pa = point.flow[self._graph.chords], point.settings_pa

    def _effects(self) -> Floats:
        """By control and edge: the lift that a pascal of its setting adds."""
        regulators, first = self.circuit.regulators, self._regulating.start
        effect = np.zeros((first + len(self._pressure_signs), len(self._tail)))
        effect[np.arange(first), self._flow_edges] = self._flow_signs
        half = regulators.direction * self._pressure_signs[: len(regulators)] / 2
        for pipe in (regulators.pipe, regulators.other_pipe):
            effect[first + np.arange(len(regulators)), pipe] += half
        # The critical plants of a zone fall by the same share of their `dp_bar`.
        in_zone = self._critical_zones[:, None] == self._plant_zone
        most_pa = in_zone * self.plants.is_critical * self._plant_dp_pa
        self._critical_range_pa = most_pa.max(axis=1)
        shares = most_pa / np.maximum(self._critical_range_pa, 1.0)[:, None]
        effect[self._regulating.stop :, self._plant_edges] = -shares
        return effect

    def _flow_bounds(self, drawn: Floats) -> tuple[Floats, Floats]:
        circuit, zone = self.circuit, self._plant_zone
        most = np.where(self.plants.is_limited, self.most_kg_per_s[circuit.sources.plants], np.inf)
        # Demand is imposed: where limited sources alone cannot meet it, all exceed their capacity.
        needed = np.maximum(self._zone_demand(drawn), 0.0) * (1 + 1e-12)
        most = np.maximum(most, 1e-30)
        most *= np.maximum(needed / np.bincount(zone, most), 1.0)[zone]
        bounds = np.zeros(len(self._flow_edges))
        bounds[len(bounds) - len(self._limited) :] = -most[self._limited]
        moving = np.bincount(circuit.zone + 1, np.abs(drawn))[1:] / 2
        return bounds, BAR / (moving + 1e-3)[circuit.zone[self._tail[self._flow_edges]]]

    def _settle(self, demand: _Demand, loops: Floats, settings_pa: Floats) -> _Point:
        point, forgets = self._at(demand, loops, settings_pa), True
        for step in range(_MAX_STEPS):
            misses = natural_residual(point.settings_pa, point.miss_pa, point.most_pa)
            left_pa = np.abs(np.concatenate([misses, point.loop_gap_pa])).max()
            if step > 1 and not forgets and left_pa <= point.tolerance_pa:
                return point
            loop_step, aim_pa = self._newton(demand, point, forgets)
            forgets &= np.abs(aim_pa - point.settings_pa).max() > 1.0 and step < _FULL_STEPS
            # Uneven short steps break the cycles that full ones can fall into.
            length = 1.0 if step < _FULL_STEPS else (0.5, 0.2, 1.0, 0.35, 0.7)[step % 5]
            settings_pa = point.settings_pa + length * (aim_pa - point.settings_pa)
            loops = point.flow[self._graph.chords] + length * loop_step
            point = self._at(demand, loops, settings_pa)
        raise NoValidResult(f"The controls did not settle: {left_pa:.3g} Pa is left over.")

    def _at(self, demand: _Demand, loops: Floats, settings_pa: Floats) -> _Point:
        circuit, regulators, chords = self.circuit, self.circuit.regulators, self._graph.chords
        flow = self._graph.flows(demand.drawn, loops)
        shutoff_pa = regulators.shutoff_pa * ~demand.is_bypassed
        most_pa = np.concatenate(
            [
                np.full(len(self._flow_edges), _MOST_HELD_BACK_PA),
                np.where(regulators.is_pump, shutoff_pa, _MOST_THROTTLE_PA),
                self._critical_range_pa,
            ]
        )
        settings_pa = np.minimum(settings_pa, most_pa)
        loss_pa, slope = circuit.pipes.pressure_drop(flow[: len(circuit.pipes)], demand.temp_c)
        drop_pa = np.concatenate([loss_pa, -self._set_pa]) - settings_pa @ self._effect
        slope = np.concatenate([slope, self._plant_slope])

        pressure_pa = self._graph.potentials(drop_pa)
        gap_pa = pressure_pa[self._tail[chords]] - pressure_pa[self._head[chords]] - drop_pa[chords]
        real_pa = pressure_pa - circuit.static_pa
        supply, back, set_pa = self._sensors(real_pa)
        beyond_kg_per_s = self._flow_signs * flow[self._flow_edges] - demand.bound_kg_per_s
        miss_pa = np.concatenate(
            [
                beyond_kg_per_s * demand.pa_per_kg_per_s,
                self._pressure_signs * (real_pa[supply] - real_pa[back] - set_pa),
            ]
        )
        # A pump's lift ends at its set point or at its curve, whichever it meets first.
        over_curve_pa = settings_pa[self._regulating] - regulators.curve_pa(flow)
        on_curve = (regulators.droop_pa_s2_per_kg2 > 0) & (
            over_curve_pa > miss_pa[self._regulating]
        )
        miss_pa[self._regulating][on_curve] = over_curve_pa[on_curve]
        largest_pa = max(np.abs(drop_pa).max(), BAR, 5 * settings_pa.max())
        sensors, tolerance_pa = (supply, back), _TOLERANCE * largest_pa
        return _Point(
            settings_pa,
            most_pa,
            flow,
            slope,
            pressure_pa,
            gap_pa,
            miss_pa,
            sensors,
            np.flatnonzero(on_curve),
            tolerance_pa,
        )

    def _sensors(self, pressure_pa: Floats) -> tuple[Ints, Ints, Floats]:
        """Vertices and set point of each pressure control. Critical plants watch the worst sink."""
        circuit, regulators, sinks = self.circuit, self.circuit.regulators, self.circuit.sinks
        if not len(self._critical_zones):
            return regulators.supply, regulators.back, regulators.set_pa
        # The plants stand in where a zone has no sink.
        supply = np.concatenate([sinks.supply, self.plants.supply])
        back = np.concatenate([sinks.back, self.plants.back])
        need_pa = np.concatenate([sinks.min_dp_pa, np.zeros(len(self.plants))])
        by_margin = np.argsort(pressure_pa[supply] - pressure_pa[back] - need_pa, kind="stable")
        first = np.unique(circuit.zone[supply[by_margin]], return_index=True)[1]
        worst = by_margin[first[self._critical_zones]]
        return (
            np.concatenate([regulators.supply, supply[worst]]),
            np.concatenate([regulators.back, back[worst]]),
            np.concatenate([regulators.set_pa, need_pa[worst]]),
        )

    def _newton(self, demand: _Demand, point: _Point, forgets: bool) -> tuple[Floats, Floats]:
        """The change of the loop flows, and the new settings.

        Where settings are not unique they stay as they are or, if it `forgets`, become the least.
        """
        loops, live = self._loops, self._on_loops
        # The first row closes the loops as things are; each other is the response to a control.
        lift_pa = np.vstack([np.zeros(len(self._tail)), self._effect])
        push_pa = loops @ lift_pa[:, live].T
        push_pa[:, 0] = point.loop_gap_pa
        stiffness = (loops * point.slope[live]) @ loops.T
        dense = stiffness if isinstance(stiffness, np.ndarray) else stiffness.toarray()
        circling = np.linalg.solve(dense, push_pa)
        flow = np.zeros(lift_pa.shape)
        flow[:, live] = (loops.T @ circling).T
        response = flow[:, self._flow_edges] * self._flow_signs * demand.pa_per_kg_per_s
        if len(self._pressure_signs):
            pressure_pa = self._graph.potentials(point.slope * flow - lift_pa)
            supply, back = point.sensors
            sensed = (pressure_pa[:, supply] - pressure_pa[:, back]) * self._pressure_signs
            falling = self._curve_slopes(point)
            sensed[:, point.on_curve] = sum(flow[:, pipe] * slope for pipe, slope in falling)
            sensed[1 + self._regulating.start + point.on_curve, point.on_curve] += 1.0
            response = np.hstack([response, sensed])

        matrix, now_pa = response[1:].T, point.settings_pa
        scale = np.maximum(np.abs(matrix).max(axis=1), 1.0)
        offset = (point.miss_pa + response[0] - matrix @ now_pa) / scale
        offset -= _RELUCTANCE * now_pa * (not forgets)
        matrix = matrix / scale[:, None] + _RELUCTANCE * np.eye(len(now_pa))
        aim_pa = solve_bounded(matrix, offset, point.most_pa, now_pa)
        return circling[:, 0] + circling[:, 1:] @ (aim_pa - now_pa), aim_pa

    def _curve_slopes(self, point: _Point) -> list[tuple[Ints, Floats]]:
        """For the two pipes of each pump on its curve: how its lift falls with their flow."""
        regulators, at = self.circuit.regulators, point.on_curve
        direction, droop = regulators.direction[at], regulators.droop_pa_s2_per_kg2[at]
        return [
            (pipe, direction * droop * np.maximum(direction * point.flow[pipe], 0.0))
            for pipe in (regulators.pipe[at], regulators.other_pipe[at])
        ]

    def _flows(self, demand: _Demand, point: _Point) -> Flows:
        circuit, count, settings_pa = self.circuit, len(self.circuit.pipes), point.settings_pa
        lift_pa, is_active = settings_pa @ self._effect, settings_pa > _ACTIVE_PA
        is_shut = np.zeros(len(self._tail), dtype=bool)
        valves = len(self.plants) + len(self._barring)
        is_shut[self._flow_edges[:valves]] = is_active[:valves]
        flow = np.where(is_shut & (np.abs(point.flow) < 1e-6), 0.0, point.flow)
        self._refuse_forced(flow, settings_pa)
        is_open = ~is_shut[count:]
        is_open[self._limited] &= ~is_active[valves : self._regulating.start]
        # One plant sets the level of each zone, even if it is idle or full.
        by_miss = np.argsort(np.where(is_open, 0.0, np.abs(lift_pa[count:])), kind="stable")
        is_open[by_miss[np.unique(self._plant_zone[by_miss], return_index=True)[1]]] = True
        full = np.flatnonzero(~is_open & ~is_shut[count:])
        first = self._regulating.start
        holding = np.flatnonzero((is_active & (settings_pa < point.most_pa - _ACTIVE_PA))[first:])
        holding = np.setdiff1d(holding, point.on_curve)
        slope = point.slope[:count].copy()
        for pipe, falling in self._curve_slopes(point):
            np.add.at(slope, pipe, np.abs(falling) * is_active[first + point.on_curve])
        holds = (
            Hold(edges := np.flatnonzero(effect), effect[edges], supply, back)
            for effect, supply, back in zip(
                self._effect[first + holding], *(v[holding] for v in point.sensors), strict=True
            )
        )
        action = Action(
            settings_pa,
            lift_pa[:count],
            is_shut[:count],
            circuit.sources.plants[full],
            settings_pa[self._regulating],
            demand.is_bypassed,
            tuple(holds),
        )
        return Flows(
            flow[:count],
            flow[count:],
            is_open,
            point.pressure_pa,
            slope,
            point.loop_gap_pa,
            -lift_pa[count:],
            action,
        )

    def _refuse_forced(self, flow: Floats, settings_pa: Floats) -> None:
        """Imposed flows can ask of a control what no setting gives."""
        circuit, regulators = self.circuit, self.circuit.regulators
        allowed = np.concatenate([circuit.pipes.one_way, np.ones(len(self.plants))])
        if (forced := np.flatnonzero(allowed * flow < -1e-6)).size:
            ends = circuit.node_of(np.array([self._tail[forced[0]], self._head[forced[0]]]))
            where = (
                f"at '{ends[0]}'" if ends[0] == ends[1] else "between '{}' and '{}'".format(*ends)
            )
            raise NoValidResult(
                f"{abs(flow[forced[0]]):.3g} kg/s would have to pass the non-return valve {where} "
                "backwards: the feed-in behind it does not match the demand there. Give such a "
                "source limited control, or turn the valve."
            )
        is_stuck = settings_pa[self._regulating] >= _MOST_THROTTLE_PA
        if (is_stuck := is_stuck & (np.abs(flow[regulators.pipe]) > 1e-6)).any():
            raise NoValidResult(
                f"Valve {name_some(regulators.id[is_stuck].tolist())} cannot reach its set point "
                "by throttling: its control node is not behind it."
            )
