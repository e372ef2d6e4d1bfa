"""Heat loss of buried pipes."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sim4dhs.compiled import elementwise, formula
from sim4dhs.physics import water
from sim4dhs.physics.friction import Bores, cross_section_m2
from sim4dhs.physics.units import Floats

STEEL_J_PER_M3K = 7850.0 * 480.0
STEEL_W_PER_MK = 50.0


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


def twin_pipe_w_per_mk(
    steel_m: Floats,
    gap_m: Floats,
    foam_m: Floats,
    depth_m: Floats,
    foam_w_per_mk: float,
    soil_w_per_mk: float,
) -> Floats:
    """Loss of two pipes in one casing, per kelvin of their mean temperature above the surface's.

    Wallentén's first-order multipole formula (1991), from diameters and the depth of the axis.
    """
    pipe, casing, offset = steel_m / 2, foam_m / 2, (steel_m + gap_m) / 2
    sigma = (foam_w_per_mk - soil_w_per_mk) / (foam_w_per_mk + soil_w_per_mk)
    quartic, nearness = casing**4 - offset**4, pipe / (2 * offset)
    line_sources = (
        2 * foam_w_per_mk / soil_w_per_mk * np.log(2 * depth_m / casing)
        + np.log(casing**2 / (2 * offset * pipe))
        + sigma * np.log(casing**4 / quartic)
    )
    dipoles = (nearness - sigma * 2 * pipe * offset**3 / quartic) ** 2 / (
        1 + nearness**2 + sigma * (2 * pipe * casing**2 * offset / quartic) ** 2
    )
    return 4 * np.pi * foam_w_per_mk / (line_sources - dipoles)


@formula
def lost_share(exponent: float) -> float:
    """1 − exp(−exponent). Most pipes lose little, where a short series is as exact and faster."""
    if not 0.0 <= exponent < 0.01:
        return -math.expm1(-exponent)
    x = exponent
    return x * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x * (1 / 720))))))


@elementwise
def retained_shares(leak_kg_per_s: Floats, speed_kg_per_s: Floats) -> tuple[Floats, Floats]:
    """The shares of the inlet's excess over the ground that are left at the outlet and on average.

    `leak_kg_per_s` is U·L/cp. Standing water has cooled to the ground.
    """
    at_outlet, on_average = np.zeros(len(leak_kg_per_s)), np.zeros(len(leak_kg_per_s))
    for at in range(len(leak_kg_per_s)):
        if speed_kg_per_s[at] > 0:
            exponent = max(leak_kg_per_s[at] / max(speed_kg_per_s[at], 1e-30), 1e-30)
            lost = lost_share(exponent)
            at_outlet[at], on_average[at] = 1.0 - lost, lost / exponent
    return at_outlet, on_average


def linear_loss_balance(flow: Any, inlet_k: Any, outlet_k: Any, leak_kg_per_s: float) -> Any:
    """Zero where m·cp·(T_in − T_out) = U·L·(T_out − T_ground); temperatures are above the ground.

    Unlike a loss on the mean temperature, this cannot cool a slow pipe below the ground.
    """
    return flow * (inlet_k - outlet_k) - leak_kg_per_s * outlet_k


def thermal_mass_kg(bores: Bores, wall_m: Floats, temp_c: ArrayLike) -> Floats:
    """The water in each pipe, plus the water that would store as much heat as its steel."""
    bore_m2 = cross_section_m2(bores.diameter_m)
    steel_m2 = cross_section_m2(bores.diameter_m + 2 * wall_m) - bore_m2
    as_water = STEEL_J_PER_M3K / water.heat_capacity_j_per_kgk(temp_c)
    return bores.length_m * (bore_m2 * water.density_kg_per_m3(temp_c) + steel_m2 * as_water)
