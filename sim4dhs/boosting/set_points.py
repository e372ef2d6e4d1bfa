"""Set points for a plan's pumps: the same state at the design point, and less lift below it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs.boosting.problem import Attempt, BoostProblem, state_at
from sim4dhs.network.building import build_circuit
from sim4dhs.network.case import Case
from sim4dhs.physics.units import BAR, KILO, Floats
from sim4dhs.steady.audit import audit_state
from sim4dhs.steady.linearised import Linearised
from sim4dhs.steady.state import State

PART_LOADS = (0.2, 0.3, 0.6, 0.9)
SET_POINT_COLUMNS = ["set_dp_bar", "control_node", "control_return_node"]
_ABOVE_PA = 20.0  # so that each pump gives exactly its whole lift at the design point
_SAME_PA = 50.0
_FELT = 0.05  # of a lift


@dataclass(frozen=True)
class Controlled:
    """`boosters` has the set points. The rest is what they leave wrong at part load."""

    boosters: pd.DataFrame
    breaches: list[dict[str, Any]]
    warnings: list[str]
    unserved_kw: float = 0.0


def with_set_points(
    today: Case,
    problem: BoostProblem,
    attempt: Attempt,
    boosters: pd.DataFrame,
    as_case: Callable[[pd.DataFrame], Case],
) -> Controlled:
    """The first choice of set points that holds at part load, or else the least bad."""
    unset = boosters.assign(set_dp_bar=np.nan, control_node=None, control_return_node=None)
    if boosters.empty:
        return _at_part_load(today, as_case(unset), unset, attempt.state)
    tried = []
    for choice in _choices(problem, attempt, unset):
        plan = as_case(choice)
        state = state_at(build_circuit(plan))
        if state is None or not _is_as_planned(state, attempt.state):
            continue
        tried.append(_at_part_load(today, plan, choice, state))
        if not (tried[-1].breaches or tried[-1].warnings):
            break
    if tried:
        return min(tried, key=lambda each: (len(each.breaches), each.unserved_kw))
    fixed = _at_part_load(today, as_case(unset), unset, attempt.state)
    fixed.warnings.append("No set points give the planned state, so the pumps have a fixed lift.")
    return fixed


def _is_as_planned(state: State, planned: State) -> bool:
    is_same = np.abs(state.sink_dp_pa - planned.sink_dp_pa) < _SAME_PA
    return bool(is_same.all() and (state.compliant >= planned.compliant).all())


def _choices(
    problem: BoostProblem, attempt: Attempt, boosters: pd.DataFrame
) -> Iterator[pd.DataFrame]:
    """Each pump holds its Δp of the design point; or else the most that is allowed there.

    Less is lost beyond a pump at part load, so what serves its sinks at full load does then too.
    A pump that pushes towards the plant hardly moves its own Δp, and always gets the most.
    """
    state, points, circuit = attempt.state, problem.points, problem.circuit
    dp_pa, linearised = points.dp_pa(state.pressure_pa), Linearised(state)
    nodes, backs = circuit.node_of(points.supply), circuit.node_of(points.back)
    watched, is_felt = [], []
    for row, node in zip(attempt.measures.pumps, boosters["node"], strict=True):
        pipes = np.flatnonzero(circuit.pipes.row == row)
        shares = problem.lift_share[pipes] * np.sign(attempt.measures.lift_pa[row])
        felt = points.dp_pa(shares @ linearised.lift_response(pipes))
        own = np.flatnonzero((nodes == node) & (backs == node))
        at = own[0] if len(own) and len(pipes) == 2 else _nearest_beyond(felt, dp_pa)
        watched.append(at)
        is_felt.append(felt[at] > _FELT)
    is_own = (nodes[watched] == boosters["node"]) & (backs[watched] == boosters["node"])
    placed = boosters.assign(
        control_node=pd.Series(nodes[watched]).mask(is_own),
        control_return_node=pd.Series(backs[watched]).mask(nodes[watched] == backs[watched]),
    )
    design_pa = np.maximum(dp_pa[watched], 0.0) + _ABOVE_PA
    most_pa = np.maximum(problem.most_dp_pa[watched], design_pa)
    yield placed.assign(set_dp_bar=np.where(is_felt, design_pa, most_pa) / BAR)
    yield placed.assign(set_dp_bar=most_pa / BAR)


def _nearest_beyond(felt: Floats, dp_pa: Floats) -> int:
    """Of the places that a pump lifts well, the one with the highest Δp."""
    return int(np.where(felt >= min(felt.max(), felt.max() / 2), dp_pa, -np.inf).argmax())


def _at_part_load(today: Case, plan: Case, boosters: pd.DataFrame, design: State) -> Controlled:
    """Each kind of breach is listed once. One that the network has anyway is only a warning."""
    breaches: dict[str, dict[str, Any]] = {}
    circuit, warnings, unserved_kw = build_circuit(plan), {}, 0.0
    at_design = {breach["kind"] for breach in audit_state(plan, design)["breaches"]}
    for load in PART_LOADS:
        when, state = f"At {100 * load:g} % load", state_at(circuit, load)
        if state is None:
            warnings["none"] = f"{when}, the plan has no steady state and is unchecked."
            continue
        if (lost := design.compliant & ~state.compliant).any():
            unserved_kw += float(state.demand_w[lost].sum()) / KILO
            warnings["lost"] = f"{when}, {lost.sum():,} more sink(s) are undersupplied."
        found = [b for b in audit_state(plan, state)["breaches"] if b["kind"] not in breaches]
        before = state_at(build_circuit(today), load) if found else None
        known = {b["kind"] for b in audit_state(today, before)["breaches"]} if before else set()
        for breach in found:
            kind, text = breach["kind"], breach["text"]
            if kind not in known:
                breaches[kind] = breach | {"load_factor": load, "text": f"{when}: {text}"}
            elif kind not in at_design:
                warnings.setdefault(kind, f"{when}, with or without the plan: {text}")
    return Controlled(boosters, list(breaches.values()), list(warnings.values()), unserved_kw)
