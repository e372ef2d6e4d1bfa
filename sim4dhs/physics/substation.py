"""How warm a substation returns its water (Bøhm and Larsen, 2004). Temperatures in °C."""

import numpy as np

from sim4dhs.physics.units import Floats

_LEAST_APPROACH_K = 1e-3


def log_mean_k(one_k: Floats, other_k: Floats) -> Floats:
    ratio = np.log(one_k / other_k)
    is_even = np.abs(ratio) < 1e-9
    return np.where(is_even, one_k, (one_k - other_k) / np.where(is_even, 1.0, ratio))


def exchanger_return_c(
    supply_c: Floats,
    heat_w: Floats,
    ka_w_per_k: Floats,
    secondary_supply_c: Floats,
    secondary_return_c: Floats,
) -> Floats:
    """A counterflow plate exchanger, Q = kA · log mean ΔT. If it cannot pass the heat, it cools
    nothing."""
    hot_k = np.maximum(supply_c - secondary_supply_c, _LEAST_APPROACH_K)
    log_wanted = np.log(np.clip(heat_w / ka_w_per_k / hot_k, 1e-2, 1e6))
    # With x = ln(cold end / hot end), ln((eˣ − 1) / x) is convex and rising: Newton cannot miss.
    x = 2.0 * log_wanted
    for _ in range(12):
        x = np.where(np.abs(x) < 1e-6, 1e-6, x)
        slope = -1.0 / np.expm1(-x) - 1.0 / x
        step = (np.log(np.expm1(x) / x) - log_wanted) / slope
        x = x - step
        if np.abs(step).max(initial=0.0) < 1e-5:
            break
    return np.minimum(secondary_return_c + hot_k * np.exp(x), supply_c)


def efficiency_return_c(
    supply_c: Floats,
    known_supply_c: Floats,
    known_return_c: Floats,
    secondary_return_c: Floats,
    exponent: Floats,
) -> Floats:
    """Option -d: the exchanger keeps its efficiency, but for a correction by the exponent."""
    supply_c = np.maximum(supply_c, 1.0)
    efficiency = (known_supply_c - known_return_c) / np.maximum(
        known_supply_c - secondary_return_c, 1e-3
    )
    return (
        supply_c
        - efficiency * (supply_c - secondary_return_c) * (known_supply_c / supply_c) ** exponent
    )


def empirical_return_c(supply_c: Floats, known_supply_c: Floats, known_return_c: Floats) -> Floats:
    """Option -e, with the report's constants for Rødovre."""
    exponent = np.where(supply_c > known_supply_c, -1.0, -3.0)
    return known_return_c + ((np.maximum(supply_c, 1.0) / known_supply_c) ** exponent - 1.0) * 5.0
