"""Give every variable of a network model a value that satisfies its equations.

A simulated state is close but not exact, as the model simplifies heat loss and offtakes. Solvers
drop a start that misses by 1e-6, so Newton's method removes the difference.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.calculus.diff_with_pyomo import reverse_ad
from scipy.sparse import block_array, csc_array, eye_array
from scipy.sparse.linalg import splu

from sim4dhs.model.network import NetworkModel
from sim4dhs.physics.units import BAR, KILO
from sim4dhs.reduction.equivalents import polynomial
from sim4dhs.reduction.reduced import PrimaryState

_TOLERANCE = 1e-9
_IDLE_KG_PER_S = 1e-7


def set_start_values(network: NetworkModel, state: PrimaryState) -> bool:
    """Set the model to the solution nearest to `state`, with the same feed-in. True if found.

    The state has one source entry per feeder of the model.
    """
    _copy_values(network, state)
    m = network.model
    for _ in range(30):
        crossed = _newton(network.equations, _unknowns(network))
        if crossed is None:
            return False
        if not crossed:
            return True
        _turn_round(m, crossed)
    return False


def _copy_values(network: NetworkModel, state: PrimaryState) -> None:
    m, pipes, offtakes = network.model, network.primary.pipes, network.reduced.offtakes
    flow, theta = state.pipe_flow_kg_per_s, state.theta_k
    flow = np.where(np.abs(flow) < _IDLE_KG_PER_S, 0.0, flow)
    inlet = theta[np.where(flow >= 0, pipes.tail, pipes.head)]
    leak = network.primary.leak_kg_per_s
    sources = network.primary.sources
    above_pa = sources.dp_pa(state.pressure_pa - network.primary.static_pa) - sources.set_dp_pa
    is_open = state.source_flow_kg_per_s[: len(sources)] > 0
    for variable, values in (
        (m.pressure, state.pressure_pa / BAR),
        (m.theta, theta),
        (m.forward, np.maximum(flow, 0.0)),
        (m.backward, np.maximum(-flow, 0.0)),
        (m.is_forward, flow >= 0),
        (m.inlet_theta, inlet),
        (m.outlet_theta, inlet * (1 - leak / np.maximum(np.abs(flow) + leak, 1e-30))),
        (m.offtake_flow, state.offtake_flow_kg_per_s),
        (m.offtake_flow_squared, state.offtake_flow_kg_per_s**2),
        (m.offtake_outlet_theta, polynomial(offtakes.outlet, theta[offtakes.supply])),
        (m.feed_flow, state.source_flow_kg_per_s),
        (m.feed_kw, state.source_heat_w / KILO),
        (m.is_open, is_open),
        (m.above_set_point, np.maximum(above_pa, 0.0) * ~is_open / BAR),
    ):
        for index, entry in variable.items():
            if not entry.fixed:
                entry.set_value(float(values[index]), skip_validation=True)


def _unknowns(network: NetworkModel) -> list[Any]:
    """All but the decisions, and the sides of each complementarity that are at zero."""
    m, existing = network.model, len(network.primary.sources)
    of_network = m.pressure, m.theta, m.inlet_theta, m.outlet_theta
    of_offtakes = m.offtake_flow, m.offtake_flow_squared, m.offtake_outlet_theta
    unknowns = [entry for variable in of_network + of_offtakes for entry in variable.values()]
    for e in m.pipes:
        goes_forward = m.is_forward[e].value if e in m.two_way else m.forward[e].ub > 0
        unknowns.append(m.forward[e] if goes_forward else m.backward[e])
    for j in m.feeders:
        if j in m.shared_plants and not m.is_open[j].value:
            unknowns.append(m.above_set_point[j])
        elif j < existing:
            unknowns += [m.feed_flow[j], m.feed_kw[j]]
        elif m.feed_kw[j].value > 0:
            unknowns.append(m.feed_flow[j])
    return [entry for entry in unknowns if not entry.fixed]


def _newton(equations: Sequence[Any], unknowns: Sequence[Any]) -> list[Any] | None:
    """Solve; or stop at flows that would pass through zero and return them; None on failure."""
    last = np.inf
    for _ in range(40):
        residuals = np.array([pyo.value(c.body) - c.ub for c in equations])
        size = np.abs(residuals).max()
        if size < _TOLERANCE:
            return []
        if not size < 0.3 * last or last == np.inf:
            factors = _factorise(equations, unknowns)
        last = size
        step = factors.solve(np.concatenate([-residuals, np.zeros(len(unknowns))]))[
            len(equations) :
        ]
        crossed = []
        for entry, change in zip(unknowns, step.tolist(), strict=True):
            value = entry.value + change
            if value < 0 and entry.parent_component().name in ("forward", "backward"):
                if value < -_IDLE_KG_PER_S and entry.index() in entry.model().two_way:
                    crossed.append((entry.index(), -value))
                value = 0.0
            entry.set_value(value, skip_validation=True)
        if crossed:
            return crossed
    return None


def _factorise(equations: Sequence[Any], unknowns: Sequence[Any]) -> Any:
    """Damped least squares, as standing water leaves some temperatures free."""
    column_of = {id(entry): column for column, entry in enumerate(unknowns)}
    rows, columns, values = [], [], []
    for row, equation in enumerate(equations):
        for node, derivative in reverse_ad(equation.body).items():
            if id(node) in column_of:
                rows.append(row)
                columns.append(column_of[id(node)])
                values.append(derivative)
    jacobian = csc_array((values, (rows, columns)), shape=(len(equations), len(unknowns)))
    damping = 1e-8 * eye_array(len(equations)), 1e-8 * eye_array(len(unknowns))
    return splu(block_array([[damping[0], jacobian], [jacobian.T, -damping[1]]], format="csc"))


def _turn_round(m: Any, crossed: Sequence[tuple[int, float]]) -> None:
    for e, flow in crossed:
        m.is_forward[e].value = 1 - m.is_forward[e].value
        now = m.forward[e] if m.is_forward[e].value else m.backward[e]
        now.set_value(flow, skip_validation=True)
