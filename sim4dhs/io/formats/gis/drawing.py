"""Lines with the points at which they are joined, and the pipes that result from cutting there."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from sim4dhs.io.formats.gis.features import EXACT_M, end_points
from sim4dhs.network.sides import components
from sim4dhs.physics.units import Floats, Ints


@dataclass(frozen=True)
class Pieces:
    """The stretches of the lines between nodes, in order along each line."""

    line: Ints
    nodes: Ints  # the two of each piece
    along_m: Floats  # where it starts and ends on its line


class Drawing:
    """Collects points and links between them. Points that are linked become one node.

    The first points are the lines' ends: 2i and 2i + 1 for line i.
    """

    def __init__(self, lines: np.ndarray, snap_m: float) -> None:
        self.lines, self.snap_m = lines, max(snap_m, EXACT_M)
        self.length_m = shapely.length(lines)
        self.xy = end_points(lines)
        self._line = np.arange(len(lines)).repeat(2)
        self._along_m = np.column_stack([np.zeros(len(lines)), self.length_m]).ravel()
        self._links = [np.empty((0, 2), int)]

    def link(self, these: Ints, those: Ints) -> None:
        self._links.append(np.column_stack([these, those]))

    def add_points(self, xy: Floats) -> Ints:
        """Points that lie on no line."""
        return self._add(xy, np.full(len(xy), -1), np.zeros(len(xy)))

    def tap(self, line: Ints, near: Floats) -> Ints:
        """The points of the lines nearest to `near`; a line's end if that is within reach."""
        along_m = shapely.line_locate_point(self.lines[line], shapely.points(near))
        rest_m = self.length_m[line] - along_m
        points = 2 * line + (rest_m < along_m)
        inner = np.minimum(along_m, rest_m) > self.snap_m
        points[inner] = self._add_on(line[inner], along_m[inner])
        return points

    def cut(self) -> tuple[Ints, Floats, Pieces]:
        """The node of each point, the position of each node, and the pieces between nodes."""
        node, pieces = self._cut()
        rings = pieces.nodes[:, 0] == pieces.nodes[:, 1]
        rings &= np.diff(pieces.along_m).ravel() > 2 * self.snap_m
        if rings.any():  # a pipe needs two different nodes
            self._add_on(pieces.line[rings], pieces.along_m[rings].mean(axis=1))
            node, pieces = self._cut()
        # A line stays where it is and a branch comes to it; else the ends that agree stay.
        points = pd.DataFrame(self.xy.round(3)).assign(node=node)
        rank = points.groupby([0, 1, "node"])["node"].transform("size").astype(float)
        rank.iloc[2 * len(self.lines) :] = np.inf
        stays = (rank == rank.groupby(node).transform("max")).to_numpy()
        return node, pd.DataFrame(self.xy[stays]).groupby(node[stays]).mean().to_numpy(), pieces

    def routes(self, pieces: Pieces, node_xy: Floats) -> np.ndarray:
        """Each piece as a line from node to node through the vertices drawn between them."""
        vertices, line = shapely.get_coordinates(self.lines, return_index=True)
        run_m = np.append(0, np.linalg.norm(np.diff(vertices, axis=0), axis=1).cumsum())
        span_m = run_m[np.searchsorted(line, pieces.line), None] + pieces.along_m
        first = np.searchsorted(run_m, span_m[:, 0] + EXACT_M)
        count = np.maximum(np.searchsorted(run_m, span_m[:, 1] - EXACT_M) - first, 0) + 2
        piece, start = np.arange(len(count)).repeat(count), count.cumsum() - count
        xy = vertices.take(np.arange(len(piece)) + (first - 1 - start)[piece], axis=0, mode="clip")
        xy[start], xy[start + count - 1] = node_xy[pieces.nodes.T]
        return shapely.linestrings(xy, indices=piece)

    def _add_on(self, line: Ints, along_m: Floats) -> Ints:
        points = shapely.line_interpolate_point(self.lines[line], along_m)
        return self._add(shapely.get_coordinates(points), line, along_m)

    def _add(self, xy: Floats, line: Ints, along_m: Floats) -> Ints:
        self.xy = np.concatenate([self.xy, xy])
        self._line = np.concatenate([self._line, line])
        self._along_m = np.concatenate([self._along_m, along_m])
        return np.arange(len(self.xy) - len(xy), len(self.xy))

    def _cut(self) -> tuple[Ints, Pieces]:
        order = np.lexsort((self._along_m, self._line))
        order = order[self._line[order] >= 0]
        steps = np.column_stack([order[:-1], order[1:]])[np.diff(self._line[order]) == 0]
        are_close = np.diff(self._along_m[steps]).ravel() <= self.snap_m
        one_tap = are_close & (steps >= 2 * len(self.lines)).all(axis=1)
        node = components(len(self.xy), *np.concatenate([*self._links, steps[one_tap]]).T)
        steps = steps[~one_tap]
        return node, Pieces(self._line[steps[:, 0]], node[steps], self._along_m[steps])
