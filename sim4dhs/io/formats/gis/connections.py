"""Connect sinks, sources and candidate sites to the lines of one side."""

from dataclasses import dataclass

import numpy as np
import shapely

from sim4dhs.io.formats.gis.drawing import Drawing
from sim4dhs.io.formats.gis.features import centres
from sim4dhs.physics.units import Ints


@dataclass(frozen=True)
class Connections:
    """Points of the drawing for each place; -1 where it is out of reach."""

    point: Ints  # where the place is
    tap: Ints  # where it meets the lines; a service pipe leads from there to a different `point`


def connect(
    drawing: Drawing, usable: Ints, places: np.ndarray, stated: Ints, max_service_m: float
) -> Connections:
    """To the `stated` end, else an end within reach, else the nearest of the `usable` lines."""
    tap, middle = stated.copy(), centres(places)
    ends = np.column_stack([2 * usable, 2 * usable + 1]).ravel()
    end_tree = shapely.STRtree(shapely.points(drawing.xy[ends]))
    place, end = end_tree.query(places, "dwithin", distance=drawing.snap_m)
    # Of several ends in a building, the one nearest to its middle is its own connection.
    order = np.lexsort((end, np.linalg.norm(drawing.xy[ends[end]] - middle[place], axis=1)))
    place, first = np.unique(place[order], return_index=True)
    tap[place] = np.where(stated[place] >= 0, stated[place], ends[end[order][first]])

    rest = np.flatnonzero(tap < 0)
    place, line = shapely.STRtree(drawing.lines[usable]).query_nearest(
        places[rest], max_distance=max(max_service_m, drawing.snap_m)
    )
    order = np.lexsort((line, place))
    place, first = np.unique(place[order], return_index=True)
    place, line = rest[place], usable[line[order][first]]
    ways = shapely.shortest_line(drawing.lines[line], places[place])
    foot, wall = shapely.get_coordinates(ways).reshape(-1, 2, 2).transpose(1, 0, 2)
    tap[place] = drawing.tap(line, foot)
    point, is_beside = tap.copy(), shapely.length(ways) > drawing.snap_m
    point[place[is_beside]] = drawing.add_points(wall[is_beside])
    return Connections(point, tap)
