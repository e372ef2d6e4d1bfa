"""The whole nonlinear problem in SCIP, to bound a plan and perhaps to better it."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from sim4dhs.errors import NoValidResult
from sim4dhs.model.gateway import solve_model
from sim4dhs.model.options import DEFAULT_TIME_LIMIT_S, SolverAnswer, SolverOptions
from sim4dhs.retrofitting.sequential import PUMP_WORTH_K, aimed_at, tuned
from sim4dhs.retrofitting.system import HeatingState, System, head

_FEW_BUILDINGS = 8
_NODES_IF_FEW, _NODES_IF_MANY = 2000, 20


def check(system: System, start: HeatingState) -> tuple[SolverAnswer, HeatingState | None]:
    """SCIP's verdict, and the exact state near its best solution."""
    model = _model(system, start)
    nodes = _NODES_IF_FEW if len(start.valves) <= _FEW_BUILDINGS else _NODES_IF_MANY
    options = SolverOptions(time_limit_s=DEFAULT_TIME_LIMIT_S, gap=1e-4, node_limit=nodes)
    try:
        outcome = solve_model(model, options, from_start=start.is_valid)
    except NoValidResult as error:
        return SolverAnswer("failed", failure=str(error)), None
    if outcome.status == "interrupted":
        raise KeyboardInterrupt
    if outcome.value is None:
        return outcome, None
    pumps = np.zeros_like(start.pumps)
    pumps[[branch for branch, built in model.pump.items() if built.value > 0.5]] = True
    flow = np.array([variable.value for variable in model.flow.values()])
    found = aimed_at(system, pumps, flow, system.exchanger_w_per_k / model.shrinking.value)
    return outcome, found and tuned(system, found)


def _model(system: System, start: HeatingState) -> Any:
    """Temperatures are above the outdoor air. The bounds cut off no state within the limits."""
    buildings, branches = range(len(start.valves)), range(len(start.pumps))
    sites = np.flatnonzero(system.pump_allowed).tolist()
    capacity, envelope = system.heat_capacity_j_per_kgk, system.envelope_w_per_k.tolist()
    least_k, most_k = system.cooling_range_k
    smallest, largest = system.exchanger_range_w_per_k
    plant_k, wanted_k = system.plant_c - system.outdoor_c, system.comfort_c - system.outdoor_c
    most_w = plant_k / (system.plant_k_per_w + 1 / largest)
    most_flow, hottest_k = most_w / (capacity * least_k), plant_k + most_k / 2
    heating, flow = start.heating, start.flow_kg_per_s
    branch_flow, all_envelopes = system.feeds @ flow, sum(envelope)
    today = system.exchanger_w_per_k

    def variables(values: Any, low: float, high: float | None) -> Any:
        start_of = dict(enumerate(np.clip(np.atleast_1d(values), low, high).tolist()))
        return pyo.Var(list(start_of), bounds=(low, high), initialize=start_of)

    def variable(value: Any, low: float, high: float) -> Any:
        return pyo.Var(bounds=(low, high), initialize=np.clip(value, low, high).item())

    m = pyo.ConcreteModel()
    m.flow = variables(flow, 0.0, most_flow)
    m.branch_flow = variables(branch_flow, 0.0, most_flow)
    m.indoor = variables(heating.indoor_c - system.outdoor_c, 0.0, hottest_k)
    m.drop = variables(heating.heat_w / (capacity * flow), 0.0, 2 * hottest_k)
    m.departure = variables(np.abs(heating.indoor_c - system.comfort_c), 0.0, None)
    m.supply = variable(heating.supply_c - system.outdoor_c, 0.0, hottest_k)
    m.cooling = variable(heating.cooling_k, least_k, most_k)
    m.mean_indoor = variable(heating.heat_w.sum() / all_envelopes, 0.0, most_w / all_envelopes)
    m.shrinking = variable(today / start.exchanger_w_per_k, today / largest, today / smallest)
    m.pump = pyo.Var(sites, domain=pyo.Binary, initialize={b: int(start.pumps[b]) for b in sites})
    gains = head(system.curves(start.pumps), branch_flow)
    m.gain = pyo.Var(branches, initialize=dict(enumerate(gains.tolist())))
    m.rules = pyo.ConstraintList()
    add = m.rules.add

    for b in branches:
        passing = m.branch_flow[b]
        add(passing == sum(m.flow[i] for i in np.flatnonzero(system.feeds[b]).tolist()))
        added = m.pump[b] * head(system.pump_curve.tolist(), passing) if b in m.pump else 0.0
        add(m.gain[b] <= head(system.branch_curves[:, b].tolist(), passing) + added)
    for i in buildings:
        path = np.flatnonzero(system.feeds[:, i]).tolist()
        add(sum(m.gain[b] for b in path) >= float(system.own_resistance[i]) * m.flow[i] ** 2)
        add(m.flow[i] * m.drop[i] == envelope[i] / capacity * m.indoor[i])
        mean_water = (1 + envelope[i] / float(system.radiator_w_per_k[i])) * m.indoor[i]
        add(m.supply - m.drop[i] / 2 == mean_water)
        add(m.departure[i] >= m.indoor[i] - wanted_k)
        add(m.departure[i] >= wanted_k - m.indoor[i])
    total_w = all_envelopes * m.mean_indoor
    add(m.mean_indoor == sum(envelope[i] / all_envelopes * m.indoor[i] for i in buildings))
    add(m.branch_flow[0] * m.cooling == total_w / capacity)
    add(
        plant_k - m.supply + m.cooling / 2 == total_w * (system.plant_k_per_w + m.shrinking / today)
    )
    if system.max_primary_c is not None and system.plant_c > system.max_primary_c:
        add(system.primary_supply_c(total_w) <= system.max_primary_c)
    m.objective = pyo.Objective(
        expr=sum(m.departure.values()) + PUMP_WORTH_K * sum(m.pump.values())
    )
    return m
