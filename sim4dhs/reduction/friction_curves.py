"""Darcy–Weisbach as an algebraic curve, for solvers that cannot iterate on Colebrook."""

from dataclasses import dataclass

import numpy as np

from sim4dhs.physics.friction import TURBULENT_ABOVE, Bores
from sim4dhs.physics.units import Floats

_FASTEST_M_PER_S = 5.0
_FLOW_RATIO = 40.0  # between the two ends of the fitted range
_SAMPLES = 12


@dataclass(frozen=True)
class FrictionCurves:
    """Loss in Pa = square · m² + lesser · m^exponent, which is λ = a + b · Re^(exponent − 2)."""

    square: Floats
    lesser: Floats
    exponent: Floats

    def loss_pa(self, flow_kg_per_s: Floats) -> Floats:
        speed = np.abs(flow_kg_per_s)
        return np.sign(flow_kg_per_s) * (
            self.square * speed**2 + self.lesser * speed**self.exponent
        )


def fit_friction(
    bores: Bores,
    temp_c: Floats,
    range_kg_per_s: Floats,
    exponents: tuple[float, ...] = (1.0, 1.25, 1.5, 1.625, 1.75),
    exact_at_kg_per_s: Floats | None = None,
) -> FrictionCurves:
    """For each pipe, the curve with least relative error over the turbulent part of its range."""
    one = np.ones(len(temp_c))
    least, most = range_kg_per_s
    fastest = _FASTEST_M_PER_S / bores.velocity_m_per_s(one, temp_c)
    slowest = np.maximum(np.maximum(least, -most), 0.0)
    top = np.clip(np.maximum(most, -least), 1e-6, np.maximum(fastest, 2 * slowest))
    turbulent = TURBULENT_ABOVE / bores.reynolds(one, temp_c)
    bottom = np.where(slowest > top / 4, slowest, np.maximum(top / _FLOW_RATIO, turbulent))
    if exact_at_kg_per_s is not None:
        bottom = np.minimum(bottom, np.maximum(np.abs(exact_at_kg_per_s), turbulent))
    bottom = np.minimum(bottom, top / 2)
    flow = np.geomspace(bottom, top, _SAMPLES)
    loss_pa = bores.pressure_loss(flow, temp_c)[0]

    best, least_error = np.zeros((3, len(top))), np.full(len(top), np.inf)
    for exponent in exponents:
        a, b = flow**2 / loss_pa, flow**exponent / loss_pa
        aa, ab, bb = (a * a).sum(axis=0), (a * b).sum(axis=0), (b * b).sum(axis=0)
        square = (a.sum(axis=0) * bb - b.sum(axis=0) * ab) / (aa * bb - ab * ab)
        # Both terms stay non-negative, so that each curve is convex and rising.
        square = np.clip(square, 0.0, a.sum(axis=0) / aa)
        lesser = np.maximum((b.sum(axis=0) - square * ab) / bb, 0.0)
        error = np.abs(square * a + lesser * b - 1.0).max(axis=0)
        best = np.where(error < least_error, [square, lesser, exponent * one], best)
        least_error = np.minimum(error, least_error)
    if exact_at_kg_per_s is not None:
        anchor = np.maximum(np.abs(exact_at_kg_per_s), bottom)
        best[:2] *= bores.pressure_loss(anchor, temp_c)[0] / FrictionCurves(*best).loss_pa(anchor)
    return FrictionCurves(*best)
