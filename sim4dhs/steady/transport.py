"""Temperatures for given flows: cooling along pipes and mixing at vertices.

Heat is carried as enthalpy above that of water at ground temperature ("excess"), which makes the
balances linear and exact.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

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
    return water.enthalpy_j_per_kg(temp_c) - water.enthalpy_j_per_kg(circuit.ground_c)


def to_temp_c(circuit: Circuit, excess: Floats) -> Floats:
    return water.temperature_c(excess + water.enthalpy_j_per_kg(circuit.ground_c))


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


def mix(streams: Streams, rank: Ints) -> Floats:
    """The excess at each vertex. `rank` orders vertices along the flow, to spare fill-in."""
    count = len(rank)
    share = (
        streams.flow_kg_per_s / np.maximum(streams.inflow_kg_per_s(count), 1e-30)[streams.outlet]
    )
    # A trace of loss keeps water that only circles in a loop from making the system singular.
    weight = share * streams.kept * (1.0 - 1e-15)
    linked = weight > 0
    diagonal = np.arange(count)
    rows = np.concatenate([diagonal, rank[streams.outlet[linked]]])
    columns = np.concatenate([diagonal, rank[streams.inlet[linked]]])
    values = np.concatenate([np.ones(count), -weight[linked]])
    matrix = csc_array((values, (rows, columns)), shape=(count, count))
    right = np.bincount(rank[streams.outlet], share * streams.added_j_per_kg, count)
    factors = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0.0, relax=1, panel_size=1)
    return factors.solve(right)[rank]
