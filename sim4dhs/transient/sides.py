"""The water in the supply or the return pipes, and its way through them in one step."""

import numpy as np

from sim4dhs.compiled import kernel
from sim4dhs.physics.heat import thermal_mass_kg
from sim4dhs.physics.units import Floats, Ints
from sim4dhs.steady.state import State
from sim4dhs.steady.transport import Streams, mix
from sim4dhs.transient.plugs import Passage, Plugs


class Side:
    """The supply or the return pipes, with vertices numbered by node."""

    def __init__(self, state: State, is_supply: bool, plugs: int) -> None:
        circuit, nodes = state.circuit, state.circuit.node_count
        self.part = np.flatnonzero((circuit.pipes.tail < nodes) == is_supply)
        pipes, flow = circuit.pipes.take(self.part), state.flows.pipe_kg_per_s[self.part]
        self.tail, self.head = pipes.tail % nodes, pipes.head % nodes
        self.zone = circuit.zone[pipes.tail]
        self.node_count, self._pipes = nodes, pipes
        terminals = state.source_part if is_supply else state.sink_part
        speeds, zones = state.streams.flow_kg_per_s[terminals] + 1e-12, circuit.zone_count
        in_zone = circuit.zone[state.streams.outlet[terminals]]
        weighted_c = np.bincount(in_zone, speeds * state.outlet_temp_c[terminals], zones)
        typical_c = weighted_c / np.maximum(np.bincount(in_zone, speeds, zones), 1e-30)
        self.thermal_kg = thermal_mass_kg(pipes.bores, pipes.wall_m, typical_c[self.zone])
        # Plugs go where water spends its time: by length, as velocities are alike.
        length_m = pipes.bores.length_m
        zone_m = np.maximum(np.bincount(self.zone, length_m), 1.0)[self.zone]
        counts = np.clip(np.round(plugs * length_m / zone_m), 2, 400).astype(int)
        self.plugs = Plugs(self.thermal_kg, circuit.leak_kg_per_s[self.part], counts)
        self.plugs.fill_steady(flow, state.excess[state.streams.inlet[self.part]])

    def carry(
        self, flow: Floats, step_s: float, at: Ints, fed: Floats, fed_excess: Floats
    ) -> tuple[Floats, Passage, Ints]:
        """The excess at each node when terminals feed this side; and what `commit` needs."""
        passage = self.plugs.passage(flow, step_s)
        streams = Streams(*_streams(self.tail, self.head, *passage[:3], at, fed, fed_excess))
        return mix(streams, self.node_count), passage, streams.inlet[: len(flow)]

    def commit(
        self,
        flow: Floats,
        step_s: float,
        excess: Floats,
        passage: Passage,
        inlet: Ints,
        temp_c: Floats,
    ) -> tuple[Floats, Floats]:
        """Move the water. Returns each pipe's heat loss and its gain of stored heat, in J."""
        before_j, entering = self.plugs.heat_j, excess[inlet]
        self.plugs.advance(passage, entering)
        self.plugs.disperse(passage, self._pipes.bores, self._pipes.wall_m, temp_c)
        gained_j = self.plugs.heat_j - before_j
        left_j = np.abs(flow) * step_s * (entering * (1.0 - passage.kept) - passage.added_j_per_kg)
        return left_j - gained_j, gained_j


@kernel
def _streams(
    tail: Ints,
    head: Ints,
    kept: Floats,
    added: Floats,
    flow: Floats,
    at: Ints,
    fed: Floats,
    fed_excess: Floats,
) -> tuple[Ints, Ints, Floats, Floats, Floats]:
    """The pipes along their flow, then the terminals that feed the side."""
    pipes, count = len(flow), len(flow) + len(at)
    inlet, outlet = np.empty(count, np.int64), np.empty(count, np.int64)
    speed, keeps, adds = np.empty(count), np.zeros(count), np.empty(count)
    for i in range(pipes):
        inlet[i], outlet[i] = (tail[i], head[i]) if flow[i] >= 0 else (head[i], tail[i])
        speed[i], keeps[i], adds[i] = abs(flow[i]), kept[i], added[i]
    for i in range(len(at)):
        inlet[pipes + i] = outlet[pipes + i] = at[i]
        speed[pipes + i], adds[pipes + i] = fed[i], fed_excess[i]
    return inlet, outlet, speed, keeps, adds
