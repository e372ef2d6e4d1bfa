"""The sinks' control valves within one step. Heat is in J/kg above the ground's."""

import numpy as np

from sim4dhs.compiled import formula, kernel
from sim4dhs.physics.units import Floats, Ints

TOLERANCE_J_PER_KG = 200.0  # 0.05 K, on the flow-weighted mean
LEAST_SPAN_J_PER_KG = 4200.0  # a valve opens no further than for 1 K of cooling
_EXTRA_COOLING_J_PER_KG = 21_000.0  # 5 K: how far a sink cools below its aim before it falls short


@formula
def _least_span(cooling_k: float) -> float:
    """Less for a sink that is meant to cool its water only a little."""
    return LEAST_SPAN_J_PER_KG * (max(cooling_k, 1e-3) / 4 if cooling_k < 4 else 1.0)


@kernel
def next_flows(
    demand_w: Floats,
    imposed: Floats,
    cooling_k: Floats,
    span: Floats,
    last: Floats,
    warming: Floats,
) -> Floats:
    """Solve heat = flow · (span + warming · (1 − last / flow)) where no flow is imposed."""
    flow = imposed.copy()
    for at in range(len(flow)):
        if np.isnan(imposed[at]):
            heat_w, least = demand_w[at], _least_span(cooling_k[at])
            wanted = (heat_w + warming[at] * last[at]) / max(span[at] + warming[at], 1.0)
            if span[at] <= 2 * least:
                # Water that is too cold says little about the flow: the valve opens by steps.
                wanted = min(wanted, max(4 * last[at], heat_w / (20 * LEAST_SPAN_J_PER_KG)))
            flow[at] = min(wanted, heat_w / least)
    return flow


@kernel
def learn_warming(
    warming: Floats, cooling_k: Floats, last: Floats, flow: Floats, rise: Floats, hottest: float
) -> None:
    """How an inlet warms with ln(flow): a secant through two rounds, where the flow changed."""
    for at in range(len(flow)):
        change = 1.0 - last[at] / max(flow[at], 1e-30)
        if abs(change) > 1e-3 and flow[at] > 0 and np.isnan(cooling_k[at]):
            warming[at] = min(max(rise[at] / change, 0.0), hottest)


@kernel
def heat_taken(
    demand_w: Floats,
    imposed: Floats,
    cooling_k: Floats,
    span: Floats,
    flow: Floats,
    stated_w: Floats,
    zone: Ints,
) -> tuple[Floats, bool]:
    """The heat of each sink at these flows, and whether they are close enough to the demand.

    What the iteration leaves is absorbed by the return temperature, so that energy closes.
    """
    heat_w, over_w, is_settled = np.empty(len(flow)), np.zeros(zone.max() + 1), True
    for at in range(len(flow)):
        given_w, miss_w = flow[at] * span[at], 0.0
        if not np.isnan(imposed[at]):
            given_w = given_w if np.isnan(stated_w[at]) else demand_w[at]
        else:
            if flow[at] * _least_span(cooling_k[at]) < demand_w[at] * (1 - 1e-9):
                miss_w = abs(given_w - demand_w[at])
                given_w += flow[at] * _EXTRA_COOLING_J_PER_KG
            given_w = min(given_w, demand_w[at])
        heat_w[at] = max(given_w, 0.0)
        is_settled &= miss_w <= 0.5 * _EXTRA_COOLING_J_PER_KG * flow[at]
        over_w[zone[at]] += miss_w - TOLERANCE_J_PER_KG * flow[at]
    return heat_w, is_settled and over_w.max() <= 0
