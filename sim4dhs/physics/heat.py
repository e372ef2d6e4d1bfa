"""Heat loss of buried pipes."""

import numpy as np
from numpy.typing import ArrayLike

from sim4dhs.physics.units import Floats


def layer_resistance_mk_per_w(
    inner_diameter: ArrayLike, outer_diameter: ArrayLike, conductivity_w_per_mk: float
) -> Floats:
    """Thermal resistance of one metre of a cylindrical layer."""
    return np.log(np.divide(outer_diameter, inner_diameter)) / (2 * np.pi * conductivity_w_per_mk)


def soil_resistance_mk_per_w(
    casing_diameter_m: Floats, cover_m: float, conductivity_w_per_mk: float
) -> Floats:
    """Thermal resistance between one metre of a single buried pipe and the surface."""
    depth_m = cover_m + casing_diameter_m / 2
    return np.arccosh(2 * depth_m / casing_diameter_m) / (2 * np.pi * conductivity_w_per_mk)


def retained_shares(leak_kg_per_s: Floats, speed_kg_per_s: Floats) -> tuple[Floats, Floats]:
    """The shares of the inlet's excess over the ground that are left at the outlet and on average.

    `leak_kg_per_s` is U·L/cp. Standing water has cooled to the ground.
    """
    moving = speed_kg_per_s > 0
    exponent = np.maximum(leak_kg_per_s / np.maximum(speed_kg_per_s, 1e-30), 1e-30)
    lost = -np.expm1(-exponent)
    return (1.0 - lost) * moving, lost / exponent * moving
