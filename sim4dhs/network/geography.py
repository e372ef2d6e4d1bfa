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
    import geopandas as gpd

    points = gpd.GeoSeries.from_xy(xy[:, 0], xy[:, 1], crs=parse_crs(case.crs))
    known = ~np.isnan(xy[:, 0])
    try:
        local = points[known].to_crs(points[known].estimate_utm_crs())
    except (RuntimeError, ValueError) as error:
        raise InputError(f"The coordinates in nodes.csv do not fit crs '{case.crs}'.") from error
    xy[known] = local.get_coordinates().to_numpy()
    return xy
