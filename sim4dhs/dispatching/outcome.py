"""What is kept of a step once its setting is found, and why it falls short if it does."""

from dataclasses import dataclass

import numpy as np

from sim4dhs.dispatching.proposal import Task
from sim4dhs.dispatching.search import HEAT_TOLERANCE, Found, StepSearch
from sim4dhs.physics.units import BAR, KILO, Floats
from sim4dhs.steady.audit import Audit, Reading

_MOST_CUTS = 4  # per kind of limit


@dataclass(frozen=True)
class Tangent:
    """A step's responses as linear functions of its setting, with nothing shed.

    Each row has the slopes, then the value at a setting of zero.
    """

    plant_kw: Floats
    cuts: Floats  # the limits that are nearest; at most zero
    relief: Floats  # per cut, for each kW that is shed


@dataclass(frozen=True)
class Outcome:
    setting: Floats
    made_kw: Floats  # per source
    fed_kw: Floats
    served_kw: Floats  # per sink
    deficit_kw: dict[str, float]  # by cause
    flow_kg_per_s: Floats  # per supply pipe
    loss_kw: Floats  # of each supply pipe and its twin
    pump_kw: float
    cost: float  # per hour
    fault: str = ""  # why the step does not hold
    short: tuple[tuple[int, float, float], ...] = ()  # sink, Δp in bar and supply temperature
    reading: Reading | None = None  # only where the audit has something to say
    tangent: Tangent | None = None
    offered_share: float = 1.0


