"""The primary network with equivalent sinks, and the map back to the full one."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from sim4dhs.network.circuit import Circuit, Sinks, Sites, Terminals
from sim4dhs.physics.units import Floats, Ints
from sim4dhs.reduction.equivalents import EquivalentSinks, fit_equivalents, polynomial
from sim4dhs.reduction.split import Split, split
from sim4dhs.steady.state import State

_T = TypeVar("_T", bound=Terminals)


@dataclass(frozen=True)
class PrimaryState:
    """The part of a full state that the reduced network sees."""

    pipe_flow_kg_per_s: Floats
    pipe_temp_c: Floats
    pressure_pa: Floats  # without static head
    theta_k: Floats
    offtake_flow_kg_per_s: Floats
    source_flow_kg_per_s: Floats  # the case's sources, then added ones
    source_heat_w: Floats


@dataclass(frozen=True)
class ReducedNetwork:
    primary: Circuit  # renumbered and without sinks
    offtakes: EquivalentSinks
    sinks: Sinks  # the real ones, numbered as in the full network
    inner_loss_pa: Floats
    parts: Split
    fit_errors: pd.DataFrame
    full_vertex: Ints  # per primary vertex
    full_pipe: Ints

    def renumbered(self, terminals: _T) -> _T:
        """Terminals of the full network in the primary one's numbers."""
        return _renumbered(terminals, self.full_vertex)

    def sink_dp_pa(self, offtake_dp_pa: Floats, offtake_flow_kg_per_s: Floats) -> Floats:
        offtake = self.parts.offtake_of_sink
        return offtake_dp_pa[..., offtake] - polynomial(
            self.inner_loss_pa, offtake_flow_kg_per_s[..., offtake]
        )

    def restrict(self, state: State) -> PrimaryState:
        return PrimaryState(
            state.flows.pipe_kg_per_s[self.full_pipe],
            state.pipe_temp_c[self.full_pipe],
            state.flows.pressure_pa[self.full_vertex],
            state.excess[self.full_vertex] / self.primary.heat_capacity_j_per_kgk,
            np.bincount(self.parts.offtake_of_sink, state.sink_flow_kg_per_s),
            state.source_flow_kg_per_s,
            state.source_heat_w,
        )


def reduce_network(
    circuit: Circuit, primary_min_dn: float, sites: Sites | None = None, quick: bool = False
) -> ReducedNetwork:
    """Split, and fit the offtakes. The `sites` stay on the primary network."""
    keep = None if sites is None else np.concatenate([sites.supply, sites.back])
    parts = split(circuit, primary_min_dn, keep)
    temps_c = np.concatenate([circuit.sources.supply_c, () if sites is None else sites.supply_c])
    fit = fit_equivalents(circuit, parts, temps_c.max(), quick)

    nodes = np.flatnonzero(parts.is_primary.reshape(2, -1).any(axis=0))
    vertices = np.concatenate([nodes, nodes + circuit.node_count])
    kept = np.flatnonzero(
        parts.is_primary[circuit.pipes.tail] & parts.is_primary[circuit.pipes.head]
    )
    pipes = circuit.pipes.take(kept)
    tail, head = np.searchsorted(vertices, pipes.tail), np.searchsorted(vertices, pipes.head)
    primary = replace(
        circuit,
        node_ids=circuit.node_ids[nodes],
        pipes=replace(pipes, tail=tail, head=head),
        sinks=circuit.sinks.take(np.zeros(0, dtype=int)),
        sources=_renumbered(circuit.sources, vertices),
        zone=np.where(parts.is_primary, circuit.zone, -1)[vertices],
        static_pa=circuit.static_pa[vertices],
    )
    offtakes = _renumbered(fit.offtakes, vertices)
    return ReducedNetwork(
        primary, offtakes, circuit.sinks, fit.inner_loss_pa, parts, fit.errors, vertices, kept
    )


def _renumbered(terminals: _T, vertices: Ints) -> _T:
    supply, back = (np.searchsorted(vertices, v) for v in (terminals.supply, terminals.back))
    return replace(terminals, supply=supply, back=back)
