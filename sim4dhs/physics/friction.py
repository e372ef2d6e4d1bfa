"""Pressure loss in pipes: Darcy–Weisbach with Colebrook, a laminar range and minor losses."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sim4dhs.compiled import elementwise, formula
from sim4dhs.physics import water
from sim4dhs.physics.units import BAR, Floats, Ints

LAMINAR_BELOW = 2300.0
TURBULENT_ABOVE = 4000.0
_TWO_LOG10 = 2.0 / np.log(10.0)
_SMALLEST_REYNOLDS = 1e-9


@formula
def _colebrook(reynolds: float, relative_roughness: float) -> tuple[float, float]:
    rough, smooth = relative_roughness / 3.71, 2.51 / reynolds
    # Newton on x = 1/sqrt(factor); one substitution and two steps reach 1e-10.
    x, stiffness = -_TWO_LOG10 * math.log(rough + smooth * 6.0), 0.0
    for _ in range(2):
        argument = rough + smooth * x
        stiffness = _TWO_LOG10 * smooth / argument
        x = x - (x + _TWO_LOG10 * math.log(argument)) / (1.0 + stiffness)
    return 1.0 / (x * x), -2.0 * stiffness / (1.0 + stiffness)


@formula
def factor_at(reynolds: float, relative_roughness: float) -> tuple[float, float]:
    """Darcy's factor λ, and its elasticity d ln λ / d ln Re.

    Between the laminar and the turbulent range λ is linear in Re. That keeps the pressure loss
    continuous and rising, which the flows in a mesh need in order to be unique.
    """
    if reynolds < LAMINAR_BELOW:
        return 64.0 / reynolds, -1.0
    factor, elasticity = _colebrook(max(reynolds, TURBULENT_ABOVE), relative_roughness)
    if reynolds >= TURBULENT_ABOVE:
        return factor, elasticity
    rise = (factor - 64.0 / LAMINAR_BELOW) / (TURBULENT_ABOVE - LAMINAR_BELOW)
    between = 64.0 / LAMINAR_BELOW + rise * (reynolds - LAMINAR_BELOW)
    return between, rise * reynolds / between


@elementwise
def friction_factor(reynolds: Floats, relative_roughness: Floats) -> tuple[Floats, Floats]:
    factor, elasticity = np.empty(len(reynolds)), np.empty(len(reynolds))
    for at in range(len(reynolds)):
        factor[at], elasticity[at] = factor_at(reynolds[at], relative_roughness[at])
    return factor, elasticity


@formula
def _reynolds(flow_kg_per_s: Any, diameter_m: Any, temp_c: Any) -> Any:
    per_flow = 4.0 / (np.pi * diameter_m * water.viscosity_pa_s(temp_c))
    return np.maximum(np.abs(flow_kg_per_s) * per_flow, _SMALLEST_REYNOLDS)


@formula
def _resistances(
    factor: Any, density: Any, length_m: Any, diameter_m: Any, zeta: Any, throttle: Any
) -> tuple[Any, Any]:
    """Wall and minor loss per squared mass flow."""
    dynamic = 0.5 / (density * cross_section_m2(diameter_m) ** 2)
    return factor * length_m / diameter_m * dynamic, zeta * dynamic + throttle


@elementwise
def _pressure_loss(
    flow: Floats,
    temp_c: Floats,
    roughness_m: Floats,
    length_m: Floats,
    diameter_m: Floats,
    zeta: Floats,
    throttle: Floats,
) -> tuple[Floats, Floats]:
    loss_pa, slope = np.empty(len(flow)), np.empty(len(flow))
    for at in range(len(flow)):
        speed, bore_m = max(abs(flow[at]), 1e-12), diameter_m[at]  # laminar down to rest
        reynolds = _reynolds(speed, bore_m, temp_c[at])
        factor, elasticity = factor_at(reynolds, roughness_m[at] / bore_m)
        density = water.density_kg_per_m3(temp_c[at])
        wall, minor = _resistances(factor, density, length_m[at], bore_m, zeta[at], throttle[at])
        loss_pa[at] = (wall + minor) * speed * flow[at]
        slope[at] = (wall * (2.0 + elasticity) + 2.0 * minor) * speed
    return loss_pa, slope


@formula
def cross_section_m2(diameter_m: Floats) -> Floats:
    return np.pi / 4.0 * diameter_m * diameter_m


def valve_throttle(kv_m3_per_h: Floats, temp_c: ArrayLike) -> Floats:
    """Loss per squared mass flow. Kv is the flow of cold water, in m³/h, that loses 1 bar."""
    return BAR * 3600.0**2 / (1000.0 * water.density_kg_per_m3(temp_c) * kv_m3_per_h**2)


@dataclass(frozen=True)
class Bores:
    """The hydraulic shape of some pipes. Flows broadcast against the last axis."""

    length_m: Floats
    diameter_m: Floats
    roughness_m: Floats
    loss_coefficient: Floats
    throttle_pa_s2_per_kg2: Floats | float = 0.0  # of valves, and the fall of pump curves

    def take(self, pipes: Ints) -> "Bores":
        return Bores(
            self.length_m[pipes],
            self.diameter_m[pipes],
            self.roughness_m[pipes],
            self.loss_coefficient[pipes],
            np.broadcast_to(self.throttle_pa_s2_per_kg2, self.length_m.shape)[pipes],
        )

    def reynolds(self, flow_kg_per_s: ArrayLike, temp_c: ArrayLike) -> Floats:
        return _reynolds(flow_kg_per_s, self.diameter_m, temp_c)

    def velocity_m_per_s(self, flow_kg_per_s: Floats, temp_c: ArrayLike) -> Floats:
        return flow_kg_per_s / (water.density_kg_per_m3(temp_c) * cross_section_m2(self.diameter_m))

    def pressure_loss(self, flow_kg_per_s: Floats, temp_c: ArrayLike) -> tuple[Floats, Floats]:
        """The loss in Pa, signed like the flow, and its slope in Pa per kg/s (always positive)."""
        return _pressure_loss(flow_kg_per_s, temp_c, self.roughness_m, *self._shape)

    def pressure_loss_range_pa(
        self, flow_kg_per_s: Floats, coldest_c: ArrayLike, hottest_c: ArrayLike
    ) -> tuple[Floats, Floats]:
        """The least and the most that the signed loss can be at any temperature in a range."""
        lowest, highest = (self.reynolds(flow_kg_per_s, t) for t in (coldest_c, hottest_c))
        # λ has its only turning points at the two ends of the transition.
        factors = [
            self._factor(np.clip(reynolds, lowest, highest))[0]
            for reynolds in (0.0, LAMINAR_BELOW, TURBULENT_ABOVE, np.inf)
        ]
        least = _resistances(
            np.min(factors, axis=0), water.density_kg_per_m3(coldest_c), *self._shape
        )
        most = _resistances(
            np.max(factors, axis=0), water.density_kg_per_m3(hottest_c), *self._shape
        )
        square = flow_kg_per_s * np.abs(flow_kg_per_s)
        one, other = (least[0] + least[1]) * square, (most[0] + most[1]) * square
        return np.minimum(one, other), np.maximum(one, other)

    def _factor(self, reynolds: Floats) -> tuple[Floats, Floats]:
        return friction_factor(reynolds, self.roughness_m / self.diameter_m)

    @property
    def _shape(self) -> tuple[Floats, Floats, Floats, Floats | float]:
        return self.length_m, self.diameter_m, self.loss_coefficient, self.throttle_pa_s2_per_kg2
