"""The plant's speed-controlled pump, from its data sheet (Bøhm and Larsen, 4.3.2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sim4dhs.errors import InputError
from sim4dhs.physics.units import Floats

_LEAST_EFFICIENCY = 0.05  # a data sheet has 0 at no flow, yet the power there is finite


@dataclass(frozen=True)
class PumpCurve:
    """The main plant's pump, for `operate`.

    `points` are (flow in m³/h, lift in bar, efficiency) at full speed, joined by lines.
    """

    points: Sequence[Sequence[float]]
    converter_efficiency: float = 0.9

    def __post_init__(self) -> None:
        if len(self.points) < 2 or any(len(point) != 3 for point in self.points):
            raise InputError(
                "A pump curve needs two or more points, each with flow in m³/h, lift in bar and "
                "efficiency."
            )
        flow, lift, efficiency = columns = self._columns
        is_falling = (np.diff(flow) > 0).all() and (np.diff(lift) <= 0).all() and lift[0] > 0
        if not (is_falling and np.isfinite(columns).all() and (columns >= 0).all()):
            raise InputError(
                "A pump curve needs a different flow at each point, a lift that does not rise "
                "with the flow, and no negative value."
            )
        if not (0 < efficiency.max() <= 1 and 0 < self.converter_efficiency <= 1):
            raise InputError("Efficiencies are fractions above 0 and up to 1, not percentages.")

    @property
    def _columns(self) -> Floats:
        return np.array(sorted(map(tuple, self.points)), dtype=float).T

    def max_lift_bar(self, flow_m3_per_h: Floats) -> Floats:
        """Past the last point it falls to zero within 1 % more flow, and on below."""
        flow, lift, _ = self._columns
        beyond = np.maximum(flow_m3_per_h / flow[-1] - 1.0, 0.0)
        return np.interp(flow_m3_per_h, flow, lift) - 100 * beyond * lift[0]

    def efficiency(self, flow_m3_per_h: Floats, lift_bar: Floats) -> Floats:
        """Where the parabola through the origin and the duty point meets the full-speed curve."""
        flow, lift, efficiency = self._columns
        along = np.linspace(flow[0], flow[-1], 1001)

        def parabola(flow: Floats, lift: Floats) -> Floats:
            return flow / np.sqrt(np.maximum(lift, 1e-9))

        met = np.interp(
            parabola(flow_m3_per_h, lift_bar), parabola(along, np.interp(along, flow, lift)), along
        )
        of_pump = np.maximum(np.interp(met, flow, efficiency), _LEAST_EFFICIENCY)
        return of_pump * self.converter_efficiency
