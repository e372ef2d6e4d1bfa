"""Pipe flows and pressures for given sink and feed-in flows.

Mass balances hold by construction on a spanning forest. What is left are the flows round loops and
between plants; they minimise a convex function, so Newton's method with a line search finds them.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from sim4dhs.errors import NoValidResult
from sim4dhs.network.circuit import Circuit
from sim4dhs.network.forest import Forest
from sim4dhs.physics.units import Bools, Floats, Ints

_MAX_STEPS = 200
_TOLERANCE = 1e-10  # of the largest pressure drop
_LIFT_WEIGHT = 1e-3  # pumps add rounding error to the pressures even where little flows


class Hold(NamedTuple):
    """A control at its set point: it varies some lifts so that a pressure difference stays."""

    edges: Ints  # the pipes, followed by the plants
    weights: Floats
    supply: int
    back: int


@dataclass(frozen=True)
class Action:
    """What the controls do in a state. Without any, all is empty."""

    settings_pa: Floats = field(default_factory=lambda: np.zeros(0))  # to start from again
    lift_pa: Floats | float = 0.0  # per pipe, from tail to head
    is_shut: Bools | bool = False  # per pipe: its non-return valve holds pressure back
    full_sources: Ints = field(default_factory=lambda: np.zeros(0, int))  # limited, at capacity
    regulator_pa: Floats = field(default_factory=lambda: np.zeros(0))  # its lift or its loss
    is_bypassed: Bools = field(default_factory=lambda: np.zeros(0, bool))  # per regulator
    holds: tuple[Hold, ...] = ()


_NO_ACTION = Action()


@dataclass(frozen=True)
class Flows:
    pipe_kg_per_s: Floats
    plant_kg_per_s: Floats
    is_open: Bools  # a plant's non-return valve shuts when the network exceeds its set point
    pressure_pa: Floats  # without static head, above the inlet of the zone's main plant
    slope_pa_s_per_kg: Floats
    loop_gap_pa: Floats  # per chord: pressure difference minus friction
    plant_gap_pa: Floats  # per plant: set point minus the network's differential pressure
    action: Action = _NO_ACTION

    @property
    def residual_pa(self) -> float:
        gaps = np.concatenate([self.loop_gap_pa, self.plant_gap_pa[self.is_open]])
        return float(np.abs(gaps).max())


def balance_feed_in(
    circuit: Circuit, forest: Forest, taken: Floats, offered: Floats
) -> tuple[Floats, Floats, Floats]:
    """Curtail what sources offer to what the sinks take.

    Returns the flow drawn at each vertex, the flow of each source but the plants, and the accepted
    share of each zone.
    """
    sinks, sources = circuit.sinks, circuit.sources
    zone = circuit.zone[sources.supply]
    demand = np.bincount(circuit.zone[sinks.supply], taken, circuit.zone_count)
    supply = np.bincount(zone, offered)
    share = np.where(supply > demand, demand / np.maximum(supply, 1e-30), 1.0)
    fed = offered * share[zone]
    drawn = forest.gather(
        np.concatenate([sinks.supply, sinks.back, sources.back, sources.supply]),
        np.concatenate([taken, -taken, fed, -fed]),
    )
    return drawn, fed, share


class Hydraulics:
    def __init__(self, circuit: Circuit) -> None:
        self.circuit, self.forest = circuit, circuit.forest
        self.plants = circuit.sources.take(circuit.sources.plants)
        self._plant_zone = circuit.zone[self.plants.supply]
        self.most_kg_per_s = np.full(len(circuit.sources), np.inf)  # binds limited sources only
        self.set_plant_dp(circuit.sources.set_dp_pa)
        self.is_radial = len(self.forest.chords) == 0 and len(self.plants) == circuit.zone_count
        if not self.is_radial:
            in_core = self.forest.core(np.concatenate([self.plants.supply, self.plants.back]))
            self._core_pipes = np.flatnonzero(
                in_core[circuit.pipes.tail] & in_core[circuit.pipes.head]
            )
            in_core[circuit.sources.back[circuit.main_plants]] = False  # the pressure reference
            self._unknowns = int(in_core.sum())
            self._number = np.where(in_core, np.cumsum(in_core) - 1, -1)

    def set_plant_dp(self, source_dp_pa: Floats) -> None:
        self._plant_dp_pa = source_dp_pa[self.circuit.sources.plants]
        self._set_pa = self._plant_dp_pa + self.plants.dp_pa(self.circuit.static_pa)

    def flows_alone(self, drawn: Floats, temp_c: Floats, start: Flows | None = None) -> Flows:
        """As `solve`, but where mass balances alone decide the flows, pressures are left out."""
        if not self.is_radial:
            return self.solve(drawn, temp_c, start)
        fed = self._zone_demand(drawn)[self._plant_zone]
        return Flows(self.forest.flows(drawn), fed, *self._without_pressures)

    def with_pressures(self, flows: Flows, temp_c: Floats) -> Flows:
        """Complete the result of `flows_alone`."""
        if not self.is_radial:
            return flows
        lead = self._lead(flows.is_open)
        return self._pressures(
            flows.pipe_kg_per_s, flows.plant_kg_per_s, flows.is_open, lead, temp_c
        )

    @cached_property
    def _without_pressures(self) -> tuple[Any, ...]:
        circuit, plants = self.circuit, len(self.plants)
        pressure_pa, slope = np.zeros(circuit.vertex_count), np.ones(len(circuit.pipes))
        return np.ones(plants, dtype=bool), pressure_pa, slope, np.zeros(0), np.zeros(plants)

    def _lead(self, is_open: Bools) -> Ints:
        """The first open plant of each zone closes its mass balance and sets its pressure level."""
        lead, opened = np.zeros(self.circuit.zone_count, int), np.flatnonzero(is_open)[::-1]
        lead[self._plant_zone[opened]] = opened
        return lead

    def solve(self, drawn: Floats, temp_c: Floats, start: Flows | None = None) -> Flows:
        """`drawn` is the flow that sinks and feeding sources take out of each vertex."""
        chords = self.forest.chords
        if start is None:
            loops, fed = np.zeros(len(chords)), np.zeros(len(self.plants))
            is_open = np.ones(len(self.plants), dtype=bool)
        else:
            loops, fed, is_open = start.pipe_kg_per_s[chords], start.plant_kg_per_s, start.is_open
        flows = self._evaluate(drawn, temp_c, loops, fed, is_open)
        if self.is_radial:
            return flows
        # Always one step: a nearly idle pipe's temperature follows flow errors below the tolerance.
        flows = self._newton_step(drawn, temp_c, flows)
        for _ in range(_MAX_STEPS):
            drop_pa = np.abs(flows.slope_pa_s_per_kg * flows.pipe_kg_per_s).max(initial=0.0)
            drop_pa += np.abs(self.circuit.pipes.lift_pa).max(initial=0.0) * _LIFT_WEIGHT
            tolerance_pa = _TOLERANCE * drop_pa + 1e-9
            if flows.residual_pa > tolerance_pa:
                flows = self._newton_step(drawn, temp_c, flows)
            elif (is_open := self._switch_valves(flows, tolerance_pa)) is flows.is_open:
                return flows
            else:
                loops, fed = flows.pipe_kg_per_s[chords], flows.plant_kg_per_s
                flows = self._evaluate(drawn, temp_c, loops, fed, is_open)
        raise NoValidResult(
            f"The loop flows did not converge: {flows.residual_pa:.3g} Pa is left over."
        )

    def _zone_demand(self, drawn: Floats) -> Floats:
        nodes = self.circuit.node_count
        return np.bincount(self.circuit.zone[:nodes] + 1, drawn[:nodes])[1:]

    def _evaluate(
        self, drawn: Floats, temp_c: Floats, loops: Floats, fed: Floats, is_open: Bools
    ) -> Flows:
        forest, plants, lead = self.forest, self.plants, self._lead(is_open)
        fed = fed * is_open
        fed[lead] = 0.0
        fed[lead] = self._zone_demand(drawn) - np.bincount(self._plant_zone, fed)
        drawn = drawn + forest.gather(plants.back, fed) - forest.gather(plants.supply, fed)
        return self._pressures(forest.flows(drawn, loops), fed, is_open, lead, temp_c)

    def _pressures(
        self, flow: Floats, fed: Floats, is_open: Bools, lead: Ints, temp_c: Floats
    ) -> Flows:
        circuit, forest, plants = self.circuit, self.forest, self.plants
        loss_pa, slope = circuit.pipes.pressure_drop(flow, temp_c)
        pressure_pa = forest.potentials(loss_pa)
        tail, head = circuit.pipes.tail[forest.chords], circuit.pipes.head[forest.chords]
        loop_gap_pa = pressure_pa[tail] - pressure_pa[head] - loss_pa[forest.chords]
        short_pa = self._set_pa - plants.dp_pa(pressure_pa)
        level_pa = short_pa[lead]
        pressure_pa[: circuit.node_count] += level_pa[circuit.zone[: circuit.node_count]]
        plant_gap_pa = short_pa - level_pa[self._plant_zone]
        return Flows(flow, fed, is_open, pressure_pa, slope, loop_gap_pa, plant_gap_pa)

    def _newton_step(self, drawn: Floats, temp_c: Floats, flows: Flows) -> Flows:
        loop_step, plant_step = self._newton_direction(flows)
        loops = flows.pipe_kg_per_s[self.forest.chords]

        def descent(at: Flows) -> float:
            return float(at.loop_gap_pa @ loop_step + at.plant_gap_pa @ plant_step)

        length, at_start = 1.0, descent(flows)
        for _ in range(30):
            fed = flows.plant_kg_per_s + length * plant_step
            trial = self._evaluate(drawn, temp_c, loops + length * loop_step, fed, flows.is_open)
            if at_start <= 0 or (at_trial := descent(trial)) > -0.5 * at_start:
                break
            length *= max(0.1, at_start / (at_start - at_trial))
        return trial

    def _newton_direction(self, flows: Flows) -> tuple[Floats, Floats]:
        """Solved for vertex pressures, which stays sparse however many loops there are."""
        pipes, chords, number = self.circuit.pipes, self.forest.chords, self._number
        conductance = 1.0 / flows.slope_pa_s_per_kg
        tail, head = number[pipes.tail[self._core_pipes]], number[pipes.head[self._core_pipes]]
        supply, back = (number[v[flows.is_open]] for v in (self.plants.supply, self.plants.back))
        plant = self._unknowns + np.arange(len(supply))
        g, one = conductance[self._core_pipes], np.ones(len(plant))
        rows = np.concatenate([tail, head, tail, head, supply, back, plant, plant])
        columns = np.concatenate([tail, head, head, tail, plant, plant, supply, back])
        values = np.concatenate([g, g, -g, -g, -one, one, one, -one])
        kept, size = (rows >= 0) & (columns >= 0), self._unknowns + len(plant)
        matrix = csc_array((values[kept], (rows[kept], columns[kept])), shape=(size, size))

        tail, head = number[pipes.tail[chords]], number[pipes.head[chords]]
        pushed = conductance[chords] * flows.loop_gap_pa
        right = np.zeros(size + 1)  # index -1, the reference vertex, lands in the spare slot
        np.add.at(right, head, pushed)
        np.subtract.at(right, tail, pushed)
        right[plant] = flows.plant_gap_pa[flows.is_open]
        change = np.append(splu(matrix).solve(right[:-1]), 0.0)
        plant_step = np.zeros(len(self.plants))
        plant_step[flows.is_open] = change[plant]
        return pushed + conductance[chords] * (change[tail] - change[head]), plant_step

    def _switch_valves(self, flows: Flows, tolerance_pa: float) -> Bools:
        """In each zone, shut the plant with most backflow, else open the one furthest above the
        network."""
        zone, zones = self._plant_zone, self.circuit.zone_count
        has_company = np.bincount(zone, flows.is_open)[zone] > 1
        backflow = -flows.plant_kg_per_s * has_company - 1e-11
        headroom = flows.plant_gap_pa * ~flows.is_open - 10 * tolerance_pa
        urge = np.where(np.bincount(zone, backflow > 0, zones)[zone] > 0, backflow, headroom)
        if urge.max() <= 0:
            return flows.is_open
        by_urge = np.argsort(-urge, kind="stable")
        first = by_urge[np.unique(zone[by_urge], return_index=True)[1]]
        return flows.is_open ^ np.isin(np.arange(len(zone)), first[urge[first] > 0])
