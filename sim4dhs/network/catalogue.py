"""Pre-insulated steel pipes in the three usual series: single to DN1000, and twin to DN250."""

import numpy as np

from sim4dhs.physics.heat import (
    layer_resistance_mk_per_w,
    soil_resistance_mk_per_w,
    twin_pipe_w_per_mk,
)
from sim4dhs.physics.units import MILLI, Floats, Ints

INSULATION_W_PER_MK = 0.027
SOIL_W_PER_MK = 1.5
COVER_M = 0.8

# DN, steel outer diameter, steel wall, casing outer diameter of series 1, 2 and 3; all in mm.
_SIZES = np.array(
    [
        (20, 26.9, 2.6, 90, 110, 125),
        (25, 33.7, 2.6, 90, 110, 125),
        (32, 42.4, 2.6, 110, 125, 140),
        (40, 48.3, 2.6, 110, 125, 140),
        (50, 60.3, 2.9, 125, 140, 160),
        (65, 76.1, 2.9, 140, 160, 180),
        (80, 88.9, 3.2, 160, 180, 200),
        (100, 114.3, 3.6, 200, 225, 250),
        (125, 139.7, 3.6, 225, 250, 280),
        (150, 168.3, 4.0, 250, 280, 315),
        (200, 219.1, 4.5, 315, 355, 400),
        (250, 273.0, 5.0, 400, 450, 500),
        (300, 323.9, 5.6, 450, 500, 560),
        (350, 355.6, 5.6, 500, 560, 630),
        (400, 406.4, 6.3, 560, 630, 710),
        (450, 457.0, 6.3, 630, 710, 800),
        (500, 508.0, 6.3, 710, 800, 900),
        (600, 610.0, 7.1, 800, 900, 1000),
        (700, 711.0, 8.0, 900, 1000, 1100),
        (800, 813.0, 8.8, 1000, 1100, 1200),
        (900, 914.0, 10.0, 1100, 1200, 1300),
        (1000, 1016.0, 11.0, 1200, 1300, 1400),
    ]
)
# For the first rows of those: the gap between twin pipes, and their casing in each series; in mm.
_TWINS = np.array(
    [
        (19, 125, 140, 160),
        (19, 140, 160, 180),
        (19, 160, 180, 200),
        (19, 160, 180, 200),
        (20, 200, 225, 250),
        (20, 225, 250, 280),
        (25, 250, 280, 315),
        (25, 315, 355, 400),
        (30, 400, 450, 500),
        (40, 450, 500, 560),
        (45, 560, 630, 710),
        (45, 710, 800, 900),
    ]
)
LARGEST_TWIN_DN = int(_SIZES[len(_TWINS) - 1, 0])
DN = _SIZES[:, 0]
OUTER_DIAMETER_MM = _SIZES[:, 1]
WALL_MM = _SIZES[:, 2]
INNER_DIAMETER_MM = np.round(_SIZES[:, 1] - 2 * _SIZES[:, 2], 1)


def _nearest(values: Floats, listed: Floats) -> Ints:
    return np.searchsorted(np.sqrt(listed[1:] * listed[:-1]), values)


def size_of(dn: Floats, inner_diameter_mm: Floats) -> Ints:
    """The nearest catalogue row: by DN where there is one, else by bore."""
    return np.where(np.isnan(dn), _nearest(inner_diameter_mm, INNER_DIAMETER_MM), _nearest(dn, DN))


def _foam_mm(casing_mm: Floats) -> Floats:
    return casing_mm - 2 * np.maximum(3.0, 0.0125 * casing_mm)


def twin_u_w_per_mk(size: Ints, series: Ints) -> Floats:
    """Half the loss of a twin pipe: the share of each of its two pipes."""
    size = np.minimum(size, len(_TWINS) - 1)
    gap_mm, casing_mm = _TWINS[size, 0], _TWINS[size, series]
    steel_m, gap_m, foam_m = (
        np.array([OUTER_DIAMETER_MM[size], gap_mm, _foam_mm(casing_mm)]) * MILLI
    )
    depth_m = COVER_M + casing_mm * MILLI / 2
    pair = twin_pipe_w_per_mk(steel_m, gap_m, foam_m, depth_m, INSULATION_W_PER_MK, SOIL_W_PER_MK)
    return pair / 2


def u_w_per_mk(size: Ints, series: Ints) -> Floats:
    """Heat loss of one pipe to undisturbed ground, through insulation and soil."""
    casing_mm = _SIZES[size, 2 + series]
    foam = layer_resistance_mk_per_w(
        OUTER_DIAMETER_MM[size], _foam_mm(casing_mm), INSULATION_W_PER_MK
    )
    return 1.0 / (foam + soil_resistance_mk_per_w(casing_mm * MILLI, COVER_M, SOIL_W_PER_MK))
