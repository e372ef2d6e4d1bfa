"""A spanning forest whose sums, flows and potentials each cost one sweep."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from sim4dhs.compiled import floats, kernel
from sim4dhs.physics.units import Bools, Floats, Ints


class Forest:
    """Breadth-first trees from the given roots. A vertex that no root reaches is its own root.

    `order` lists vertices depth first, so each subtree is a slice of it. `chords` are the edges
    left out; each closes one loop. Values run along the last axis.
    """

    def __init__(self, vertex_count: int, tail: Ints, head: Ints, roots: Ints) -> None:
        self.vertex_count, self._tail, self._head = vertex_count, tail, head
        top = np.full(len(roots), vertex_count)  # one extra vertex above all roots
        ends = np.concatenate([tail, head, top]), np.concatenate([head, tail, roots])
        graph = csr_array((np.ones(len(ends[0])), ends), shape=(vertex_count + 1,) * 2)
        reached, parent = breadth_first_order(graph, vertex_count)
        self.parent = np.where(parent == vertex_count, -1, np.maximum(parent, -1))[:-1].astype(int)

        self.edge_above = np.full(vertex_count, -1)
        for near, far in ((head, tail), (tail, head)):
            edges = np.flatnonzero(self.parent[far] == near)
            self.edge_above[far[edges]] = edges
        self.children = np.flatnonzero(self.parent >= 0)
        self.edges = self.edge_above[self.children]
        self.downward = np.zeros(vertex_count)  # +1 where the edge above a vertex points to it
        self.downward[self.children] = np.where(head[self.edges] == self.children, 1.0, -1.0)
        is_chord = np.ones(len(tail), dtype=bool)
        is_chord[self.edges] = False
        self.chords = np.flatnonzero(is_chord)
        unreached = np.ones(vertex_count, dtype=bool)
        unreached[reached[1:]] = False
        top_down = np.concatenate([reached[1:], np.flatnonzero(unreached)])
        self.first, self.stop = _depth_first_slices(top_down, self.parent)
        self.order = np.empty(vertex_count, dtype=int)
        self.order[self.first] = np.arange(vertex_count)
        below = np.argsort(self.first[self.children])
        child = self.children[below]
        self._tree = child, self.parent[child], self.edges[below], self.downward[child]

    def subtree_sums(self, values: Floats) -> Floats:
        """For each vertex, the sum over itself and all below it."""
        sums = np.array(values, dtype=float, order="C")
        _sum_upward(_rows(sums), self.order, self.parent)
        return sums

    def fading_sums(self, values: Floats, kept: Floats) -> Floats:
        """For each vertex, its value plus its `kept` share of its children's such sums."""
        sums = np.array(values, dtype=float)
        for vertex in self.order[::-1].tolist():
            if (parent := self.parent[vertex]) >= 0:
                sums[parent] += kept[parent] * sums[vertex]
        return sums

    def holds(self, vertices: Ints) -> Bools:
        """Whether each subtree contains one of the vertices."""
        return self.subtree_sums(self.gather(vertices, np.ones(len(vertices)))) > 0

    def path_sums(self, values: Floats) -> Floats:
        """For each vertex, the sum over itself and all above it."""
        sums = np.array(values, dtype=float, order="C")
        _sum_downward(_rows(sums), self.order, self.parent)
        return sums

    def gather(self, vertices: Ints, values: Floats) -> Floats:
        """Sum values by the vertex that each belongs to."""
        if values.ndim == 1:
            return np.bincount(vertices, values, self.vertex_count).astype(float)
        slots = vertices + self.vertex_count * np.arange(len(values))[:, None]
        sums = np.bincount(slots.ravel(), values.ravel(), len(values) * self.vertex_count)
        return sums.reshape(len(values), -1).astype(float)

    def flows(self, drawn: Floats, chord_flows: Floats | None = None) -> Floats:
        """Edge flows that bring each vertex what is drawn there; the roots make up the rest."""
        flows = np.zeros((*drawn.shape[:-1], len(self._tail)))
        if chord_flows is not None and len(self.chords):
            flows[..., self.chords] = chord_flows
            drawn = drawn + self.gather(self._tail[self.chords], chord_flows)
            drawn -= self.gather(self._head[self.chords], chord_flows)
        _carry_upward(_rows(np.array(drawn, float, order="C")), _rows(flows), *self._tree)
        return flows

    def paths(self, vertices: Ints) -> csr_array:
        """One row per vertex: the edge flows, as ±1 or 0, if a unit is drawn there."""
        row, entries = np.arange(len(vertices)), [(vertices[:0], vertices[:0])]
        shape = len(vertices), len(self._tail)
        while (below := self.parent[vertices] >= 0).any():
            entries.append((row[below], vertices[below]))
            row, vertices = row[below], self.parent[vertices[below]]
        rows, passed = map(np.concatenate, zip(*entries, strict=True))
        return csr_array((self.downward[passed], (rows, self.edge_above[passed])), shape=shape)

    def unit_flows(self, vertices: Ints) -> np.ndarray:
        """`paths` as a dense array, for small networks."""
        return self.paths(vertices).astype(np.int8).toarray()

    def loops(self) -> csr_array:
        """One row per chord: the edge flows, as ±1 or 0, of a unit that circles through it."""
        count = len(self.chords)
        loop, entries = np.arange(count), [(np.arange(count), self.chords, np.ones(count))]
        ends = np.array([self._tail[self.chords], self._head[self.chords]])
        # The end that comes later in `order` cannot be above the other, so it climbs.
        while (apart := ends[0] != ends[1]).any():
            loop, ends = loop[apart], ends[:, apart]
            later = self.first[ends].argmax(axis=0), np.arange(len(loop))
            edge = self.edge_above[ends[later]]
            entries.append((loop, edge, self.downward[ends[later]] * (1 - 2 * later[0])))
            ends[later] = self.parent[ends[later]]
        rows, columns, signs = map(np.concatenate, zip(*entries, strict=True))
        return csr_array((signs, (rows, columns)), shape=(count, len(self._tail)))

    def potentials(self, drops: Floats) -> Floats:
        """Each vertex's potential above its root's, given each edge's drop from tail to head."""
        potentials = np.zeros((*drops.shape[:-1], self.vertex_count))
        _drop_downward(_rows(floats(drops)), _rows(potentials), *self._tree)
        return potentials

    def on_loops(self) -> Bools:
        """The edges whose flow the mass balances leave open."""
        # Unrelated circulations cannot cancel.
        circulation = np.random.default_rng(0).uniform(1.0, 2.0, len(self.chords))
        return np.abs(self.flows(np.zeros(self.vertex_count), circulation)) > 1e-9

    def core(self, terminals: Ints) -> Bools:
        """The vertices on loops, or on the way from a root to a loop or a terminal."""
        return self.holds(
            np.concatenate([terminals, self._tail[self.chords], self._head[self.chords]])
        )


