"""The eTransport module's piecewise-linear curves, with flow and result as shares of their
maxima."""

import numpy as np

from sim4dhs.physics.units import Floats

Lines = tuple[tuple[float, float], ...]  # slope and intercept; the curve is their maximum

# The report's text has 0.7 in the last line and its appendix 0.71; only 0.71 gives its deviations.
PRESSURE_DROP: Lines = ((0.24, 0.0), (1.0, -0.24), (1.7, -0.71))
PUMP_POWER: Lines = ((0.1075, 0.0), (1.0045, -0.3749), (2.3095, -1.3317))


def on_curve(lines: Lines, share: Floats) -> Floats:
    """Odd in the flow, so that it serves both directions."""
    heights = [slope * np.abs(share) + intercept for slope, intercept in lines]
    return np.sign(share) * np.max(heights, axis=0)
