"""The best boosters outside loops, exactly, by dynamic programming.

A pump in such a pipe moves no flow; it adds its lift to every Δp beyond it. The cost is linear in
the lifts, so in some best plan each node's gain is zero or exactly meets a limit somewhere. Those
values are the programme's states.
"""

import numpy as np

from sim4dhs.boosting.problem import MARGIN_PA, SIDES, BoostProblem, Measures
from sim4dhs.physics.units import BAR, KILO, Floats
from sim4dhs.steady.state import COMPLIANCE_TOLERANCE_PA

_HALVINGS = 10
_TIE_BREAK = 1e-7  # of the dearest cost, per kW


def plans_on_tree(problem: BoostProblem) -> list[Measures]:
    """For like sides. At full compliance, the one best plan, if pumps outside loops can do it.

    For a lower target, a price on each unserved kW is found by bisection. Every plan met is the
    best for the heat that it serves, but the best for the target itself may lie between two of
    them.
    """
    if problem.target_share == 1:
        return [found[0]] if (found := _best_at_price(problem, np.inf)) else []
    heat_kw = problem.base.sink_heat_w.sum() / KILO  # an exchanger weighs as all behind it
    one_pump = problem.costs.of_pumps(problem.kw_per_pa(problem.base).max() * BAR) + 1e-9
    plans, low, high = [], 1e-2 * one_pump / heat_kw, 1e5 * one_pump / heat_kw
    for _ in range(_HALVINGS):
        price = np.sqrt(low * high)
        if found := _best_at_price(problem, price):
            plans.append(found[0])
        is_enough = found and found[1] >= problem.target_share * heat_kw
        low, high = (low, price) if is_enough else (price, high)
    return plans


def _best_at_price(problem: BoostProblem, per_unserved_kw: float) -> tuple[Measures, float] | None:
    """The measures and the heat that they serve."""
    circuit, state, costs = problem.without_controls, problem.base, problem.costs
    plants = circuit.sources.supply[circuit.sources.plants]
    pipes, forest = circuit.supply_pipes, circuit.supply_forest()
    may_pump = ~forest.on_loops()[forest.edge_above] & ~forest.holds(plants) & (forest.parent >= 0)
    may_pump &= problem.may_pump[pipes.row[forest.edge_above]]
    outward = np.where(pipes.head[forest.edge_above] == np.arange(circuit.node_count), 1.0, -1.0)
    flow = outward * state.flows.pipe_kg_per_s[forest.edge_above]
    weight = (costs.pump_kw or 0.0) + _TIE_BREAK * max(
        costs.pump or 0.0, costs.pump_kw or 0.0, 1e-3
    )
    per_pa = weight * problem.kw_per_pa(state)[pipes.row[forest.edge_above]]
    (least, most), (least_at_pump, most_at_pump) = _windows(problem)
    sinks, sink_kw = circuit.sinks, state.sink_heat_w / KILO
    needs = _inside(sinks.min_dp_pa - state.sink_dp_pa)
    if np.isinf(per_unserved_kw):
        np.maximum.at(least, sinks.supply, needs)
    highest = max(least.max(), needs.max())

    limits = np.concatenate([least, most, least_at_pump, most_at_pump, needs])
    # No pump lifts beyond the largest need, and only pumps that push inward lower a gain.
    deepest = min(most.min(), 0.0) - (highest if (flow[may_pump] < 0).any() else 0.0)
    gains = np.unique(np.append(limits[(limits >= deepest) & (limits <= highest)], 0.0))
    tables: dict[int, Floats] = {}
    choices: dict[int, np.ndarray] = {}
    total = 0.0
    for node in forest.order[::-1].tolist():
        cost = tables.pop(node, 0.0) + np.where(
            (gains >= least[node]) & (gains <= most[node]), 0.0, np.inf
        )
        if np.isfinite(per_unserved_kw):
            own = sinks.supply == node
            cost += per_unserved_kw * ((gains[:, None] < needs[own]) @ sink_kw[own])
        parent = int(forest.parent[node])
        if may_pump[node] and flow[node]:
            # A pump stands where the supply water leaves its pipe.
            stand = node if flow[node] > 0 else parent
            cost, choices[node] = _with_pump(
                cost,
                gains * per_pa[node] * np.sign(flow[node]),
                costs.pump or 0.0,
                _allowed(gains, flow[node] > 0, least_at_pump[stand], most_at_pump[stand]),
                flow[node] > 0,
            )
        if parent >= 0:
            tables[parent] = tables.get(parent, 0.0) + cost
        else:
            total += cost[np.searchsorted(gains, 0.0)]
    if not np.isfinite(total):
        return None

    level = np.full(circuit.node_count, np.searchsorted(gains, 0.0))
    lift_pa = np.zeros(problem.row_count)
    for node in forest.order[forest.parent[forest.order] >= 0].tolist():
        above = level[forest.parent[node]]
        level[node] = choices[node][above] if node in choices else above
        gained_pa = gains[level[node]] - gains[above]
        lift_pa[pipes.row[forest.edge_above[node]]] = outward[node] * gained_pa
    is_served = gains[level[sinks.supply]] >= needs
    return Measures(lift_pa, problem.nothing.size), sink_kw[is_served].sum()