def _rows(values: Floats) -> Floats:
    return values.reshape(math.prod(values.shape[:-1]), values.shape[-1])


@kernel
def _depth_first_slices(top_down: Ints, parent: Ints) -> tuple[Ints, Ints]:
    count = len(parent)
    size = np.ones(count + 1, np.int64)  # the last slot collects for parent -1
    for at in range(count - 1, -1, -1):
        size[parent[top_down[at]]] += size[top_down[at]]
    first, stop = np.empty(count, np.int64), np.empty(count, np.int64)
    free = np.zeros(count + 1, np.int64)
    for vertex in top_down:
        first[vertex] = free[parent[vertex]]
        stop[vertex] = free[parent[vertex]] = first[vertex] + size[vertex]
        free[vertex] = first[vertex] + 1
    return first, stop


@kernel
def _sum_upward(rows: Floats, order: Ints, parent: Ints) -> None:
    for row in range(len(rows)):
        for at in range(len(order) - 1, -1, -1):
            vertex = order[at]
            if parent[vertex] >= 0:
                rows[row, parent[vertex]] += rows[row, vertex]


@kernel
def _sum_downward(rows: Floats, order: Ints, parent: Ints) -> None:
    for row in range(len(rows)):
        for vertex in order:
            if parent[vertex] >= 0:
                rows[row, vertex] += rows[row, parent[vertex]]


@kernel
def _carry_upward(
    drawn: Floats, flows: Floats, child: Ints, parent: Ints, edge: Ints, downward: Floats
) -> None:
    for row in range(len(drawn)):
        for at in range(len(child) - 1, -1, -1):
            flows[row, edge[at]] = downward[at] * drawn[row, child[at]]
            drawn[row, parent[at]] += drawn[row, child[at]]


@kernel
def _drop_downward(
    drops: Floats, potentials: Floats, child: Ints, parent: Ints, edge: Ints, downward: Floats
) -> None:
    for row in range(len(drops)):
        for at in range(len(child)):
            drop = downward[at] * drops[row, edge[at]]
            potentials[row, child[at]] = potentials[row, parent[at]] - drop
