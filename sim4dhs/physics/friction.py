"""Pressure loss in pipes: Darcy–Weisbach with Colebrook, a laminar range and minor losses."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sim4dhs.physics import water
from sim4dhs.physics.units import BAR, Floats, Ints

LAMINAR_BELOW = 2300.0
TURBULENT_ABOVE = 4000.0
_TWO_LOG10 = 2.0 / np.log(10.0)
_SMALLEST_REYNOLDS = 1e-9


def _colebrook(reynolds: Floats, relative_roughness: Floats) -> tuple[Floats, Floats]:
    rough, smooth = relative_roughness / 3.71, 2.51 / reynolds
    # Newton on x = 1/sqrt(factor); one substitution and two steps reach 1e-10.
    x = -_TWO_LOG10 * np.log(rough + smooth * 6.0)
    for _ in range(2):
        argument = rough + smooth * x
        stiffness = _TWO_LOG10 * smooth / argument
        x = x - (x + _TWO_LOG10 * np.log(argument)) / (1.0 + stiffness)
    return 1.0 / (x * x), -2.0 * stiffness / (1.0 + stiffness)


def friction_factor(reynolds: Floats, relative_roughness: Floats) -> tuple[Floats, Floats]:
    """Darcy's factor λ, and its elasticity d ln λ / d ln Re.

    Between the laminar and the turbulent range λ is linear in Re. That keeps the pressure loss
    continuous and rising, which the flows in a mesh need in order to be unique.
    """
    factor, elasticity = _colebrook(np.maximum(reynolds, TURBULENT_ABOVE), relative_roughness)
    slow = reynolds < TURBULENT_ABOVE
    if slow.any():
        low = np.broadcast_to(reynolds, factor.shape)[slow := np.broadcast_to(slow, factor.shape)]
        rise = (factor[slow] - 64.0 / LAMINAR_BELOW) / (TURBULENT_ABOVE - LAMINAR_BELOW)
        between = 64.0 / LAMINAR_BELOW + rise * (np.maximum(low, LAMINAR_BELOW) - LAMINAR_BELOW)
        laminar = low < LAMINAR_BELOW
        factor[slow] = np.where(laminar, 64.0 / low, between)
        elasticity[slow] = np.where(laminar, -1.0, rise * low / between)
    return factor, elasticity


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
        per_flow = 4.0 / (np.pi * self.diameter_m * water.viscosity_pa_s(temp_c))
        return np.maximum(np.abs(flow_kg_per_s) * per_flow, _SMALLEST_REYNOLDS)

    def velocity_m_per_s(self, flow_kg_per_s: Floats, temp_c: ArrayLike) -> Floats:
        return flow_kg_per_s / (water.density_kg_per_m3(temp_c) * cross_section_m2(self.diameter_m))

    def pressure_loss(self, flow_kg_per_s: Floats, temp_c: ArrayLike) -> tuple[Floats, Floats]:
        """The loss in Pa, signed like the flow, and its slope in Pa per kg/s (always positive)."""
        speed = np.maximum(np.abs(flow_kg_per_s), 1e-12)  # the laminar slope holds down to rest
        factor, elasticity = self._factor(self.reynolds(speed, temp_c))
        wall, minor = self._resistances(factor, water.density_kg_per_m3(temp_c))
        slope = (wall * (2.0 + elasticity) + 2.0 * minor) * speed
        return (wall + minor) * speed * flow_kg_per_s, slope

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
        least = self._resistances(np.min(factors, axis=0), water.density_kg_per_m3(coldest_c))
        most = self._resistances(np.max(factors, axis=0), water.density_kg_per_m3(hottest_c))
        square = flow_kg_per_s * np.abs(flow_kg_per_s)
        one, other = (least[0] + least[1]) * square, (most[0] + most[1]) * square
        return np.minimum(one, other), np.maximum(one, other)

    def _factor(self, reynolds: Floats) -> tuple[Floats, Floats]:
        return friction_factor(reynolds, self.roughness_m / self.diameter_m)

    def _resistances(self, factor: Floats, density: Floats) -> tuple[Floats, Floats]:
        """Wall and minor loss per squared mass flow."""
        dynamic = 0.5 / (density * cross_section_m2(self.diameter_m) ** 2)
        minor = self.loss_coefficient * dynamic + self.throttle_pa_s2_per_kg2
        return factor * self.length_m / self.diameter_m * dynamic, minor