def _allowed(gains: Floats, is_outward: bool, least: float, most: float) -> tuple[Floats, Floats]:
    """Penalties on the parent's and on the node's gain: a pump's far side has its upstream gain."""
    penalty = np.where((gains >= least) & (gains <= most), 0.0, np.inf)
    return (penalty, 0 * gains) if is_outward else (0 * gains, penalty)


def _with_pump(
    cost: Floats,
    power_cost: Floats,
    fixed: float,
    penalties: tuple[Floats, Floats],
    is_outward: bool,
) -> tuple[Floats, np.ndarray]:
    """The subtree's least cost by its parent's gain, and the node's own gain that gives it."""
    order = slice(None, None, -1) if is_outward else slice(None)
    reached, levels = (cost + power_cost + penalties[1])[order], np.arange(len(cost))
    best = np.minimum.accumulate(reached)
    at = levels[order][np.maximum.accumulate(np.where(reached == best, levels, 0))][order]
    pumped = best[order] - power_cost + fixed + penalties[0]
    kind = np.min_scalar_type(len(cost))
    return np.minimum(cost, pumped), np.where(pumped < cost, at, levels).astype(kind)


def _windows(problem: BoostProblem) -> tuple[Floats, Floats]:
    """Per node, the least and the most gain: for the node itself, and on the far side of a pump
    there."""
    state = problem.base
    gauge_pa = problem.gauge_pa(state).reshape(2, -1)
    slopes = np.array(SIDES[problem.side]) * [1, -1]

    def window(least_pa: Floats, most_pa: Floats) -> Floats:
        ends = np.array(
            [
                np.broadcast_to(p, gauge_pa.size).reshape(2, -1) - gauge_pa
                for p in (least_pa, most_pa)
            ]
        )
        ends = np.sort(ends[:, slopes != 0] / slopes[slopes != 0, None], axis=0)
        return np.array(
            [
                np.nan_to_num(ends[0].max(axis=0), nan=-np.inf),
                np.nan_to_num(ends[1].min(axis=0), nan=np.inf),
            ]
        )

    own = window(problem.least_pa, problem.most_pa)
    at_pump = window(problem.boiling_pa, np.array(problem.rating_pa))
    np.minimum.at(
        own[1], problem.points.supply, problem.most_dp_pa - problem.points.dp_pa(state.pressure_pa)
    )
    for limits in (own, at_pump):
        limits[:] = _inside(limits[0]), -_inside(-limits[1])
    return own, at_pump


def _inside(least_pa: Floats) -> Floats:
    """Aim inside a lower limit, but never so that doing nothing becomes invalid."""
    aim_pa = least_pa + MARGIN_PA
    return np.where(least_pa > COMPLIANCE_TOLERANCE_PA, aim_pa, np.minimum(aim_pa, 0.0))
