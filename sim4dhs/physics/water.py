"""Liquid water from 0 to 200 °C: polynomial fits to IAPWS-IF97 at 10 bar (16 bar above 175 °C).

Outside that range the properties stay at their end values, so a solver may step there.
"""

import numpy as np
from numpy.typing import ArrayLike

from sim4dhs.compiled import elementwise, formula
from sim4dhs.physics.units import Floats

MIN_TEMP_C = 0.0
MAX_TEMP_C = 200.0

# Coefficients in T / (100 °C), highest power first.
_DENSITY = (-3.574781, 18.56323, -56.72233, -0.1785781, 1000.66)
_HEAT_CAPACITY = (-12.89713, 99.52208, -240.0318, 352.4451, -193.426, 4209.462)
_LOG_VISCOSITY = (-0.08730137, 0.5695074, -1.557454, 2.544157, -3.309139, -6.332827)
_CONDUCTIVITY = (-0.00583676, 0.0381222, -0.142384, 0.23026, 0.557415)
_LOG_VAPOUR_PRESSURE = (-0.09705086, 0.7428121, -2.739033, 7.20042, 6.419727)


@formula
def _evaluate(coefficients: tuple[float, ...], temp_c: ArrayLike) -> Floats:
    x = np.minimum(np.maximum(temp_c, MIN_TEMP_C), MAX_TEMP_C) / 100.0
    value = coefficients[0] * x + coefficients[1]
    for coefficient in coefficients[2:]:
        value = value * x + coefficient
    return value


@formula
def density_kg_per_m3(temp_c: ArrayLike) -> Floats:
    return _evaluate(_DENSITY, temp_c)


@formula
def heat_capacity_j_per_kgk(temp_c: ArrayLike) -> Floats:
    return _evaluate(_HEAT_CAPACITY, temp_c)


@formula
def viscosity_pa_s(temp_c: ArrayLike) -> Floats:
    return np.exp(_evaluate(_LOG_VISCOSITY, temp_c))


@formula
def conductivity_w_per_mk(temp_c: ArrayLike) -> Floats:
    return _evaluate(_CONDUCTIVITY, temp_c)


@formula
def vapour_pressure_pa(temp_c: ArrayLike) -> Floats:
    return np.exp(_evaluate(_LOG_VAPOUR_PRESSURE, temp_c))


# One table serves both directions, so that they are exact inverses of each other. It has the
# enthalpy at each whole degree, and goes on straight beyond its ends.
_ENTHALPIES = np.cumulative_sum(
    heat_capacity_j_per_kgk(np.arange(MIN_TEMP_C, MAX_TEMP_C) + 0.5), include_initial=True
)
_LAST = len(_ENTHALPIES) - 2
_USUAL_K_KG_PER_J = 1 / 4200.0


@formula
def enthalpy_at(temp_c: float) -> float:
    row = int(min(temp_c, _LAST)) if temp_c > 0 else 0
    return _ENTHALPIES[row] + (temp_c - row) * (_ENTHALPIES[row + 1] - _ENTHALPIES[row])


@formula
def temperature_at(enthalpy: float) -> float:
    row = int(min(enthalpy * _USUAL_K_KG_PER_J, _LAST)) if enthalpy > 0 else 0
    while row > 0 and enthalpy < _ENTHALPIES[row]:
        row -= 1
    while row < _LAST and enthalpy >= _ENTHALPIES[row + 1]:
        row += 1
    return row + (enthalpy - _ENTHALPIES[row]) / (_ENTHALPIES[row + 1] - _ENTHALPIES[row])


@elementwise
def enthalpy_j_per_kg(temp_c: Floats) -> Floats:
    """Specific enthalpy, zero at 0 °C."""
    enthalpy = np.empty(len(temp_c))
    for at in range(len(temp_c)):
        enthalpy[at] = enthalpy_at(temp_c[at])
    return enthalpy


@elementwise
def temperature_c(enthalpy: Floats) -> Floats:
    temp_c = np.empty(len(enthalpy))
    for at in range(len(enthalpy)):
        temp_c[at] = temperature_at(enthalpy[at])
    return temp_c
