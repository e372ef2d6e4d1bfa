"""The node method: each pipe holds a row of plugs that move with the flow, either way.

The plugs of a pipe form a ring, one plug longer than the pipe, which turns as water passes. So the
method itself smears a front over one plug at most, however far it travels. The steel's heat
capacity counts as extra water, and slows a front. Neighbouring plugs exchange heat as fast as
axial mixing and the steel's lag really widen a front.

Within a plug, heat is taken to fall along the flow as it does at steady state. That makes the
steady state exact at any number of plugs and any step.
"""

import math
from typing import NamedTuple

import numpy as np

from sim4dhs.compiled import floats, formula, kernel
from sim4dhs.physics.dispersion import front_diffusivity_m2_per_s
from sim4dhs.physics.friction import Bores
from sim4dhs.physics.heat import lost_share
from sim4dhs.physics.units import Floats, Ints
from sim4dhs.steady.transport import STANDING_KG_PER_S

_LEAST_SPREAD = 0.02  # in plugs², over a whole pipe: less than the plugs themselves can show
_MOST_FALL = 20.0  # of ln(excess) along a pipe; beyond it the water is at the ground's temperature


class Passage(NamedTuple):
    """One step at given flows. Over it, each pipe's mean outlet excess = kept · inlet + added."""

    kept: Floats
    added_j_per_kg: Floats
    flow_kg_per_s: Floats
    step_s: Floats


class Plugs:
    """Positions count in plugs, so that a pipe runs from 0 to `counts`."""

    def __init__(self, thermal_kg: Floats, leak_kg_per_s: Floats, counts: Ints) -> None:
        self._thermal_kg, self._counts = thermal_kg, counts
        self._turn, self._plug_j = np.zeros(len(counts)), np.zeros((counts + 1).sum())
        self._rings = counts, thermal_kg / counts, leak_kg_per_s, self._turn, self._plug_j
        self.heat_j = np.zeros(len(counts))  # per pipe, above the reference temperature

    @property
    def mean_excess(self) -> Floats:
        return self.heat_j / self._thermal_kg

    def fill_steady(self, flow_kg_per_s: Floats, inlet_excess: Floats) -> None:
        """Replace all water by what a long time at these flows leaves."""
        speed = np.maximum(np.abs(flow_kg_per_s), STANDING_KG_PER_S)
        self._plug_j[:] = 0.0
        self.advance(self.passage(flow_kg_per_s, 2 * self._thermal_kg / speed), inlet_excess)

    def shift_reference(self, change_j_per_kg: float) -> None:
        """Add to the excess of all water, as when the ground, which it is counted from, cools."""
        _shift(change_j_per_kg, *self._rings)
        self.heat_j = self.heat_j + change_j_per_kg * self._thermal_kg

    def passage(self, flow_kg_per_s: Floats, step_s: float | Floats) -> Passage:
        flow, steps_s = floats(flow_kg_per_s), np.full(len(self._counts), step_s, dtype=float)
        kept, added = _outlets(flow, steps_s, *self._rings)
        return Passage(kept, added, flow, steps_s)

    def advance(self, passage: Passage, inlet_excess: Floats) -> None:
        self.heat_j = _advance(passage.flow_kg_per_s, passage.step_s, inlet_excess, *self._rings)

    def disperse(self, passage: Passage, bores: Bores, wall_m: Floats, temp_c: Floats) -> None:
        """Widen the fronts by what the step just made brings. No pipe gains or loses heat."""
        shape = bores.length_m, bores.diameter_m, wall_m, temp_c
        _disperse(passage.flow_kg_per_s, passage.step_s, *shape, *self._rings)


@formula
def _motion(
    flow_kg_per_s: float, step_s: float, count: int, plug_kg: float, leak_kg_per_s: float
) -> tuple[float, float]:
    """The plugs that pass, and the fall of ln(excess) per plug. Standing water cools evenly."""
    speed = abs(flow_kg_per_s)
    if speed < STANDING_KG_PER_S:
        return 0.0, 1e-12
    return speed * step_s / plug_kg, max(leak_kg_per_s / (speed * count), 1e-12)


@formula
def _stretch(slot: int, turn: float, count: int, is_backward: bool) -> tuple[float, float]:
    """Where a plug begins in the pipe, counted from its inlet, and how much of it is inside."""
    edge = slot + turn - 1.0
    if edge >= count:
        edge -= count + 1
    if is_backward:
        edge = count - 1.0 - edge
    start = max(edge, 0.0)
    return start, max(min(edge + 1.0, count) - start, 1e-12)


@formula
def _left(exponent: float) -> float:
    return 1.0 - lost_share(exponent) if exponent < 0.01 else math.exp(-exponent)


