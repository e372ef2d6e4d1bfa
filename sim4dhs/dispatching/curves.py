"""Piecewise-linear curves, with flow and result as shares of their maxima.

A curve is the maximum of its lines: an array by line, then slope and intercept, then pipe.
"""

import numpy as np

from sim4dhs.physics.units import Floats

# The eTransport module's. Its text has 0.7 in the last line; only its appendix's 0.71 gives the
# deviations that it states.
PRESSURE_DROP = np.array([(0.24, 0.0), (1.0, -0.24), (1.7, -0.71)])[..., None]
PUMP_POWER = np.array([(0.1075, 0.0), (1.0045, -0.3749), (2.3095, -1.3317)])[..., None]


def _heights(lines: Floats, share: Floats) -> Floats:
    return np.array([slope * np.abs(share) + intercept for slope, intercept in lines])


def on_curve(lines: Floats, share: Floats) -> Floats:
    """Odd in the flow, so that it serves both directions."""
    return np.sign(share) * _heights(lines, share).max(axis=0)


def slope_at(lines: Floats, share: Floats) -> Floats:
    """At a break, that of the steeper piece. `share` is by step and pipe."""
    piece = _heights(lines, np.abs(share) + 1e-6).argmax(axis=0)
    return lines[piece, 0, np.arange(share.shape[1])]


def through(shares: Floats, heights: Floats) -> Floats:
    """The lines between neighbouring points; `heights` is by point and pipe."""
    slopes = np.diff(heights, axis=0) / np.diff(shares)[:, None]
    return np.stack([slopes, heights[:-1] - slopes * shares[:-1, None]], axis=1)
