"""The best boosters outside loops, exactly, by dynamic programming.

A pump in such a pipe moves no flow; it adds its lift to every Δp beyond it. The cost is linear in the
lifts, so in some best plan each node's gain is zero or exactly meets a limit somewhere. Those values
are the programme's states.
"""

import numpy as np

from sim4dhs.boosting.problem import MARGIN_PA, SIDES, BoostProblem, Measures
from sim4dhs.network.forest import Forest
from sim4dhs.physics.units import Floats

_TIE_BREAK = 1e-7  # of the dearest cost, per kW


def best_on_tree(problem: BoostProblem) -> Measures | None:
    """For like sides and full compliance. None if pumps outside loops cannot do it."""
    circuit, state, costs = problem.circuit, problem.base, problem.costs
    half, plants = len(circuit.pipes) // 2, circuit.sources.supply[circuit.sources.plants]
    pipes = circuit.pipes.take(np.arange(half))
    forest = Forest(
        circuit.node_count, pipes.tail, pipes.head, circuit.sources.supply[circuit.main_plants]
    )
    may_pump = ~forest.on_loops()[forest.edge_above] & ~forest.holds(plants) & (forest.parent >= 0)
    outward = np.where(pipes.head[forest.edge_above] == np.arange(circuit.node_count), 1.0, -1.0)
    flow = outward * state.flows.pipe_kg_per_s[forest.edge_above]
    weight = (costs.pump_kw or 0.0) + _TIE_BREAK * max(
        costs.pump or 0.0, costs.pump_kw or 0.0, 1e-3
    )
    per_pa = weight * problem.kw_per_pa(state)[pipes.row[forest.edge_above]]
    (least, most), (least_at_pump, most_at_pump) = _windows(problem)

    limits = np.concatenate([least, most, least_at_pump, most_at_pump])
    # No pump lifts beyond the largest need, and only pumps that push inward lower a gain.
    deepest = min(most.min(), 0.0) - (least.max() if (flow[may_pump] < 0).any() else 0.0)
    gains = np.unique(np.append(limits[(limits >= deepest) & (limits <= least.max())], 0.0))
    tables: dict[int, Floats] = {}
    choices: dict[int, np.ndarray] = {}
    total = 0.0
    for node in forest.order[::-1].tolist():
        cost = tables.pop(node, 0.0) + np.where(
            (gains >= least[node]) & (gains <= most[node]), 0.0, np.inf
        )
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

    level, lift_pa = (
        np.full(circuit.node_count, np.searchsorted(gains, 0.0)),
        np.zeros(problem.row_count),
    )
    for node in forest.order[forest.parent[forest.order] >= 0].tolist():
        above = level[forest.parent[node]]
        level[node] = choices[node][above] if node in choices else above
        lift_pa[pipes.row[forest.edge_above[node]]] = outward[node] * (
            gains[level[node]] - gains[above]
        )
    return Measures(lift_pa, problem.nothing.size)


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
    """Per node, the least and the most gain: for the node itself, and on the far side of a pump there."""
    circuit, state = problem.circuit, problem.base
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

    own, at_pump = (
        window(problem.least_pa, problem.most_pa),
        window(problem.boiling_pa, np.array(problem.rating_pa)),
    )
    np.maximum.at(own[0], circuit.sinks.supply, circuit.sinks.min_dp_pa - state.sink_dp_pa)
    np.minimum.at(
        own[1], problem.points.supply, problem.most_dp_pa - problem.points.dp_pa(state.pressure_pa)
    )
    # Aim inside each limit, but never so that doing nothing becomes invalid.
    for limits in (own, at_pump):
        limits[0] = np.where(
            limits[0] > 1e-3, limits[0] + MARGIN_PA, np.minimum(limits[0] + MARGIN_PA, 0.0)
        )
        limits[1] = np.where(
            limits[1] < -1e-3, limits[1] - MARGIN_PA, np.maximum(limits[1] - MARGIN_PA, 0.0)
        )
    return own, at_pump