def outcome_of(search: StepSearch, audit: Audit, task: Task, found: Found, plans: bool) -> Outcome:
    """`plans` also keeps the tangent, for decisions that span steps."""
    net, step = search.network, task.step
    period, base = net.period, net.period.full_circuit
    point = net.with_reserve(found.point, found.task.applies)
    state, pipes, sinks = point.state, len(base.pipes), len(base.sinks)
    fed_kw = state.source_heat_w[: len(base.sources)] / KILO
    fed_kw[net.feeders] = point.setting[net.fed]
    tolerance_kw = HEAT_TOLERANCE * net.scale_kw[step]
    fed_kw = np.where(fed_kw > tolerance_kw / 100, fed_kw, 0.0)
    made_kw = fed_kw / period.connection_efficiency
    over_kw = (made_kw[net.producers] - task.most_kw).max()
    most_kw = task.most_kw if over_kw < 2 * tolerance_kw else np.inf
    made_kw[net.producers] = np.clip(made_kw[net.producers], task.least_kw, most_kw)

    reading = Reading.of(state)._replace(accepted_share=np.ones(len(state.circuit.sources)))
    faults = {kind.replace("_", " ") for kind, *_ in audit.excesses(reading)}
    applies = net.limits_of(step, found.task.is_dropped)
    is_broken = applies & (point.responses[net.limits] > 1e-6)
    is_short = is_broken[net.rows["sink"]].copy()
    is_short[net.needs_warmth] |= is_broken[net.rows["warmth"]]
    is_running = point.setting[net.second_plants] > 0
    checks = {
        "undersupplied sinks": is_short.any(),
        "a second plant's dp_bar": (is_broken[net.rows["plant"]] & is_running).any(),
        "the range of a source's output": over_kw >= 2 * tolerance_kw,
        "a main plant that takes in heat": point.responses[net.plant_heat].min()
        < -2 * tolerance_kw,
    }
    faults |= {text for text, fails in checks.items() if fails}
    duty = net.boosters.duty(state.flows) if len(net.boosters.id) else None
    is_remarkable = duty is not None and (duty.is_bypassed.any() or (duty.curve_pa < 0).any())
    return Outcome(
        setting=point.setting,
        made_kw=made_kw,
        fed_kw=fed_kw,
        served_kw=np.where(
            net.has_demand, net.demand_kw[step] - point.shed_kw, state.sink_heat_w[:sinks] / KILO
        ),
        deficit_kw=_causes(search, task, found),
        flow_kg_per_s=state.flows.pipe_kg_per_s[: pipes // 2].copy(),
        loss_kw=state.heat_out_w[:pipes].reshape(2, -1).sum(axis=0) / KILO,
        pump_kw=float(point.responses[-1]),
        cost=found.cost,
        fault=", ".join(sorted(faults)),
        short=tuple(
            (i, state.sink_dp_pa[i] / BAR, state.temp_c[base.sinks.supply[i]])
            for i in np.flatnonzero(is_short).tolist()
        ),
        reading=reading if faults or is_remarkable else None,
        tangent=_tangent(search, found) if plans else None,
        offered_share=found.offered_share,
    )


def without_steady_state(search: StepSearch, task: Task) -> Outcome:
    """Nothing is known to be delivered."""
    net, base = search.network, search.network.period.full_circuit
    made_kw, idle = np.zeros(len(base.sources)), np.zeros(len(base.pipes) // 2)
    made_kw[net.producers] = task.least_kw
    setting = np.concatenate([np.zeros(net.lifts.start), net.most_lift_bar])
    cause, served_kw = "no steady state", np.zeros(len(base.sinks))
    lacking = {cause: float(net.demand_kw[task.step].sum())}
    return Outcome(setting, made_kw, 0 * made_kw, served_kw, lacking, idle, idle, 0.0, 0.0, cause)


def _causes(search: StepSearch, task: Task, found: Found) -> dict[str, float]:
    """Capacity is to blame only where every source of the zone gives all that it may."""
    if not found.shed_kw:
        return {}
    net, point = search.network, found.point
    base, shed_kw = net.period.full_circuit, point.shed_kw
    spare_kw = task.most_kw * search.proposer.efficiency - search.proposer.fed_kw(point)
    is_full = spare_kw < 10 * HEAT_TOLERANCE * net.scale_kw[task.step] + 0.05 * found.shed_kw
    is_held_back = task.most_kw < net.period.capacity_kw[task.step, net.producers] - 1e-6
    zone, sink_zone = base.zone[base.sources.supply[net.producers]], base.zone[base.sinks.supply]
    causes = np.full(len(shed_kw), "pressure limit", dtype=object)
    for own in range(base.zone_count):
        feeding = {own}
        for _ in range(len(base.exchangers)):
            is_fed = np.isin(base.zone[base.sources.supply[base.exchangers.source]], list(feeding))
            feeding |= set(sink_zone[base.exchangers.sink[is_fed]].tolist())
        if any(is_full[zone == each].all() for each in feeding):
            causes[sink_zone == own] = "capacity"
        if (is_full & is_held_back & np.isin(zone, list(feeding))).any():
            causes[sink_zone == own] = "ramp or run time"
    cold = net.needs_warmth[point.responses[net.rows["warmth"]] > 0]
    causes[cold[found.task.is_dropped[cold]]] = "temperature"
    return {cause: float(shed_kw[causes == cause].sum()) for cause in set(causes[shed_kw > 0])}


def _tangent(search: StepSearch, found: Found) -> Tangent:
    net, point = search.network, found.point
    slopes = search.slopes.by_setting(point)
    at_zero, relief = point.responses - slopes @ point.setting, np.zeros(len(slopes))
    if found.shed_kw:
        eased = search.slopes.by_shedding(point) @ point.shed_kw
        at_zero, relief = at_zero - eased, -eased / found.shed_kw
    applies = found.task.applies.copy()
    applies[net.rows["plant"]] = False  # these hold only while a plant runs
    excess = np.where(applies, point.responses[net.limits], -np.inf)
    kinds = [net.rows[kind] for kind in ("sink", "max_dp", "warmth")]
    nearest = np.concatenate(
        [rows.start + np.argsort(-excess[rows], kind="stable")[:_MOST_CUTS] for rows in kinds]
    )
    nearest = nearest[applies[nearest]]
    lines = np.column_stack([slopes, at_zero])
    relief = np.maximum(relief[nearest], 1.0 / net.scale_kw[point.step])
    return Tangent(lines[net.plant_heat].copy(), lines[nearest], relief)
