"""Heat in a tank: a step leaves kept share × content + (charge − discharge) × its length."""

from sim4dhs.physics.units import HOUR_S, Floats


def kept_share(loss_per_day: Floats, step_s: float) -> Floats:
    """Of what a store holds as a step begins."""
    return (1.0 - loss_per_day) ** (step_s / (24 * HOUR_S))
