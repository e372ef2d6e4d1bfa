"""Liquid water from 0 to 200 °C: polynomial fits to IAPWS-IF97 at 10 bar (16 bar above 175 °C).

Outside that range the properties stay at their end values, so a solver may step there.
"""

import numpy as np
from numpy.typing import ArrayLike

from sim4dhs.physics.units import Floats

MIN_TEMP_C = 0.0
MAX_TEMP_C = 200.0

# Coefficients in T / (100 °C), highest power first.
_DENSITY = (-3.574781, 18.56323, -56.72233, -0.1785781, 1000.66)
_HEAT_CAPACITY = (-12.89713, 99.52208, -240.0318, 352.4451, -193.426, 4209.462)
_LOG_VISCOSITY = (-0.08730137, 0.5695074, -1.557454, 2.544157, -3.309139, -6.332827)
_LOG_VAPOUR_PRESSURE = (-0.09705086, 0.7428121, -2.739033, 7.20042, 6.419727)


def _evaluate(coefficients: tuple[float, ...], temp_c: ArrayLike) -> Floats:
    x = np.minimum(np.maximum(temp_c, MIN_TEMP_C), MAX_TEMP_C) / 100.0
    value = coefficients[0] * x + coefficients[1]
    for coefficient in coefficients[2:]:
        value = value * x + coefficient
    return value


def density_kg_per_m3(temp_c: ArrayLike) -> Floats:
    return _evaluate(_DENSITY, temp_c)


def heat_capacity_j_per_kgk(temp_c: ArrayLike) -> Floats:
    return _evaluate(_HEAT_CAPACITY, temp_c)


def viscosity_pa_s(temp_c: ArrayLike) -> Floats:
    return np.exp(_evaluate(_LOG_VISCOSITY, temp_c))


def vapour_pressure_pa(temp_c: ArrayLike) -> Floats:
    return np.exp(_evaluate(_LOG_VAPOUR_PRESSURE, temp_c))


# One table serves both directions, so that they are exact inverses of each other.
_TEMPS_C = np.concatenate([[-1e6], np.arange(MIN_TEMP_C, MAX_TEMP_C + 1), [1e6]])
_ENTHALPIES = np.cumulative_sum(
    np.diff(_TEMPS_C) * heat_capacity_j_per_kgk((_TEMPS_C[1:] + _TEMPS_C[:-1]) / 2),
    include_initial=True,
)
_ENTHALPIES -= _ENTHALPIES[1]


def enthalpy_j_per_kg(temp_c: ArrayLike) -> Floats:
    """Specific enthalpy, zero at 0 °C."""
    return np.interp(np.asarray(temp_c, dtype=float), _TEMPS_C, _ENTHALPIES)


def temperature_c(enthalpy: ArrayLike) -> Floats:
    return np.interp(np.asarray(enthalpy, dtype=float), _ENTHALPIES, _TEMPS_C)
