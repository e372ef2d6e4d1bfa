"""How a temperature front widens in a pipe: by axial mixing, and by the wall's lag."""

import math
from typing import Any

from sim4dhs.compiled import formula
from sim4dhs.physics import water
from sim4dhs.physics.friction import LAMINAR_BELOW, TURBULENT_ABOVE, cross_section_m2, factor_at
from sim4dhs.physics.heat import STEEL_J_PER_M3K, STEEL_W_PER_MK

_LAMINAR_NUSSELT = 48 / 11


@formula
def _turbulent(reynolds: float, prandtl: float) -> tuple[float, float]:
    """Gnielinski's Nusselt number, and Taylor's mixing of 10.1 · r · u*, per v · d."""
    eighth = factor_at(reynolds, 0.0)[0] / 8
    nusselt = eighth * (reynolds - 1000) * prandtl
    nusselt /= 1 + 12.7 * math.sqrt(eighth) * (prandtl ** (2 / 3) - 1)
    return nusselt, 5.05 * math.sqrt(eighth)


@formula
def front_diffusivity_m2_per_s(flow_kg_per_s: float, bore_m: Any, wall_m: Any, temp_c: Any) -> Any:
    """Half the growth of a front's variance along the pipe, after Taylor (1954) and Aris (1959).

    The wall takes up heat ahead of the front and gives it back behind, after the lag that its film
    and its own conduction cause.
    """
    density, capacity = water.density_kg_per_m3(temp_c), water.heat_capacity_j_per_kgk(temp_c)
    viscosity, conductivity = water.viscosity_pa_s(temp_c), water.conductivity_w_per_mk(temp_c)
    bore_m2: Any = cross_section_m2(bore_m)
    speed: Any = abs(flow_kg_per_s) / (density * bore_m2)
    reynolds: Any = density * speed * bore_m / viscosity
    prandtl: Any = viscosity * capacity / conductivity
    nusselt, mixing = _turbulent(max(reynolds, TURBULENT_ABOVE), prandtl)
    laminar = min(max((TURBULENT_ABOVE - reynolds) / (TURBULENT_ABOVE - LAMINAR_BELOW), 0.0), 1.0)
    nusselt += laminar * (_LAMINAR_NUSSELT - nusselt)
    mixing += laminar * (min(reynolds, LAMINAR_BELOW) * prandtl / 192 - mixing)

    wall_j_per_mk = STEEL_J_PER_M3K * (cross_section_m2(bore_m + 2 * wall_m) - bore_m2)
    film_m2k_per_w = bore_m / (nusselt * conductivity) + wall_m / (3 * STEEL_W_PER_MK)
    lag_s = wall_j_per_mk * film_m2k_per_w / (math.pi * bore_m)
    slowing = 1 + wall_j_per_mk / (density * capacity * bore_m2)
    return mixing * speed * bore_m / slowing + speed**2 * lag_s * (slowing - 1) / slowing**3
