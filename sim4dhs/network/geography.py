"""Node coordinates in metres, whatever system the case uses."""

from typing import Any

import numpy as np

from sim4dhs.errors import InputError
from sim4dhs.network.case import Case
from sim4dhs.physics.units import Floats


def parse_crs(text: str) -> Any:
    from pyproj import CRS, exceptions  # slow to import, and most runs never need it

    try:
        return CRS.from_user_input(text)
    except exceptions.CRSError as error:
        raise InputError(f"crs '{text}' is not known; use a code such as 'EPSG:25832'.") from error


def positions_m(case: Case) -> Floats | None:
    """One row (x, y) per node, NaN where it has none. None if no node has coordinates."""
    xy = case.nodes[["x", "y"]].to_numpy(dtype=float, copy=True)
    xy[np.isnan(xy).any(axis=1)] = np.nan
    if np.isnan(xy).all():
        return None
    if case.crs is None:
        return xy
    known = ~np.isnan(xy[:, 0])
    xy[known] = projected_m(xy[known], case.crs, like=xy[known])
    return xy


def projected_m(xy: Floats, crs: str, like: Floats) -> Floats:
    """`xy` in the UTM zone of the points `like`."""
    import geopandas as gpd

    system = parse_crs(crs)
    points, anchors = (gpd.GeoSeries.from_xy(*given.T, crs=system) for given in (xy, like))
    try:
        local = points.to_crs(anchors.estimate_utm_crs())
    except (RuntimeError, ValueError) as error:
        raise InputError(f"The coordinates in nodes.csv do not fit crs '{crs}'.") from error
    return local.get_coordinates().to_numpy()
