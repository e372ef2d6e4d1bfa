"""Pump power and static head."""

import numpy as np
from numpy.typing import ArrayLike

from sim4dhs.physics import water
from sim4dhs.physics.units import GRAVITY_M_PER_S2, Floats


def pump_power_w(
    lift_pa: Floats, flow_kg_per_s: Floats, temp_c: ArrayLike, efficiency: Floats | float
) -> Floats:
    """A negative lift is throttled away and costs nothing."""
    return np.maximum(lift_pa, 0.0) * flow_kg_per_s / water.density_kg_per_m3(temp_c) / efficiency


def static_head_pa(height_m: Floats, temp_c: ArrayLike) -> Floats:
    return water.density_kg_per_m3(temp_c) * GRAVITY_M_PER_S2 * height_m
