"""All features of a table in one frame, in an order and direction that the files do not decide."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely

from sim4dhs.io.formats.gis.cells import texts
from sim4dhs.io.formats.gis.layers import Layer
from sim4dhs.io.formats.gis.plane import Plane
from sim4dhs.io.formats.gis.report import Report
from sim4dhs.physics.units import Floats

EXACT_M = 1e-3  # points this close were drawn as one
# Working columns start with this, which no GIS column does.
WORKING = "(working) "
SHAPE, NUMBER, SHARE, SLOPE = (WORKING + name for name in ("shape", "number", "share", "slope"))
FILE, LINE = WORKING + "file", WORKING + "line"  # where a row is from; a pipe's id before any cut
FLIPPED = WORKING + "flipped"  # its shape runs against the way it was drawn
_PREFIXES = {"pipes": "P", "sinks": "S", "sources": "source ", "nodes": "K", "candidates": "C"}
_PREFIXES |= {"pumps": "PU", "valves": "V", "stores": "store "}


def centres(shapes: np.ndarray) -> Floats:
    """A point on each shape."""
    points = shapely.point_on_surface(shapes)
    is_line = shapely.get_type_id(shapes) == shapely.GeometryType.LINESTRING
    points[is_line] = shapely.line_interpolate_point(shapes[is_line], 0.5, normalized=True)
    return shapely.get_coordinates(points)


def end_points(lines: np.ndarray) -> Floats:
    """Line i has the ends 2i and 2i + 1."""
    return shapely.get_coordinates(shapely.get_point(lines[:, None], [0, -1]).ravel())


def gather(table: str, layers: Sequence[Layer], plane: Plane, report: Report) -> pd.DataFrame:
    parts = [
        layer.rows.assign(
            **{SHAPE: plane.shapes_m(layer), NUMBER: layer.rows.index, FILE: layer.file}
        )
        for layer in layers
        if layer.table == table
    ]
    if not parts:
        return pd.DataFrame({SHAPE: np.empty(0, object), "id": np.empty(0, object), NUMBER: 0})
    rows = pd.concat(parts, ignore_index=True)
    rows["id"] = texts(rows, "id")
    if table == "pipes":
        rows = _single_lines(rows)
    else:
        rows[SHAPE] = shapely.make_valid(rows[SHAPE].to_numpy())
    shapes = rows[SHAPE].to_numpy()
    keys = pd.DataFrame(shapely.bounds(shapes)).assign(shape=shapely.to_wkb(shapes, hex=True))
    traits = ("side", "dn", "inner_diameter_mm", "in_service")
    for column in traits if table == "pipes" else ("heat_kw", "annual_heat_kwh"):
        keys[column] = texts(rows, column).fillna("")
    keys["id"] = rows["id"].fillna("")
    order = keys.sort_values(list(keys.columns)).index
    rows, keys = rows.loc[order], keys.loc[order]
    if table == "pipes":
        # Lines with node names and ids of their own come from a model, and are meant.
        keys["id"] = keys["id"].where(texts(rows, "from").notna(), "")
        repeated = keys.duplicated()
    else:
        repeated = keys.duplicated() & rows["id"].notna()
    rows["id"] = _filled_ids(rows["id"], _PREFIXES[table])
    twins = rows[repeated]
    text = "'{}' repeats another feature in shape and size, and is left out."
    report.add("repaired", "duplicate", text, twins["id"], centres(twins[SHAPE].to_numpy()))
    return rows[~repeated].reset_index(drop=True)


def fresh_names(prefix: str, count: int, taken: set[str]) -> list[str]:
    names = (f"{prefix}{number}" for number in range(1, count + len(taken) + 1))
    return [name for name in names if name not in taken][:count]


def _filled_ids(ids: pd.Series, prefix: str) -> pd.Series:
    ids = ids.copy()
    ids[ids.isna()] = fresh_names(prefix, int(ids.isna().sum()), set(ids.dropna()))
    return ids


def _single_lines(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each unbroken part, with its share of the feature's length."""
    shapes = rows[SHAPE].to_numpy(copy=True)
    several = shapely.get_num_geometries(shapes) > 1
    shapes[several] = shapely.line_merge(shapes[several])
    parts, feature = shapely.get_parts(shapes, return_index=True)
    are_lines = shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING
    parts, feature = parts[are_lines], feature[are_lines]
    flat_m = shapely.length(parts)
    points, part = shapely.get_coordinates(parts, include_z=True, return_index=True)
    steps_m = np.linalg.norm(np.nan_to_num(np.diff(points, axis=0)), axis=1)
    sloped_m = np.bincount(part[1:], steps_m * (np.diff(part) == 0), len(parts))
    whole_m = np.bincount(feature, flat_m)[feature]
    rows = rows.iloc[feature].reset_index(drop=True)
    rows[SHAPE] = shapely.normalize(parts)
    rows[FLIPPED] = ~shapely.equals_exact(rows[SHAPE].to_numpy(), parts)
    rows[SHARE] = np.divide(flat_m, whole_m, out=np.ones(len(parts)), where=whole_m > 0)
    rows[SLOPE] = np.divide(sloped_m, flat_m, out=np.ones(len(parts)), where=flat_m > EXACT_M)
    for column in ("from", "to"):
        rows[column] = texts(rows, column).where(np.bincount(feature)[feature] == 1, None)
    rows["side"] = texts(rows, "side").fillna("both").str.lower()
    return rows
