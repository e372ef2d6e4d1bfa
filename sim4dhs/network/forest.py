"""A spanning forest whose subtree sums and path sums each cost one cumulative sum."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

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
        self._downward = np.where(head[self.edges] == self.children, 1.0, -1.0)
        is_chord = np.ones(len(tail), dtype=bool)
        is_chord[self.edges] = False
        self.chords = np.flatnonzero(is_chord)
        self._number_depth_first(reached[1:])

    def _number_depth_first(self, reached: Ints) -> None:
        parent = self.parent.tolist()
        unreached = np.ones(self.vertex_count, dtype=bool)
        unreached[reached] = False
        vertices = reached.tolist() + np.flatnonzero(unreached).tolist()
        size = [1] * (self.vertex_count + 1)  # the last slot collects for parent -1
        for vertex in reversed(vertices):
            size[parent[vertex]] += size[vertex]
        first, free = [0] * self.vertex_count, [0] * (self.vertex_count + 1)
        for vertex in vertices:
            first[vertex] = at = free[parent[vertex]]
            free[parent[vertex]] = at + size[vertex]
            free[vertex] = at + 1
        self.first = np.array(first)
        self.stop = self.first + np.array(size[:-1])
        self.order = np.empty(self.vertex_count, dtype=int)
        self.order[self.first] = np.arange(self.vertex_count)

    def subtree_sums(self, values: Floats) -> Floats:
        """For each vertex, the sum over itself and all below it."""
        running = np.cumulative_sum(values[..., self.order], axis=-1, include_initial=True)
        return running[..., self.stop] - running[..., self.first]

    def holds(self, vertices: Ints) -> Bools:
        """Whether each subtree contains one of the vertices."""
        return self.subtree_sums(self.gather(vertices, np.ones(len(vertices)))) > 0

    def path_sums(self, values: Floats) -> Floats:
        """For each vertex, the sum over itself and all above it."""
        tour, entered = self._tour
        return np.cumsum(np.concatenate([values, -values], axis=-1)[..., tour], axis=-1)[
            ..., entered
        ]

    @cached_property
    def _tour(self) -> tuple[Ints, Ints]:
        """A walk round the trees that enters (v) and leaves (count + v) each vertex once."""
        tour = np.argsort(np.concatenate([2 * self.first + 1, 2 * self.stop]), kind="stable")
        return tour, np.argsort(tour)[: self.vertex_count]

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
        flows[..., self.edges] = self._downward * self.subtree_sums(drawn)[..., self.children]
        return flows

    def unit_flows(self, vertices: Ints) -> np.ndarray:
        """One row per vertex: the edge flows, as ±1 or 0, if a unit is drawn there."""
        first, stop, sign = np.zeros((3, len(self._tail)), dtype=np.int32)
        first[self.edges], stop[self.edges] = self.first[self.children], self.stop[self.children]
        sign[self.edges] = self._downward
        at = self.first[vertices, None]
        return ((first <= at) & (at < stop)) * sign.astype(np.int8)

    def loops(self) -> csr_array:
        """One row per chord: the edge flows, as ±1 or 0, of a unit that circles through it."""
        count = len(self.chords)
        downward = np.zeros(len(self._tail))
        downward[self.edges] = self._downward
        loop, entries = np.arange(count), [(np.arange(count), self.chords, np.ones(count))]
        ends = np.array([self._tail[self.chords], self._head[self.chords]])
        # The end that comes later in `order` cannot be above the other, so it climbs.
        while (apart := ends[0] != ends[1]).any():
            loop, ends = loop[apart], ends[:, apart]
            later = self.first[ends].argmax(axis=0), np.arange(len(loop))
            edge = self.edge_above[ends[later]]
            entries.append((loop, edge, downward[edge] * (1 - 2 * later[0])))
            ends[later] = self.parent[ends[later]]
        rows, columns, signs = map(np.concatenate, zip(*entries, strict=True))
        return csr_array((signs, (rows, columns)), shape=(count, len(self._tail)))

    def potentials(self, drops: Floats) -> Floats:
        """Each vertex's potential above its root's, given each edge's drop from tail to head."""
        steps = np.zeros((*drops.shape[:-1], self.vertex_count))
        steps[..., self.children] = -self._downward * drops[..., self.edges]
        return self.path_sums(steps)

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
