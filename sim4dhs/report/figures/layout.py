"""Where to draw each node and pipe of a case, whatever coordinates it has."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import networkx as nx
import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import spsolve

from sim4dhs.errors import InputError
from sim4dhs.network.case import Case
from sim4dhs.network.checks import plants_of
from sim4dhs.network.geography import positions_m, projected_m
from sim4dhs.network.sides import components
from sim4dhs.physics.units import Floats, Ints
from sim4dhs.report.figures.schematic import schematic

_TO_SCALE = (0.25, 1.5)  # a pipe's drawn length over its stated one; degrees and feet lie outside
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))  # its multiples never point the same way


@dataclass(frozen=True)
class Layout:
    """The drawing of a case. It also serves the case's plans, which have the same pipes."""

    node_ids: pd.Index
    xy: Floats  # one row per node
    routes: Floats  # start, middle and end of each row of the pipe table
    in_metres: bool
    note: str = ""  # what a reader must know about the positions
    bends: Mapping[int, Floats] = field(default_factory=dict)  # of the pipes with a drawn route

    def paths(self, rows: Iterable[int]) -> list[Floats]:
        """The line to draw for each of these rows of the pipe table."""
        return [self.bends.get(row, self.routes[row]) for row in rows]

    def halfway(self, rows: Iterable[int]) -> Floats:
        """The point in the middle of each of these pipes."""
        points = []
        for path in self.paths(rows):
            run = np.append(0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
            points.append([np.interp(run[-1] / 2, run, axis) for axis in path.T])
        return np.reshape(points, (-1, 2))

    def of(self, nodes: Iterable[str]) -> Floats:
        return self.xy[[self.node_ids.get_loc(node) for node in nodes]]


def case_layout(case: Case) -> Layout:
    """The case's coordinates with any gaps filled, or a schematic if it has no two that differ."""
    node_ids, pipes = pd.Index(case.nodes["id"]), case.pipes
    ends = _ends(node_ids, pipes, "from", "to")
    in_service = pipes["in_service"].to_numpy(dtype=bool)
    xy, fits_crs = _given_positions(case)
    known = np.isfinite(xy[:, 0] + xy[:, 1])
    if not known.any() or not np.ptp(xy[known], axis=0).any():
        xy, middle = schematic(len(node_ids), ends[in_service], _roots(node_ids, case.sources))
        routes = _straight(xy, ends)
        routes[in_service, 1] = middle
        return Layout(node_ids, xy, routes, False, "Schematic, not to scale")

    length_m = pipes["length_m"].to_numpy(dtype=float)
    measured = known[ends].all(axis=1)
    drawn = _distances(xy, ends[measured])
    ratios = (drawn / length_m[measured])[drawn > 0]
    in_metres = fits_crs and (not len(ratios) or _TO_SCALE[0] < np.median(ratios) < _TO_SCALE[1])
    notes = []
    if not in_metres:
        misfit = "the pipe lengths" if fits_crs else "the case's crs"
        notes.append(f"No scale: the coordinates do not fit {misfit}")
    if not known.all():
        # A return node lies at its sink or source, as if joined to it by a very short pipe.
        pairs = [
            _ends(node_ids, rows, "node", "return_node") for rows in (case.sinks, case.sources)
        ]
        links = np.concatenate([ends, *pairs])
        link_m = np.concatenate([length_m, np.full(len(links) - len(ends), 0.01)])
        xy = _fill_gaps(xy, known, links, link_m)
        notes.append(f"Position estimated for {(~known).sum():,} of {len(xy):,} nodes")
    routes, bends = _straight(xy, ends), _drawn_routes(case, xy, ends)
    return Layout(node_ids, xy, routes, bool(in_metres), note=". ".join(notes), bends=bends)


def _drawn_routes(case: Case, xy: Floats, ends: Ints) -> dict[int, Floats]:
    """The pipes' `geometry` on the map, for those rows where it runs between their two nodes."""
    texts = case.pipes["geometry"].to_numpy(object, na_value=None)
    if pd.isna(texts).all():
        return {}
    import shapely  # most cases never need it

    lines = shapely.from_wkt(texts, on_invalid="ignore")
    rows = np.flatnonzero(shapely.get_num_points(lines) > 2)
    given = case.nodes[["x", "y"]].to_numpy(dtype=float)
    known = np.isfinite(given).all(axis=1)
    vertices = shapely.get_coordinates(lines[rows])
    if case.crs is not None and not np.array_equal(given[known], xy[known]):
        vertices = projected_m(vertices, case.crs, like=given[known])
    bends = {}
    counts = shapely.get_num_points(lines[rows])
    for row, path in zip(rows.tolist(), np.split(vertices, counts.cumsum()), strict=False):
        tips = path[[0, -1]]
        miss = min(np.abs(way - xy[ends[row]]).max() for way in (tips, tips[::-1]))
        if miss < 0.5 * np.ptp(path, axis=0).max() < np.inf:
            bends[row] = path
    return bends


def _given_positions(case: Case) -> tuple[Floats, bool]:
    """Also whether they fit the crs. A wrong crs must not cost a finished run its figures."""
    raw = case.nodes[["x", "y"]].to_numpy(dtype=float, copy=True)
    try:
        xy = positions_m(case)
    except InputError:
        return raw, False
    if xy is None or not np.isfinite(xy[np.isfinite(raw).all(axis=1)]).all():
        return raw, False
    return xy, True


def _ends(node_ids: pd.Index, table: pd.DataFrame, *columns: str) -> Ints:
    rows = table[list(columns)].dropna()
    return np.column_stack([node_ids.get_indexer(rows[column]) for column in columns])


def _roots(node_ids: pd.Index, sources: pd.DataFrame) -> list[int]:
    plants = plants_of(sources)
    names = plants[["node", "return_node"]].to_numpy().ravel()
    return [node_ids.get_loc(name) for name in names if pd.notna(name)]


def _straight(xy: Floats, ends: Ints) -> Floats:
    return np.stack([xy[ends[:, 0]], xy[ends].mean(axis=1), xy[ends[:, 1]]], axis=1)


def _distances(xy: Floats, ends: Ints) -> Floats:
    return np.linalg.norm(xy[ends[:, 0]] - xy[ends[:, 1]], axis=1)


def _fill_gaps(given: Floats, known: np.ndarray, links: Ints, link_m: Floats) -> Floats:
    """Put each node without coordinates at the mean of its neighbours, the nearer weighing more."""
    xy, count = given.copy(), len(given)
    corner, span = xy[known].min(axis=0), np.ptp(xy[known], axis=0)
    part = components(count, *links.T)
    adrift = ~np.isin(part, part[known])
    free = ~known & ~adrift
    if free.any():
        weights = coo_array((1 / link_m, tuple(links.T)), shape=(count, count))
        springs = laplacian(weights + weights.T).tocsr()[free]
        pull = springs[:, known] @ (xy[known] - corner)
        xy[free] = corner + spsolve(springs[:, free].tocsc(), -pull).reshape(-1, 2)
        _unfold_dead_ends(xy, known, links)
    if adrift.any():
        among = (np.cumsum(adrift) - 1)[links[adrift[links[:, 0]]]]
        sketch = schematic(int(adrift.sum()), among, ())[0]
        sketch = (sketch - sketch.min(axis=0)) / max(np.ptp(sketch, axis=0).max(), 1)
        xy[adrift] = corner + (span[0], 0) + span.max() * (0.4 * sketch + (0.1, 0))
    return xy


def _unfold_dead_ends(xy: Floats, known: np.ndarray, links: Ints) -> None:
    """A branch without any coordinates has shrunk to a point, where its sinks hide each other."""
    graph = nx.Graph(links.tolist())
    tips = [node for node, degree in graph.degree if degree == 1 and not known[node]]
    trimmed = []
    for tip in tips:
        for parent in list(graph[tip]):
            graph.remove_edge(tip, parent)
            trimmed.append((tip, parent))
            if graph.degree[parent] == 1 and not known[parent]:
                tips.append(parent)
    step = np.ptp(xy[known], axis=0).max() / (4 * np.sqrt(len(xy)))
    for tip, parent in reversed(trimmed):
        angle = (tip + 1) * _GOLDEN_ANGLE
        xy[tip] = xy[parent] + step * np.array([np.cos(angle), np.sin(angle)])
