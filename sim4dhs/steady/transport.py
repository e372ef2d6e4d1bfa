"""Temperatures for given flows: cooling along pipes and mixing at vertices.

Heat is carried as enthalpy above that of water at ground temperature ("excess"), which makes the
balances linear and exact.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from sim4dhs.compiled import floats, kernel
from sim4dhs.network.circuit import Circuit
from sim4dhs.physics import water
from sim4dhs.physics.units import Floats, Ints

STANDING_KG_PER_S = 1e-11


@dataclass(frozen=True)
class Streams:
    """Pipes, then sinks, then sources, each along its flow: outlet = kept · inlet + added."""

    inlet: Ints
    outlet: Ints
    flow_kg_per_s: Floats
    kept: Floats
    added_j_per_kg: Floats

    def outlet_excess(self, excess: Floats) -> Floats:
        return self.kept * excess[self.inlet] + self.added_j_per_kg

    def inflow_kg_per_s(self, vertex_count: int) -> Floats:
        return np.bincount(self.outlet, self.flow_kg_per_s, vertex_count)


def to_excess(circuit: Circuit, temp_c: Floats) -> Floats:
    return water.enthalpy_j_per_kg(temp_c) - water.enthalpy_at(circuit.ground_c)


def to_temp_c(circuit: Circuit, excess: Floats) -> Floats:
    return water.temperature_c(excess + water.enthalpy_at(circuit.ground_c))


def sink_outlets(circuit: Circuit, inlet_excess: Floats) -> tuple[Floats, Floats]:
    """`kept` and `added` of each sink, near the given inlet state."""
    sinks = circuit.sinks
    added = to_excess(circuit, sinks.return_c)
    by_return = ~np.isnan(added)
    # An imposed flow that arrives colder than the return temperature passes unchanged.
    passing = (added > inlet_excess) & ~np.isnan(sinks.flow_kg_per_s)
    added[passing] = 0.0
    if not by_return.all():
        cooled = to_excess(circuit, to_temp_c(circuit, inlet_excess) - sinks.cooling_k)
        by_heat = -sinks.heat_w / np.maximum(sinks.flow_kg_per_s, STANDING_KG_PER_S)
        added = np.where(
            by_return, added, np.where(np.isnan(cooled), by_heat, cooled - inlet_excess)
        )
    return (passing | ~by_return).astype(float), added


def mix(streams: Streams, vertex_count: int) -> Floats:
    """The excess at each vertex."""
    carried = floats(streams.flow_kg_per_s), floats(streams.kept), floats(streams.added_j_per_kg)
    excess, is_complete = _mix_along_flow(streams.inlet, streams.outlet, *carried, vertex_count)
    return excess if is_complete else _mix_in_circles(streams, vertex_count)


@kernel
def _mix_along_flow(
    inlet: Ints, outlet: Ints, flow: Floats, kept: Floats, added: Floats, count: int
) -> tuple[Floats, bool]:
    """Each vertex once all its inflows are known. That leaves some out if a pump circles water."""
    heat, inflow, waiting = np.zeros(count), np.zeros(count), np.zeros(count, np.int64)
    first_out, next_out = np.full(count, -1), np.empty(len(inlet), np.int64)
    for stream in range(len(inlet)):
        if flow[stream] > 0:
            heat[outlet[stream]] += flow[stream] * added[stream]
            inflow[outlet[stream]] += flow[stream]
            if kept[stream] > 0:
                waiting[outlet[stream]] += 1
                next_out[stream], first_out[inlet[stream]] = first_out[inlet[stream]], stream
    ready, known, done = np.empty(count, np.int64), 0, 0
    for vertex in range(count):
        if waiting[vertex] == 0:
            ready[known], known = vertex, known + 1
    while done < known:
        vertex, done = ready[done], done + 1
        heat[vertex] /= max(inflow[vertex], 1e-30)
        stream = first_out[vertex]
        while stream >= 0:
            heat[outlet[stream]] += flow[stream] * kept[stream] * heat[vertex]
            waiting[outlet[stream]] -= 1
            if waiting[outlet[stream]] == 0:
                ready[known], known = outlet[stream], known + 1
            stream = next_out[stream]
    return heat, done == count


def _mix_in_circles(streams: Streams, count: int) -> Floats:
    inflow = np.maximum(streams.inflow_kg_per_s(count), 1e-30)
    share, diagonal = streams.flow_kg_per_s / inflow[streams.outlet], np.arange(count)
    # A trace of loss keeps water that only circles in a loop from making the system singular.
    values = np.concatenate([np.ones(count), -share * streams.kept * (1.0 - 1e-15)])
    places = np.concatenate([diagonal, streams.outlet]), np.concatenate([diagonal, streams.inlet])
    right = np.bincount(streams.outlet, share * streams.added_j_per_kg, count)
    return splu(csc_array((values, places), shape=(count, count))).solve(right)
