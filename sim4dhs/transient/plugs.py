"""The node method: each pipe holds a row of plugs that move with the flow, either way.

The plugs of a pipe form a ring, one plug longer than the pipe, which turns as water passes. So a
front is smeared over one plug at most, however far it travels. The steel is in equilibrium with the
water: its heat capacity counts as extra water, and slows a front accordingly.

Within a plug, heat is taken to fall along the flow as it does at steady state. That makes the
steady state exact at any number of plugs and any step.
"""

from dataclasses import dataclass

import numpy as np

from sim4dhs.physics.units import Floats, Ints
from sim4dhs.steady.transport import STANDING_KG_PER_S


@dataclass(frozen=True)
class Passage:
    """One step at given flows. Over it, each pipe's mean outlet excess = kept · inlet + added."""

    kept: Floats
    added_j_per_kg: Floats
    turn: Floats  # per pipe, in plugs
    staying_j: Floats  # per plug
    entering_kg: Floats  # per plug; less than the mass, by what it has lost since it entered


class Plugs:
    """Positions count in plugs, so that a pipe runs from 0 to `counts`."""

    def __init__(self, thermal_kg: Floats, leak_kg_per_s: Floats, counts: Ints) -> None:
        self._counts, self._leak, self._plug_kg = counts, leak_kg_per_s, thermal_kg / counts
        self._first = np.cumsum(counts + 1) - (counts + 1)
        self._pipe = np.repeat(np.arange(len(counts)), counts + 1)
        self._end = counts[self._pipe].astype(float)
        self._slot = np.arange(len(self._pipe)) - self._first[self._pipe].astype(float)
        self._turn = np.zeros(len(counts))
        self._heat_j = np.zeros(len(self._pipe))

    @property
    def heat_j(self) -> Floats:
        """Per pipe, above the reference temperature."""
        return self._per_pipe(self._heat_j)

    @property
    def mean_excess(self) -> Floats:
        return self.heat_j / (self._plug_kg * self._counts)

    def _per_pipe(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._first) if len(values) else values

    def fill_steady(self, flow_kg_per_s: Floats, inlet_excess: Floats) -> None:
        """Replace all water by what a long time at these flows leaves."""
        speed = np.maximum(np.abs(flow_kg_per_s), STANDING_KG_PER_S)
        self._heat_j[:] = 0.0
        self.advance(
            self.passage(flow_kg_per_s, 2 * self._plug_kg * self._counts / speed), inlet_excess
        )

    def shift_reference(self, change_j_per_kg: float) -> None:
        """Add to the excess of all water, as when the ground, which it is counted from, cools."""
        start = self._starts(self._turn)
        filled = np.minimum(start + 1.0, self._end) - np.maximum(start, 0.0)
        self._heat_j += change_j_per_kg * filled * self._plug_kg[self._pipe]

    def _starts(self, turn: Floats) -> Floats:
        """Where each plug begins, from -1 up to the pipe's end. `turn` is within one round."""
        start = self._slot + turn[self._pipe]
        return start - (start >= self._end + 1.0) * (self._end + 1.0) - 1.0

    def passage(self, flow_kg_per_s: Floats, step_s: float | Floats) -> Passage:
        pipe, end = self._pipe, self._end
        speed = np.abs(flow_kg_per_s)
        speed = np.where(speed < STANDING_KG_PER_S, 0.0, speed)
        moved = speed * step_s / self._plug_kg
        turn = (self._turn + np.sign(flow_kg_per_s) * moved) % (self._counts + 1)
        # The fall of ln(excess) per plug; standing water only cools, evenly.
        fall = np.divide(
            self._leak, speed * self._counts, out=np.zeros_like(speed), where=speed > 0
        )
        tilt = np.maximum(fall, 1e-12)[pipe]
        before, after = self._starts(self._turn), self._starts(turn)
        if (backward := flow_kg_per_s < 0).any():
            before, after = (np.where(backward[pipe], end - 1.0 - x, x) for x in (before, after))

        start, new_start = np.maximum(before, 0.0), np.maximum(after, 0.0)
        filled = np.maximum(np.minimum(before + 1.0, end) - start, 1e-12)
        staying = np.clip(end - moved[pipe] - start, 0.0, filled)
        entering = np.maximum(np.minimum(after + 1.0, end) - new_start - staying, 0.0)
        # With g(x) = 1 − exp(−tilt · x), a stretch of length x holds edge · g(x).
        edge_j = self._heat_j / np.expm1(-tilt * filled)
        leaving_j = -edge_j * tilt * np.exp(-tilt * (end - start)) * (filled - staying)
        cooling = np.exp(-self._leak * step_s / (self._plug_kg * self._counts))
        per_moved = np.divide(1.0, moved, out=np.zeros_like(moved), where=moved > 0)
        return Passage(
            np.maximum(moved - self._counts, 0.0) * per_moved * np.exp(-fall * self._counts),
            self._per_pipe(leaving_j) * per_moved / self._plug_kg,
            turn,
            edge_j * np.expm1(-tilt * staying) * cooling[pipe],
            -np.exp(-tilt * new_start) * np.expm1(-tilt * entering) / tilt * self._plug_kg[pipe],
        )

    def advance(self, passage: Passage, inlet_excess: Floats) -> None:
        self._turn = passage.turn
        self._heat_j = passage.staying_j + passage.entering_kg * inlet_excess[self._pipe]
