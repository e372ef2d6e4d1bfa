"""Decide which line ends meet each other, and which meet the middle of a line.

A plain join is made at once. A doubtful one, such as an end that already serves a customer and
happens to lie by another line, is made only if nothing else connects the two.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from sim4dhs.io.formats.gis.features import EXACT_M, end_points
from sim4dhs.network.sides import components
from sim4dhs.physics.units import Floats, Ints

_SHORT_SNAPS = 3  # the two ends of a line up to this many tolerances long may be confused


@dataclass(frozen=True)
class Joins:
    """Line i has the ends 2i and 2i + 1."""

    meetings: Ints  # pairs of ends
    branches: Ints  # an end, and the line that it meets
    refused: Ints  # an end, and a line within reach that it does not meet


def find_joins(lines: np.ndarray, names: np.ndarray, places: np.ndarray, snap_m: float) -> Joins:
    """`names` are the ends' node names or None; `places` are the shapes of sinks and sources."""
    snap_m = max(snap_m, EXACT_M)
    xy, name = end_points(lines), pd.factorize(names)[0]
    is_short = shapely.length(lines) <= _SHORT_SNAPS * snap_m
    is_served = _served(xy, places, snap_m)
    node, near_misses = _gather_ends(xy, name, is_short, is_served, snap_m)
    first = np.unique(node, return_index=True)[1]
    degree = np.bincount(node)
    centre = _means(xy, node)
    is_exact = np.bincount(node, np.linalg.norm(xy - centre[node], axis=1)) <= EXACT_M
    is_named = np.bincount(node, name >= 0) > 0
    is_free = (np.bincount(node, is_served | is_short.repeat(2)) == 0) & ~is_named

    points = shapely.points(centre)
    at, line = shapely.STRtree(lines).query(points, "dwithin", distance=snap_m)
    line_nodes = node.reshape(-1, 2)[line]
    by_its_end = np.linalg.norm(centre[line_nodes] - centre[at, None], axis=2) <= snap_m
    told_apart = is_named[at] & (by_its_end & is_named[line_nodes]).any(axis=1)
    foreign = (line_nodes != at[:, None]).all(axis=1) & ~told_apart
    at, line = at[foreign], line[foreign]
    gap_m = shapely.distance(points[at], lines[line])
    order = np.lexsort((line, at, gap_m, ~is_free[at]))
    at, line, gap_m = at[order], line[order], gap_m[order]
    is_nearest = ~pd.Series(at).duplicated().to_numpy()
    touches = is_exact[at] & (gap_m <= EXACT_M)
    is_made = is_free[at] & (touches | (is_nearest & (degree[at] == 1)))

    tails = np.concatenate([node[::2], at[is_made]])
    heads = np.concatenate([node[1::2], node[2 * line[is_made]]])
    part = components(len(degree), tails, heads)[node]
    parts = DisjointSet(np.unique(part))
    needed = [pair for pair in near_misses if parts.merge(*part[pair])]
    has_branched = np.isin(at, at[is_made])
    for k in np.flatnonzero(~is_made):
        is_made[k] = parts.merge(part[first[at[k]]], part[2 * line[k]])
    meetings = np.column_stack([np.arange(len(xy)), first[node]])
    branches = np.column_stack([first[at], line])
    return Joins(
        np.concatenate([meetings, np.array(needed, int).reshape(-1, 2)]),
        branches[is_made],
        branches[~is_made & is_nearest & ~has_branched & ~is_short[line]],
    )


def _served(xy: Floats, places: np.ndarray, snap_m: float) -> np.ndarray:
    """Whether each end is the one nearest to a sink or source within reach."""
    tree = shapely.STRtree(shapely.points(xy))
    return np.isin(np.arange(len(xy)), tree.query_nearest(places, max_distance=snap_m)[1])


def _means(xy: Floats, group: Ints) -> Floats:
    sums = np.column_stack([np.bincount(group, column) for column in xy.T])
    return sums / np.maximum(np.bincount(group), 1)[:, None]


def _gather_ends(
    xy: Floats, name: Ints, is_short: np.ndarray, is_served: np.ndarray, snap_m: float
) -> tuple[Ints, Ints]:
    """A node for each end, and the doubtful pairs of ends that were not joined."""
    pairs = KDTree(xy).query_pairs(snap_m, output_type="ndarray")
    gap_m = np.linalg.norm(xy[pairs[:, 0]] - xy[pairs[:, 1]], axis=1)
    order = np.lexsort((*pairs.T, gap_m))
    pairs, coincide = pairs[order], gap_m[order] <= EXACT_M
    is_met = np.isin(np.arange(len(xy)), pairs[coincide])
    doubtful = ~coincide & (is_met | is_served)[pairs].all(axis=1)
    named = np.flatnonzero(name >= 0)
    _, first, same = np.unique(name[named], return_index=True, return_inverse=True)
    stated = np.column_stack([named, named[first][same]])
    links = np.concatenate([stated, pairs[~doubtful]])

    # Most groups of ends are simply one node. The others hold a short pipe or several names.
    node = components(len(xy), *links.T)
    collapsed = node[::2][is_short & (node[::2] == node[1::2])]
    name_count = np.bincount(node[named[first]], minlength=len(xy))
    crowded = np.isin(node, collapsed) | (name_count[node] > 1)
    if crowded.any():
        groups = _kept_apart(np.flatnonzero(crowded), links[crowded[links[:, 0]]], name, is_short)
        crowds = pd.Series(np.flatnonzero(crowded)).groupby(node[crowded].copy())
        for number, group in enumerate(groups):
            node[list(group)] = len(xy) + number
        movable = (name < 0) & ~is_short.repeat(2) & ~is_met
        for _, crowd in crowds:
            ends = crowd.to_numpy()
            node[ends] = _tightened(xy[ends], node[ends], movable[ends])
    misses = pairs[doubtful & (name[pairs] < 0).any(axis=1)]
    return np.unique(node, return_inverse=True)[1], misses


def _kept_apart(ends: Ints, links: Ints, name: Ints, is_short: np.ndarray) -> list[set[int]]:
    """Join ends in the order of `links`, but never two names or both ends of a short line."""
    groups = DisjointSet(ends.tolist())
    for a, b in links.tolist():
        if not groups.connected(a, b):
            these, those = groups.subset(a), groups.subset(b)
            collapses = any(is_short[end // 2] and end ^ 1 in those for end in these)
            if not collapses and len({name[end] for end in these | those} - {-1}) < 2:
                groups.merge(a, b)
    return list(groups.subsets())


def _tightened(xy: Floats, node: Ints, movable: np.ndarray) -> Ints:
    """Beside a short pipe, an end's nearest neighbour may belong to the node at the other end.

    So each end goes to the node whose scatter it adds least to (Hartigan's k-means step).
    """
    labels, member = np.unique(node, return_inverse=True)
    for end in np.tile(np.flatnonzero(movable), 2):
        others = np.arange(len(xy)) != end
        size = np.bincount(member[others], minlength=len(labels))
        if size.all():
            offset = _means(xy[others], member[others]) - xy[end]
            member[end] = np.argmin(size / (size + 1) * (offset**2).sum(axis=1))
    return labels[member]
