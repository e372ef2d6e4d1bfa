"""How much new load each main can take."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sim4dhs.errors import NoValidResult
from sim4dhs.margins.limits import NO_STATE, Limits, Verdict, crossings
from sim4dhs.network.building import build_circuit
from sim4dhs.network.case import Case
from sim4dhs.network.circuit import Circuit
from sim4dhs.network.edited_case import EditedCase
from sim4dhs.physics.units import KILO, Bools
from sim4dhs.reduction.split import split
from sim4dhs.steady.pressures import Boosters
from sim4dhs.steady.solver import solve
from sim4dhs.steady.state import State
from sim4dhs.steady.what_if import what_if

BEYOND = 1.05
LEAST_KW = 0.1  # less counts as none
OWN_PRESSURE, NO_LIMIT = "pressure at the new load", "none up to this load"
_MOST_TIMES_DEMAND = 10
_NEAR = 1.02  # a load this close to the estimated limit is taken
_JUST_UNDER = 0.995  # stays under when it is rounded
_TRUSTED_STEPS = 7

Place = tuple[int, int]  # a supply and a return vertex


class Spare(NamedTuple):
    kw: float
    limit: str


def places_on(case: Case, state: State, is_main: Bools) -> dict[int, Place | None]:
    """By row: the end to which the main brings its water, if the other side is known there."""
    circuit, flow = state.circuit, state.flows.pipe_kg_per_s
    pipes, count = circuit.pipes, circuit.node_count
    to_head = np.where(
        np.abs(flow) > 1e-9,
        (flow > 0) == (pipes.tail < count),
        circuit.forest.parent[pipes.tail] != pipes.head,  # standing water: away from the plant
    )
    known: dict[int, Place] = {}
    for pairs in (circuit.dp_points(), split(circuit, case.placement.primary_min_dn).offtakes):
        for place in zip(pairs.supply.tolist(), pairs.back.tolist(), strict=True):
            for vertex in place:
                if vertex not in known or place[1] - place[0] == count:
                    known[vertex] = place
    rows, first = np.unique(pipes.row, return_index=True)  # the supply pipe, if there is one
    ends = np.where(to_head, pipes.head, pipes.tail)[first]
    return {int(r): known.get(end) for r, end in zip(rows, ends, strict=True) if is_main[r]}


class SpareLoads:
    """One more sink, moved from place to place."""

    def __init__(self, case: Case, base: State) -> None:
        circuit = build_circuit(case)
        plant = circuit.node_of(circuit.sources.supply[circuit.main_plants])[0]
        self._case = what_if(case, add_loads={plant: 0.0})
        self._circuit, self._boosters = build_circuit(self._case), Boosters(case, circuit)
        self._kept = np.append(base.compliant, True)
        self._most_kw = _rounded(_MOST_TIMES_DEMAND * max(base.demand_w.sum() / KILO, KILO))
        self._guess_kw = self._most_kw / 500
        # Another sink can change a zone's mean density, and what non-return valves enclose.
        has_one_return = (circuit.sinks.return_c == case.operation.return_temp_c).all()
        is_level = has_one_return or not circuit.static_pa.any()
        self._is_moving_exact = is_level and not circuit.pipes.one_way.any()

    def at(self, place: Place) -> Spare:
        spare = self._search(self._moved, place, is_close=False)
        return spare if self._is_moving_exact else self._search(self._rebuilt, place, is_close=True)

    def _moved(self, place: Place, kw: float) -> Circuit:
        sinks = self._circuit.sinks
        values = {"supply": place[0], "back": place[1], "heat_w": kw * KILO}
        columns = {name: np.append(getattr(sinks, name)[:-1], v) for name, v in values.items()}
        return replace(self._circuit, sinks=replace(sinks, **columns))

    def _rebuilt(self, place: Place, kw: float) -> Circuit:
        node, back = self._circuit.node_of(np.array(place))
        return build_circuit(
            EditedCase(self._case, "sinks", node=node, return_node=back, heat_kw=kw)
        )

    def _search(
        self, circuit_with: Callable[[Place, float], Circuit], place: Place, is_close: bool
    ) -> Spare:
        try:
            base = solve(circuit_with(place, 0.0))
        except NoValidResult:
            return Spare(0.0, NO_STATE)
        least_c = self._case.column("sinks", "min_supply_temp_c")
        limits = Limits(self._case, base, self._kept, least_c, self._boosters)
        if not base.compliant[-1]:
            return Spare(0.0, OWN_PRESSURE)
        kw, good, bad = _largest(
            lambda kw: limits.judge(circuit_with(place, kw)),
            limits.base,
            self._guess_kw,
            self._most_kw,
            is_close,
        )
        self._guess_kw = max(kw, LEAST_KW)  # the next main is often a neighbour
        limit = limits.binding(good, bad) if bad else NO_LIMIT
        is_own = limit == f"pressure at sink '{self._circuit.sinks.id[-1]}'"
        return Spare(kw, OWN_PRESSURE if is_own else limit)


def _largest(
    judge: Callable[[float], Verdict],
    base: Verdict,
    guess_kw: float,
    most_kw: float,
    is_close: bool,
) -> tuple[float, Verdict, Verdict | None]:
    """A load that was simulated and holds, while `BEYOND` times it was simulated and fails.

    Secants through every limit's room propose the loads. A control that holds a sink at its limit
    misleads them; once that shows, the bracket is halved instead.
    """
    low, good, high, bad = 0.0, base, np.inf, None
    kw, trusted = guess_kw, _TRUSTED_STEPS
    while True:
        verdict, is_beyond = judge(kw), kw == max(low * BEYOND, LEAST_KW)
        if is_beyond and kw >= high:
            return low, good, bad  # the nearer failure tells better what binds
        if is_beyond and not verdict.holds:
            return low, good, verdict
        if verdict.holds and kw >= most_kw:
            return kw, verdict, None
        trusted = 0 if is_beyond else trusted - 1
        if not verdict.holds:
            high, bad = kw, verdict
            limit_kw = _secant(low, good, high, bad)
        elif _rounded(kw) != kw:
            kw = _rounded(_JUST_UNDER * kw)  # go on from a load that can be typed
            continue
        else:
            limit_kw = _secant(kw, verdict, high, bad) if bad else _secant(low, good, kw, verdict)
            low, good = kw, verdict
        if is_close and low == guess_kw:
            limit_kw, is_close = low, False
        elif trusted <= 0 or np.isnan(limit_kw):
            limit_kw = np.sqrt(max(low, high / 100) * high) if bad else 8 * low
        kw = _rounded(min(_JUST_UNDER * limit_kw, 30 * kw, most_kw))
        if kw <= max(low * _NEAR, LEAST_KW) and kw < most_kw:
            kw = max(low * BEYOND, LEAST_KW)


def _secant(near_kw: float, near: Verdict, far_kw: float, far: Verdict) -> float:
    """The least load at which a limit is expected; NaN if there is no telling."""
    if near.room is None or far.room is None:
        return np.nan
    shrinks = far.room < (near.room if far.holds else 0)
    return near_kw + float(crossings(near.room, far.room, shrinks).min()) * (far_kw - near_kw)


def _rounded(kw: float) -> float:
    return float(f"{kw:.3g}")
