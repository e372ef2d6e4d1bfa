"""Split a network into its primary part and the subnetworks that hang on it."""

from dataclasses import dataclass

import numpy as np

from sim4dhs.network.circuit import Circuit, Terminals
from sim4dhs.network.forest import Forest
from sim4dhs.physics.units import Bools, Ints


@dataclass(frozen=True)
class Split:
    """An offtake is a subnetwork, or a sink on the primary network, seen from its node."""

    is_primary: Bools  # per vertex
    offtakes: Terminals
    entry_pipe: Ints  # per offtake: the supply pipe that enters it, or -1 for a single sink
    offtake_of_sink: Ints
    offtake_of_vertex: Ints  # -1 on the primary network and on branches without sinks


def split(circuit: Circuit, primary_min_dn: float, keep: Ints | None = None) -> Split:
    """Cut at the first pipe below `primary_min_dn` of every branch.

    Loops stay, and so does the way to them, to sources and to the vertices in `keep`. Where the two
    sides differ, a supply and a return branch are cut only if they serve the same sinks.
    """
    forest, sinks = circuit.forest, circuit.sinks
    kept = np.concatenate(
        [circuit.sources.supply, circuit.sources.back, () if keep is None else keep]
    )
    is_thin = np.zeros(circuit.vertex_count, dtype=bool)
    is_thin[forest.children] = circuit.pipes.dn[forest.edges] < primary_min_dn
    may_cut = is_thin & ~forest.core(kept.astype(int))
    while True:
        entry = _entries(forest, may_cut)
        unmatched = _unmatched(entry[sinks.supply], entry[sinks.back])
        if not len(unmatched):
            break
        may_cut[unmatched] = False

    inside = entry[sinks.supply] >= 0
    key = np.where(inside, entry[sinks.supply], circuit.vertex_count + np.arange(len(sinks)))
    _, first_sink, offtake_of_sink = np.unique(key, return_index=True, return_inverse=True)
    supply, back, is_cut = sinks.supply[first_sink], sinks.back[first_sink], inside[first_sink]
    offtake_of_entry = np.full(circuit.vertex_count + 1, -1)  # the spare slot serves entry -1
    for vertex in (supply, back):
        offtake_of_entry[entry[vertex[is_cut]]] = np.flatnonzero(is_cut)
    return Split(
        is_primary=(entry < 0) & (circuit.zone >= 0),
        offtakes=Terminals(*(np.where(is_cut, forest.parent[entry[v]], v) for v in (supply, back))),
        entry_pipe=np.where(is_cut, forest.edge_above[entry[supply]], -1),
        offtake_of_sink=offtake_of_sink,
        offtake_of_vertex=offtake_of_entry[entry],
    )


def _entries(forest: Forest, may_cut: Bools) -> Ints:
    """For each vertex, the topmost one on its path where a cut may be made, or -1."""
    is_top = may_cut & (forest.path_sums(may_cut.astype(float)) == 1)
    return forest.path_sums(is_top * (np.arange(len(may_cut)) + 1.0)).astype(int) - 1


def _unmatched(supply_entry: Ints, return_entry: Ints) -> Ints:
    """The entries that do not pair off one to one across the sinks."""
    pairs = np.unique(np.stack([supply_entry, return_entry]), axis=1)
    entries, partners = np.unique(pairs, return_counts=True)
    odd = np.concatenate([entries[partners > 1], pairs[:, (pairs < 0).any(axis=0)].ravel()])
    return odd[odd >= 0]
