"""The one audit of a state: which limits it breaks, and what else a planner must be told.

An `Audit` sees one steady state, or every step of a run, and groups what it finds by kind.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sim4dhs.errors import name_some
from sim4dhs.network.case import Case
from sim4dhs.network.circuit import Circuit
from sim4dhs.physics import water
from sim4dhs.physics.units import ATMOSPHERE_PA, BAR, HOUR_S, KILO, Bools, Floats
from sim4dhs.steady.hydraulics import Flows
from sim4dhs.steady.pressures import Boosters, gauge_pressure_pa
from sim4dhs.steady.state import State

DP_TOLERANCE_PA = 1e-3 * BAR
_CAPACITY_TOLERANCE = 1e-6
_STILL_KG_PER_S = 1e-6
_MOST_LISTED = 50
# What counts as a margin of 1, so that different limits can be weighed against each other:
_SCALE_PA, _SCALE_K, _SCALE_KG_PER_S = 5 * BAR, 20.0, 10.0


class Reading(NamedTuple):
    """What the audit needs to know of a state or a time step."""

    flows: Flows
    temp_c: Floats  # per vertex
    sink_flow_kg_per_s: Floats
    sink_outlet_c: Floats  # that its demand asks for
    source_heat_w: Floats
    capacity_w: Floats
    accepted_share: Floats  # per source, of the feed-in that it offers

    @classmethod
    def of(cls, state: State) -> "Reading":
        circuit = state.circuit
        share = state.accepted_share[circuit.zone[circuit.sources.supply]]
        return cls(
            state.flows,
            state.temp_c,
            state.sink_flow_kg_per_s,
            state.outlet_temp_c[state.sink_part],
            state.source_heat_w,
            circuit.sources.capacity_w,
            np.where(state.offered_kg_per_s > 0, share, 1.0),
        )


class _Rule(NamedTuple):
    """In `text`, {names} are all elements affected; {worst}, {value} and {limit} the worst's."""

    kind: str  # of breach; empty for a remark
    element: str
    unit: str
    text: str


_AT_NODES = " at {count} node(s), worst at '{worst}' with {value:.2f} bar"
_MAX_DP = _Rule("max_dp", "node", "bar", "Δp exceeds max_dp_bar = {limit:.3g}" + _AT_NODES + ".")
_GIVEN = " gauge, given return_pressure_bar = {static}."
_RATING = _Rule(
    "rating", "node", "bar", "The pressure exceeds the {limit:g} bar rating" + _AT_NODES + _GIVEN
)
_BOILING = _Rule(
    "boiling",
    "node",
    "bar",
    "The pressure is so low that the water would boil" + _AT_NODES + _GIVEN,
)
_FROST = _Rule(
    "freezing",
    "node",
    "°C",
    "Slow or standing water would freeze at node {names}: the ground is below 0 °C.",
)
_FREEZING = _Rule(
    "freezing",
    "sink",
    "°C",
    "Sink {names} would freeze its water: its demand asks for an outlet of {value:.1f} °C, so it "
    "gets less heat. Raise its flow, or lower its heat or cooling.",
)
_CAPACITY = _Rule(
    "capacity",
    "source",
    "kW",
    "Source '{worst}' delivers {value:.1f} kW, more than its capacity of {limit:g} kW.{others}",
)
_BACKWARDS = _Rule(
    "pump_backwards", "pump", "kg/s", "Pump {names} is driven backwards by the network."
)
_OFF_CURVE = _Rule(
    "pump_off_curve",
    "pump",
    "bar",
    "Pump {names} is beyond the end of its curve, and hinders the flow.",
)
_PUMP_BOILING = _Rule(
    "boiling",
    "pump",
    "bar",
    "Pump {names} has so little pressure at its inlet that the water would boil.",
)
_PUMP_RATING = _Rule(
    "rating", "pump", "bar", "Pump {names} exceeds the pressure rating at its outlet."
)
_CURTAILED = _Rule(
    "",
    "source",
    "kW",
    "Source '{worst}' is curtailed to {value:.1f} kW ({limit:.0%} of its set value): the sinks "
    "take no more.{others}",
)
_OUTDONE = _Rule(
    "",
    "source",
    "",
    "Source {names} delivers nothing: the network's differential pressure there is above its set "
    "point.",
)
_TOO_COLD = _Rule(
    "", "sink", "°C", "Sink {names} takes no heat: its water arrives below its return temperature."
)
_GENEROUS = _Rule(
    "",
    "source",
    "bar",
    "Source {names} leaves its worst sink {value:.3f} bar to spare: with less lift, the flows tip "
    "over and no steady state was found that serves it.",
)
_BYPASSED = _Rule("", "pump", "", "Pump {names} is bypassed: the water flows the other way.")
_OVERRUN = _Rule(
    "", "pump", "", "Pump {names} is bypassed: the flow is beyond the end of its curve."
)
_DEAD_HEADED = _Rule(
    "pump_off_curve",
    "pump",
    "kg/s",
    "Pump {names} delivers nothing: it runs against a shut non-return valve.",
)

