"""Node coordinates in metres, whatever system the case uses."""

from typing import Any

import numpy as np

from sim4dhs.errors import InputError
from sim4dhs.network.case import Case
from sim4dhs.physics.units import Floats

DEGREES = "EPSG:4326"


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


def utm_zone(xy: Floats, crs: str) -> str:
    """The system in metres that holds the middle of these points."""
    from pyproj.exceptions import ProjError

    try:
        degrees = transformed(xy, crs, DEGREES)
    except ProjError:
        degrees = np.full((1, 2), np.nan)
    longitude, latitude = (degrees.min(axis=0) + degrees.max(axis=0)) / 2
    if not (abs(longitude) <= 180 and -80 <= latitude <= 84):
        raise InputError(f"The coordinates in nodes.csv do not fit crs '{crs}'.")
    return f"EPSG:{(32601 if latitude >= 0 else 32701) + int((longitude + 180) % 360 // 6)}"


def transformed(xy: Floats, crs: str, to: str) -> Floats:
    from pyproj import Transformer

    change = Transformer.from_crs(parse_crs(crs), to, always_xy=True)
    return np.column_stack(change.transform(*xy.T.tolist())).reshape(-1, 2)


def projected_m(xy: Floats, crs: str, like: Floats) -> Floats:
    """`xy` in the UTM zone of the points `like`."""
    return transformed(xy, crs, utm_zone(like, crs))
