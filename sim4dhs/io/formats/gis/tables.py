"""The node and pipe tables of a drawing that has been cut at its nodes."""

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from sim4dhs.io.formats.gis import features
from sim4dhs.io.formats.gis.cells import numbers
from sim4dhs.io.formats.gis.drawing import Drawing, Pieces
from sim4dhs.io.formats.gis.features import EXACT_M, SHAPE, SHARE, SLOPE, centres
from sim4dhs.io.formats.gis.plane import Plane
from sim4dhs.io.formats.gis.report import Report
from sim4dhs.physics.units import Floats

_LENGTHS_DIFFER = (0.1, 2.0)  # by more than this share and this many metres


def node_table(
    xy: Floats, names: np.ndarray, points: pd.DataFrame, snap_m: float, report: Report
) -> tuple[pd.DataFrame, Floats]:
    """Nodes and their positions. A point of the node layer lends its id, columns and position."""
    names, xy = names.copy(), xy.copy()
    point_xy = centres(points[SHAPE].to_numpy())
    row = pd.Series(points.index, points["id"]).groupby(level=0).first().reindex(names)
    row = row.fillna(-1).to_numpy(int, copy=True)
    spare, unnamed = np.setdiff1d(points.index, row), np.flatnonzero(pd.isna(names))
    spare = spare[~points["id"].duplicated().to_numpy()[spare]]
    if len(spare) and len(unnamed):
        gap_m, nearest = KDTree(xy[unnamed]).query(point_xy[spare])
        order = np.argsort(gap_m, kind="stable")[: (gap_m <= max(snap_m, EXACT_M)).sum()]
        taken, first = np.unique(unnamed[nearest[order]], return_index=True)
        row[taken] = spare[order[first]]
        names[taken] = points["id"].to_numpy()[row[taken]]
    marked = np.flatnonzero(row >= 0)
    near = marked[np.linalg.norm(xy[marked] - point_xy[row[marked]], axis=1) <= snap_m]
    xy[near] = point_xy[row[near]]
    unused = np.setdiff1d(points.index, row)
    text = "Node '{}' is at no junction or end of its own and is left out."
    report.add("not modelled", "node not used", text, points["id"][unused], point_xy[unused])
    blank = pd.isna(names)
    names[blank] = features.fresh_names("N", int(blank.sum()), {*names[~blank], *points["id"]})
    return points.reindex(row).reset_index(drop=True).assign(id=names), xy


def elevations_m(nodes: pd.DataFrame, xy: Floats, lines: pd.DataFrame, report: Report) -> Floats:
    """From a column, else the heights drawn, else the nearest node that has one."""
    height_m = numbers(nodes, "elevation_m")
    shapes = lines[SHAPE].to_numpy()
    vertices, line = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    # Many programs write a height of zero for lines that have none.
    raised = shapes[np.unique(line[np.nan_to_num(vertices[:, 2]) != 0])]
    blank = np.flatnonzero(np.isnan(height_m))
    if len(raised) and len(blank):
        points = shapely.points(xy[blank])
        at, nearest = shapely.STRtree(raised).query_nearest(points, all_matches=False)
        along_m = shapely.line_locate_point(raised[nearest], points[at])
        on_line = shapely.line_interpolate_point(raised[nearest], along_m)
        height_m[blank[at]] = shapely.get_z(on_line).round(3)
    elif len(blank) == len(xy):
        drawn_m = shapely.get_z(nodes[SHAPE].astype(object).where(nodes[SHAPE].notna(), None))
        height_m = np.array(drawn_m) if np.nan_to_num(drawn_m).any() else height_m
    known = np.isfinite(height_m)
    if known.any() and not known.all():
        height_m[~known] = height_m[known][KDTree(xy[known]).query(xy[~known])[1]]
        text = "Node '{}' takes the elevation of the nearest node that has one."
        report.add("assumed", "elevation", text, nodes["id"][~known], xy[~known])
    return height_m


def pipe_table(
    lines: pd.DataFrame, drawing: Drawing, pieces: Pieces, xy: Floats, plane: Plane, report: Report
) -> pd.DataFrame:
    """One row for each piece, without `from` and `to`. What a feature states is shared out."""
    routes = drawing.routes(pieces, xy)
    pipes = lines.iloc[pieces.line].reset_index(drop=True)
    span_m = np.maximum(np.diff(pieces.along_m).ravel(), EXACT_M)
    share = span_m / np.bincount(pieces.line, span_m)[pieces.line] * pipes[SHARE].to_numpy()
    drawn_m = np.maximum(shapely.length(routes) * pipes[SLOPE].to_numpy(), EXACT_M).round(3)
    stated_m = numbers(pipes, "length_m") * share
    pipes["length_m"] = np.where(stated_m > 0, np.maximum(stated_m, EXACT_M), drawn_m)
    if "loss_coefficient" in pipes:
        pipes["loss_coefficient"] = numbers(pipes, "loss_coefficient") * share
    pipes[features.LINE], pipes["id"] = pipes["id"], unique_ids(pipes["id"])

    most_m = np.maximum(_LENGTHS_DIFFER[0] * drawn_m, _LENGTHS_DIFFER[1])
    differs = (np.abs(stated_m - drawn_m) > most_m) & (stated_m > 0)
    text = "Pipe '{}' keeps its stated length of {:.1f} m, though it is drawn {:.1f} m long."
    where, lengths_m = centres(routes[differs]), (stated_m[differs], drawn_m[differs])
    report.add("assumed", "length differs", text, pipes["id"][differs], where, *lengths_m)
    unstated = stated_m <= 0
    text = "Pipe '{}' states no positive length and takes the drawn one."
    report.add("repaired", "length", text, pipes["id"][unstated], centres(routes[unstated]))

    is_bent = shapely.get_num_points(shapely.simplify(routes, EXACT_M)) > 2
    pipes[SHAPE] = routes
    if is_bent.any():
        in_case = shapely.transform(routes[is_bent], plane.to_case)
        pipes.loc[is_bent, "geometry"] = shapely.to_wkt(in_case, plane.decimals)
    return pipes


def unique_ids(ids: pd.Series) -> pd.Series:
    """Rows that share an id become `id.1`, `id.2` and so on."""
    while (shared := ids.duplicated(keep=False)).any():
        numbered = ids + "." + (ids.groupby(ids).cumcount() + 1).astype(str).astype(object)
        ids = ids.where(~shared, numbered)
    return ids
