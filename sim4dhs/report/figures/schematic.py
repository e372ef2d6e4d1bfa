"""A drawing of a network without coordinates: trees grow rightwards from their plants."""

from collections.abc import Iterable

import networkx as nx
import numpy as np

from sim4dhs.physics.units import Floats, Ints

_WIDTH_PER_HEIGHT = 1.6
_MOST_STRETCH = 2.0  # of the rows, so that a nearly straight line stays flat
_ROWS_BETWEEN_TREES = 2
_BOW = 0.3  # of a column


def schematic(node_count: int, ends: Ints, roots: Iterable[int]) -> tuple[Floats, Floats]:
    """The position of each node, and a point that each pipe passes half way.

    A node's column is its number of pipes from the root, which is the first of `roots` in its part
    of the network. Only pipes that close a loop can cross others; they bow to miss the nodes.
    """
    graph = nx.empty_graph(node_count)
    graph.add_edges_from(ends.tolist())
    xy, parent, top = np.full((node_count, 2), np.nan), np.full(node_count, -1), 0.0
    for root in (*roots, *range(node_count)):
        if not np.isnan(xy[root, 0]):
            continue
        children = dict(nx.bfs_successors(graph, root))
        steps = _row_steps(root, children)
        xy[root], members = 0.0, [root]
        for node, below in children.items():
            members += below
            for child in below:
                xy[child], parent[child] = xy[node] + (1, steps[child]), node
        xy[members, 1] += top - xy[members, 1].max()
        top = xy[members, 1].min() - _ROWS_BETWEEN_TREES
    columns, rows = np.maximum(np.ptp(xy, axis=0), 1)
    xy[:, 1] *= min(columns / rows / _WIDTH_PER_HEIGHT, _MOST_STRETCH)

    start, end = ends.T
    closes_loop = (parent[start] != end) & (parent[end] != start)
    middle = xy[ends].mean(axis=1)
    middle[closes_loop, 0] += _BOW * (xy[start, 0] == xy[end, 0])[closes_loop]
    return xy, middle


def _row_steps(root: int, children: dict[int, list[int]]) -> dict[int, int]:
    """Each node's row less its parent's: the longest branch runs straight, the others hug it."""
    steps: dict[int, int] = {}
    # A subtree's lowest and highest row in each column, from its far end back to its root.
    outlines: dict[int, list[tuple[int, int]]] = {}
    for node in reversed([root, *(child for below in children.values() for child in below)]):
        branches = sorted(children.get(node, ()), key=lambda child: -len(outlines[child]))
        outline = outlines.pop(branches[0]) if branches else []
        steps |= dict.fromkeys(branches[:1], 0)
        for child in branches[1:]:
            branch = outlines.pop(child)
            shared = list(zip(outline[-len(branch) :], branch, strict=True))
            above = max(high - own_low for (_, high), (own_low, _) in shared) + 1
            below = min(low - own_high for (low, _), (_, own_high) in shared) - 1
            step = steps[child] = above if above <= -below else below
            outline[-len(branch) :] = [
                (min(low, own_low + step), max(high, own_high + step))
                for (low, high), (own_low, own_high) in shared
            ]
        outline.append((0, 0))
        outlines[node] = outline
    return steps