@kernel
def _outlets(
    flow: Floats,
    step_s: Floats,
    counts: Ints,
    plug_kg: Floats,
    leak: Floats,
    turn: Floats,
    plug_j: Floats,
) -> tuple[Floats, Floats]:
    kept, added, first = np.zeros(len(counts)), np.zeros(len(counts)), 0
    for pipe in range(len(counts)):
        count = counts[pipe]
        moved, tilt = _motion(flow[pipe], step_s[pipe], count, plug_kg[pipe], leak[pipe])
        leaving_j = 0.0
        for slot in range((count + 1) * (moved > 0)):
            start, filled = _stretch(slot, turn[pipe], count, flow[pipe] < 0)
            leaving = min(start + filled + moved - count, filled)
            if leaving > 0:
                # A stretch of length x holds its front edge's heat times lost_share(tilt · x).
                edge_j = plug_j[first + slot] / lost_share(tilt * filled)
                leaving_j += edge_j * tilt * _left(tilt * (count - start)) * leaving
        if moved > 0:
            kept[pipe] = max(1.0 - count / moved, 0.0) * _left(tilt * count)
            added[pipe] = leaving_j / (moved * plug_kg[pipe])
        first += count + 1
    return kept, added


@kernel
def _advance(
    flow: Floats,
    step_s: Floats,
    inlet_excess: Floats,
    counts: Ints,
    plug_kg: Floats,
    leak: Floats,
    turn: Floats,
    plug_j: Floats,
) -> Floats:
    """Returns the heat in each pipe."""
    heat_j, first = np.zeros(len(counts)), 0
    for pipe in range(len(counts)):
        count = counts[pipe]
        moved, tilt = _motion(flow[pipe], step_s[pipe], count, plug_kg[pipe], leak[pipe])
        is_backward, before = flow[pipe] < 0, turn[pipe]
        turn[pipe] = (before + (-moved if is_backward else moved)) % (count + 1)
        inlet_j = inlet_excess[pipe] * plug_kg[pipe] / tilt
        cooling = 0.0
        if moved < count:
            cooling = _left(leak[pipe] * step_s[pipe] / (plug_kg[pipe] * count))
        for slot in range(count + 1):
            staying, staying_j = 0.0, 0.0
            if moved < count:
                start, filled = _stretch(slot, before, count, is_backward)
                staying = min(max(count - moved - start, 0.0), filled)
                staying_j = plug_j[first + slot] * cooling
                if staying < filled:
                    staying_j *= lost_share(tilt * staying) / lost_share(tilt * filled)
            start, filled = _stretch(slot, turn[pipe], count, is_backward)
            entering = lost_share(tilt * max(filled - staying, 0.0)) if moved > 0 else 0.0
            plug_j[first + slot] = staying_j + inlet_j * _left(tilt * start) * entering
            heat_j[pipe] += plug_j[first + slot]
        first += count + 1
    return heat_j


@kernel
def _disperse(
    flow: Floats,
    step_s: Floats,
    length_m: Floats,
    bore_m: Floats,
    wall_m: Floats,
    temp_c: Floats,
    counts: Ints,
    plug_kg: Floats,
    leak: Floats,
    turn: Floats,
    plug_j: Floats,
) -> None:
    """One implicit step of diffusion on the departure from the steady profile, which so stays."""
    room = len(plug_j) + 1
    slots, shape, link = np.empty(room, np.int64), np.empty(room), np.empty(room)
    passed, level, end = np.empty(room), np.empty(room), 0
    for pipe in range(len(counts)):
        count = counts[pipe]
        first, end = end, end + count + 1
        moved, tilt = _motion(flow[pipe], step_s[pipe], count, plug_kg[pipe], leak[pipe])
        if moved == 0 or moved >= count or tilt * count > _MOST_FALL:
            continue
        spread = front_diffusivity_m2_per_s(flow[pipe], bore_m[pipe], wall_m[pipe], temp_c[pipe])
        spread *= step_s[pipe] * (count / length_m[pipe]) ** 2
        # Laminar mixing takes time to build up; no pipe mixes more than a stirred tank.
        spread = min(spread, moved * count / 2)
        if spread * count / moved < _LEAST_SPREAD:
            continue
        entering = (count + 1 - int(turn[pipe])) % (count + 1)  # the slot at the pipe's tail
        before = 0.0
        for at in range(count + 1):
            slot = (entering + (count - at if flow[pipe] < 0 else at)) % (count + 1)
            start, filled = _stretch(slot, turn[pipe], count, flow[pipe] < 0)
            slots[at], shape[at] = (
                first + slot,
                _left(tilt * start) * lost_share(tilt * filled) / tilt,
            )
            link[at] = 2 * spread * _left(tilt * start) / (before + filled) * (at > 0)
            before = filled
        link[count + 1] = 0.0
        # Thomas' algorithm, in a form without subtraction: `held` is all that lies upstream.
        held, carried = 0.0, 0.0
        for at in range(count + 1):
            held, carried = held + shape[at], carried + plug_j[slots[at]]
            passed[at], level[at] = (
                link[at + 1] / (held + link[at + 1]),
                carried / (held + link[at + 1]),
            )
            held, carried = held * passed[at], carried * passed[at]
        downstream = 0.0
        for at in range(count, -1, -1):
            downstream = level[at] + passed[at] * downstream
            plug_j[slots[at]] = shape[at] * downstream


@kernel
def _shift(
    change: float, counts: Ints, plug_kg: Floats, _: Floats, turn: Floats, plug_j: Floats
) -> None:
    first = 0
    for pipe in range(len(counts)):
        count = counts[pipe]
        for slot in range(count + 1):
            filled = _stretch(slot, turn[pipe], count, False)[1]
            plug_j[first + slot] += change * filled * plug_kg[pipe]
        first += count + 1