# From the rules above, so that a new rule is a constraint of `operate` at once.
BREACH_KINDS = tuple(
    dict.fromkeys(r.kind for r in list(globals().values()) if isinstance(r, _Rule) and r.kind)
)


@dataclass
class _Record:
    names: np.ndarray
    affected: Bools
    first_step: int
    steps: int = 0
    excess: float = -np.inf
    worst: tuple[int, int, float, float] = (0, 0, 0.0, 0.0)  # step, element, value and limit


def _boiling_pa(temp_c: Floats) -> Floats:
    return water.vapour_pressure_pa(temp_c) - ATMOSPHERE_PA


class Audit:
    """`max_dp_pa` stands in for the case's `max_dp_bar`; it may have a value per `dp_points`."""

    def __init__(
        self,
        case: Case,
        circuit: Circuit,
        max_dp_pa: Floats | float | None = None,
        capacity_tolerance: Floats | float = _CAPACITY_TOLERANCE,
        boosters: Boosters | None = None,
    ) -> None:
        self._circuit, self.boosters = circuit, boosters or Boosters(case, circuit)
        self._points, self.capacity_tolerance = circuit.dp_points(), capacity_tolerance
        stated_bar = np.inf if case.placement.max_dp_bar is None else case.placement.max_dp_bar
        self._max_dp_pa = stated_bar * BAR if max_dp_pa is None else max_dp_pa
        self._rating_pa = case.operation.rating_bar * BAR
        self._nodes = circuit.node_of(np.arange(circuit.vertex_count))
        self._records: dict[_Rule, _Record] = {}

    def check(self, reading: Reading, step: int = 0) -> None:
        for rule, names, excess, value, limit in self._comparisons(reading):
            if not np.count_nonzero(is_affected := excess > 0):
                continue
            record = self._records.setdefault(rule, _Record(names, is_affected, step))
            record.affected = record.affected | is_affected
            record.steps += 1
            if excess[at := int(np.nanargmax(excess))] > record.excess:
                record.excess = excess[at]
                shown = (np.broadcast_to(v, excess.shape)[at] for v in (value, limit))
                record.worst = (step, at, float(next(shown)), float(next(shown)))

    def _comparisons(
        self, reading: Reading, every_rule: bool = False
    ) -> Iterator[tuple[_Rule, Any, Any, Any, Any]]:
        """Per rule: the elements, by how much each is over, and its value and limit as shown."""
        circuit, flows, temp_c = self._circuit, reading.flows, reading.temp_c
        sinks, sources, nodes = circuit.sinks, circuit.sources, self._nodes
        dp_pa, most_pa = self._points.dp_pa(flows.pressure_pa - circuit.static_pa), self._max_dp_pa
        over_pa = dp_pa - most_pa - DP_TOLERANCE_PA
        yield _MAX_DP, nodes[self._points.supply], over_pa, dp_pa / BAR, most_pa / BAR
        gauge_pa = gauge_pressure_pa(circuit, flows)
        yield _RATING, nodes, gauge_pa - self._rating_pa, gauge_pa / BAR, self._rating_pa / BAR
        if every_rule or np.fmin.reduce(gauge_pa) < _boiling_pa(temp_c.max()):  # else none boils
            boiling_pa = _boiling_pa(temp_c)
            yield _BOILING, nodes, boiling_pa - gauge_pa, gauge_pa / BAR, boiling_pa / BAR

        least_c, is_running = water.MIN_TEMP_C - 1e-6, reading.sink_flow_kg_per_s > 0
        if every_rule or temp_c.min() < least_c:
            yield _FROST, nodes, (least_c - temp_c) * (circuit.zone >= 0), temp_c, water.MIN_TEMP_C
        inlet_c, outlet_c = temp_c[sinks.supply], reading.sink_outlet_c
        is_cooling = is_running & (outlet_c < inlet_c - 1e-6)
        yield _FREEZING, sinks.id, (least_c - outlet_c) * is_cooling, outlet_c, water.MIN_TEMP_C
        is_imposed = is_running & ~np.isnan(sinks.flow_kg_per_s)
        yield _TOO_COLD, sinks.id, (sinks.return_c - inlet_c) * is_imposed, inlet_c, sinks.return_c

        heat_w, capacity_w, share = reading[-3:]
        over_w = heat_w - capacity_w * (1 + self.capacity_tolerance) - 1.0
        yield _CAPACITY, sources.id, over_w, heat_w / KILO, capacity_w / KILO
        yield _CURTAILED, sources.id, 1 - 1e-6 - share, heat_w / KILO, share
        plants = sources.plants
        is_outdone = ~flows.is_open & ~(sources.is_limited | sources.is_critical)[plants]
        yield _OUTDONE, sources.id[plants], 1.0 * is_outdone, 0.0, 0.0
        if sources.is_critical.any():
            spare_pa = np.full(circuit.zone_count, np.inf)
            margin_pa = sinks.dp_pa(gauge_pa) - sinks.min_dp_pa
            np.minimum.at(spare_pa, circuit.zone[sinks.supply], margin_pa)
            spare_pa = np.minimum(spare_pa[circuit.zone[sources.supply]], sources.dp_pa(gauge_pa))
            over_pa = (spare_pa - DP_TOLERANCE_PA) * (sources.is_critical & (heat_w > 1.0))
            yield _GENEROUS, sources.id, over_pa, spare_pa / BAR, 0.0
        if len(self.boosters.id):
            yield from self._pump_comparisons(flows, gauge_pa, temp_c)

    def _pump_comparisons(
        self, flows: Flows, gauge_pa: Floats, temp_c: Floats
    ) -> Iterator[tuple[_Rule, Any, Any, Any, Any]]:
        pumps, fitted, duty = self.boosters, self.boosters.fitted, self.boosters.duty(flows)
        flow, is_fixed = duty.flow_kg_per_s, ~fitted.is_controlled
        yield _BACKWARDS, pumps.id, (-flow - _STILL_KG_PER_S) * is_fixed, flow, 0.0
        yield _OFF_CURVE, pumps.id, -duty.curve_pa * is_fixed, duty.curve_pa / BAR, 0.0
        yield _OVERRUN, pumps.id, -duty.curve_pa * ~is_fixed, 0.0, 0.0
        yield _BYPASSED, pumps.id, 1.0 * duty.is_bypassed, 0.0, 0.0
        is_shut = np.broadcast_to(flows.action.is_shut, flows.pipe_kg_per_s.shape)[fitted.pipe]
        yield _DEAD_HEADED, pumps.id, duty.rise_pa * is_shut * is_fixed, flow, 0.0
        inlet_pa, outlet_pa = pumps.end_pressures_pa(duty, gauge_pa)
        least_pa, most_pa = _boiling_pa(temp_c[pumps.vertex]), self._rating_pa
        yield _PUMP_BOILING, pumps.id, least_pa - inlet_pa, inlet_pa / BAR, least_pa / BAR
        yield _PUMP_RATING, pumps.id, outlet_pa - most_pa, outlet_pa / BAR, most_pa / BAR

    def excesses(self, reading: Reading) -> dict[tuple[str, str, int], float]:
        """By how much each element is over a limit, by kind of breach, rule and position."""
        return {
            (rule.kind, rule.text, at): float(excess[at])
            for rule, _, excess, *_ in self._comparisons(reading)
            if rule.kind
            for at in np.flatnonzero(excess > 0).tolist()
        }

    def margins(
        self, reading: Reading, copies: int = 1
    ) -> Iterator[tuple[tuple[str, str], Floats]]:
        """By kind of breach and rule: how far each element is over its limit, on a common scale.

        Below 0 it keeps the limit, and NaN has none. There is a row for each of the `copies` of a
        network that the circuit holds side by side.
        """
        for rule, names, excess, _, limit in self._comparisons(reading, every_rule=True):
            if not rule.kind:
                continue
            scale = _SCALE_K if rule.unit == "°C" else _SCALE_PA
            if rule is _CAPACITY:
                scale = np.maximum(limit, 1.0) * KILO
            elif rule is _BACKWARDS:
                scale = _SCALE_KG_PER_S
            margins = np.where(excess == 0, np.nan, excess / scale)  # 0: the rule does not apply
            if names is self._nodes:
                margins = margins.reshape(2, copies, -1).swapaxes(0, 1)
            yield (rule.kind, rule.text), margins.reshape(copies, -1)

    def findings(self, times: Sequence[object] = (), step_s: float = 0.0) -> dict[str, Any]:
        """`breaches` and `warnings` of a summary. The warnings begin with the breaches' texts.

        For a run over time, give the stamp of each step and their length.
        """
        found = [self._finding(*item, times, step_s) for item in self._records.items()]
        breaches = sorted((f for f in found if f["kind"]), key=lambda finding: finding["kind"])
        remarks = [finding["text"] for finding in found if not finding["kind"]]
        texts = [breach["text"] for breach in breaches]
        return {"breaches": breaches, "warnings": [*texts, *self._circuit.cut_off, *remarks]}

    def _finding(
        self, rule: _Rule, record: _Record, times: Sequence[object], step_s: float
    ) -> dict[str, Any]:
        names = list(dict.fromkeys(record.names[record.affected].tolist()))
        step, at, value, limit = record.worst
        circuit, worst = self._circuit, record.names[at]
        others = [name for name in names if name != worst]
        zone = circuit.zone[at] if record.names is self._nodes else 0
        text = rule.text.format(
            names=name_some(names),
            others=f" The same holds for {name_some(others)}." * bool(others),
            count=len(names),
            worst=worst,
            value=value,
            limit=limit,
            static=f"{circuit.pressure_references.inlet_gauge_pa[zone] / BAR:g}",
        )
        finding = {"kind": rule.kind, "element": rule.element, "count": len(names)}
        finding |= {"where": names[:_MOST_LISTED], "worst": worst}
        finding |= {"value": value, "limit": limit, "unit": rule.unit}
        if len(times):
            hours, first = record.steps * step_s / HOUR_S, str(times[record.first_step])
            finding |= {"hours": hours, "first_time": first, "worst_time": str(times[step])}
            text += f" This lasts {hours:,.4g} h in all, from {first}"
            text += f", and is worst at {times[step]}." if step != record.first_step else "."
        return finding | {"text": text}


def audit_state(
    case: Case, state: State, max_dp_pa: Floats | float | None = None
) -> dict[str, Any]:
    """The findings of one steady state."""
    audit = Audit(case, state.circuit, max_dp_pa)
    audit.check(Reading.of(state))
    return audit.findings()
