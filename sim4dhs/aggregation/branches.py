"""The two steps of aggregation: parallel branches into a line, and a branch out of a line.

The report gives them as diameters and velocity ratios. In volumes they are plain sums: each new
branch is an old one plus a share of another.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sim4dhs.network.schema import TABLES

USUAL_U_W_PER_MK = next(f for f in TABLES["pipes"] if f.name == "u_w_per_mk").usual[1]
_SLIVER_M = 0.01


class Pair(NamedTuple):
    """A supply pipe and its return pipe. Every quantity adds up along a route."""

    length_m: float
    water_m3: float  # this and the next two: of one pipe
    steel_m3: float
    thermal_mass_kg: float
    supply_w_per_k: float
    return_w_per_k: float
    loss_pa: float  # of both pipes, at the representative flow

    def part(self, share: float) -> "Pair":
        return Pair(*(share * value for value in self))

    def plus(self, other: "Pair", share: float = 1.0) -> "Pair":
        return Pair(*(own + share * added for own, added in zip(self, other, strict=True)))


@dataclass(frozen=True)
class Load:
    """`shares` says how much of each original sink, by its number, is drawn here."""

    flow_kg_per_s: float = 0.0
    shares: Mapping[int, float] = field(default_factory=dict)

    def plus(self, other: "Load", share: float = 1.0) -> "Load":
        shares = dict(self.shares)
        for sink, part in other.shares.items():
            shares[sink] = shares.get(sink, 0.0) + share * part
        return Load(self.flow_kg_per_s + share * other.flow_kg_per_s, shares)


@dataclass(frozen=True)
class Branch:
    """A pair of pipes, the flow through it, and the load at its far end."""

    pair: Pair
    flow_kg_per_s: float
    load: Load

    @property
    def delay_s(self) -> float:
        return self.pair.thermal_mass_kg / self.flow_kg_per_s

    def span(self, variant: str) -> float:
        """What the variant keeps between the plant and each load."""
        return self.delay_s if variant == "thermal" else self.pair.loss_pa


def in_line(near: Branch, far: Branch, variant: str) -> tuple[Branch, Branch | None]:
    """Two branches from one node as branches A and B in a row; `near` has the smaller span.

    If the spans are equal there is no B, and A ends at both loads.
    """
    one, two, flow = near.pair, far.pair, near.flow_kg_per_s + far.flow_kg_per_s
    share = near.span(variant) / far.span(variant)
    if is_tie := (1.0 - share) * two.length_m < _SLIVER_M:
        share = 1.0
    a, b = one.plus(two, share), two.part(1.0 - share)
    # A temperature front runs through A at the mean of its two speeds, weighted by flow.
    speed = sum(x.flow_kg_per_s * x.pair.length_m / x.delay_s for x in (near, far)) / flow
    a = a._replace(length_m=speed * a.thermal_mass_kg / flow, loss_pa=one.loss_pa)
    if variant == "thermal":
        alpha = far.flow_kg_per_s / near.flow_kg_per_s
        for side in ("supply_w_per_k", "return_w_per_k"):
            first, second, left = (getattr(pair, side) for pair in (one, two, b))
            if second >= alpha * first:
                # Nearly equal delays would leave this loss on a pipe of almost no length.
                left = min(second - alpha * first, max(left, USUAL_U_W_PER_MK * b.length_m))
            a, b = a._replace(**{side: first + second - left}), b._replace(**{side: left})
    if is_tie:
        return Branch(a, flow, near.load.plus(far.load)), None
    return Branch(a, flow, near.load), replace(far, pair=b)


def merged(one: list[Branch], other: list[Branch], variant: str) -> list[Branch]:
    """Two lines from one node as a single line."""
    line: list[Branch] = []
    stacks = [one[::-1], other[::-1]]
    while all(stacks):
        stacks.sort(key=lambda stack: stack[-1].span(variant))
        a, b = in_line(stacks[0].pop(), stacks[1].pop(), variant)
        line.append(a)
        if b:
            stacks[1].append(b)
    return line + stacks[0][::-1] + stacks[1][::-1]


def without_middle(first: Branch, middle: Branch, last: Branch) -> tuple[Load, Branch, Branch]:
    """Three branches in a row as two, and the load that moves to the node before them."""
    f_a = _share_to_first(first, middle)
    g_ab = first.delay_s / (first.delay_s + f_a * middle.delay_s)
    g_ba = last.delay_s / (last.delay_s + (1.0 - f_a) * middle.delay_s)
    upstream = Load().plus(first.load, 1.0 - g_ab)
    between = Load().plus(first.load, g_ab).plus(middle.load, g_ba)
    flow_b = last.flow_kg_per_s + (1.0 - g_ba) * middle.load.flow_kg_per_s
    a = Branch(first.pair.plus(middle.pair, f_a), flow_b + between.flow_kg_per_s, between)
    b = Branch(
        last.pair.plus(middle.pair, 1.0 - f_a), flow_b, last.load.plus(middle.load, 1.0 - g_ba)
    )
    return upstream, a, b


def joined(first: Branch, last: Branch) -> tuple[Load, Branch]:
    """Two branches in a row as one. The load between them goes to both ends by its delay."""
    onward = first.delay_s / (first.delay_s + last.delay_s)
    flow = last.flow_kg_per_s + onward * first.load.flow_kg_per_s
    whole = Branch(first.pair.plus(last.pair), flow, last.load.plus(first.load, onward))
    return Load().plus(first.load, 1.0 - onward), whole


def _share_to_first(first: Branch, middle: Branch) -> float:
    return middle.load.flow_kg_per_s / (first.load.flow_kg_per_s + middle.load.flow_kg_per_s)


@dataclass(frozen=True)
class Line:
    """Branches in a row from a node that is kept, and the load that has moved to that node."""

    node: int
    load: Load
    branches: tuple[Branch, ...]

    def cheapest_removal(self, variant: str) -> tuple[float, int]:
        """The least blur that a removal adds, and the first branch that it changes.

        A load that is split keeps its mean span but gains a variance. Blur is flow times that.
        """
        spans = [branch.span(variant) for branch in self.branches]
        flows = [branch.load.flow_kg_per_s for branch in self.branches]
        if len(spans) == 2:
            return flows[0] * spans[0] * spans[1], 0
        return min(
            (m1 * m2 / (m1 + m2) * middle * (first + last), at)
            for at, (m1, m2, first, middle, last) in enumerate(
                zip(flows, flows[1:], spans, spans[1:], spans[2:], strict=False)
            )
        )

    def shortened(self, at: int) -> "Line":
        before, changed = self.branches[:at], self.branches[at : at + 3]
        moved, *new = joined(*changed) if len(changed) == 2 else without_middle(*changed)
        after = (*new, *self.branches[at + 3 :])
        if not before:
            return Line(self.node, self.load.plus(moved), after)
        gaining = replace(before[-1], load=before[-1].load.plus(moved))
        return Line(self.node, self.load, (*before[:-1], gaining, *after))
