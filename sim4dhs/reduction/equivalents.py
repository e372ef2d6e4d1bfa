"""Equivalent sinks: regressions of what each offtake does as its inlet temperature falls.

Temperatures here are `theta`: enthalpy above the ground's, divided by the circuit's heat capacity.
That is the temperature above ground to within 0.3 K, and it mixes exactly linearly.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sim4dhs.network.circuit import Circuit, Sources, Terminals
from sim4dhs.physics.units import BAR, Floats, Ints
from sim4dhs.reduction.split import Split
from sim4dhs.steady.solver import solve
from sim4dhs.steady.transport import to_excess

_STEP_K = 1.0
_FEWEST_STATES = 6
_WORKING_RANGE = 0.75  # errors are reported where at least this share of the spread is left
_RANGE_WITHOUT_RETURN_K = 20.0  # for offtakes whose sinks all set a cooling or a flow


@dataclass(frozen=True)
class EquivalentSinks(Terminals):
    """Per offtake, with inlet θ and flow m, and coefficients in rising powers:

        m · (θ − pole) = heat(θ), or m = steady_flow where that is not NaN
        outlet θ = outlet(θ)

    The pole is the highest return temperature inside: flow grows without end as θ nears it.
    """

    pole_k: Floats
    heat: Floats
    outlet: Floats
    steady_flow_kg_per_s: Floats

    def flow_kg_per_s(self, theta_k: Floats) -> Floats:
        theta_k = np.maximum(theta_k, self.pole_k + 0.1 * _STEP_K)
        varying = polynomial(self.heat, theta_k) / (theta_k - self.pole_k)
        return np.where(np.isnan(self.steady_flow_kg_per_s), varying, self.steady_flow_kg_per_s)


@dataclass(frozen=True)
class Fit:
    offtakes: EquivalentSinks
    inner_loss_pa: (
        Floats  # per real sink: its offtake's Δp minus its own, in powers of the offtake's flow
    )
    errors: pd.DataFrame  # the largest of each offtake


def polynomial(coefficients: Floats, x: Floats) -> Floats:
    return coefficients[..., 0] + x * (coefficients[..., 1] + x * coefficients[..., 2])


def to_theta_k(circuit: Circuit, temp_c: Floats) -> Floats:
    return to_excess(circuit, temp_c) / circuit.heat_capacity_j_per_kgk


def fit_equivalents(circuit: Circuit, parts: Split, hottest_c: float, quick: bool = False) -> Fit:
    """Simulate all offtakes with the inlet lowered in 1 K steps to 1 K above their return.

    A `quick` fit takes a few large steps instead.
    """
    of_sink, count = parts.offtake_of_sink, len(parts.offtakes)
    pole_c = np.full(count, np.nan)
    np.fmax.at(pole_c, of_sink, circuit.sinks.return_c)
    pole_c = np.where(np.isnan(pole_c), hottest_c - _RANGE_WITHOUT_RETURN_K, pole_c)
    step_k = np.minimum(np.inf if quick else _STEP_K, (hottest_c - pole_c) / _FEWEST_STATES)
    steps = np.arange(int(((hottest_c - pole_c) / step_k).max() + 1e-9))[:, None]
    planned_c = hottest_c - steps * step_k
    inlet_c = np.maximum(planned_c, pole_c + step_k)
    flow, outlet_k, inner_pa = _simulate(_apart(circuit, parts), inlet_c)
    inner_pa += (
        circuit.sinks.dp_pa(circuit.static_pa) - parts.offtakes.dp_pa(circuit.static_pa)[of_sink]
    )

    # A network spends its life near the top of the range, where the flow is least.
    theta_k, pole_k = to_theta_k(circuit, inlet_c), to_theta_k(circuit, pole_c)
    weight = ((theta_k - pole_k) / (theta_k[0] - pole_k)) ** 2 * (inlet_c - planned_c < step_k)
    is_steady = np.ptp(flow, axis=0) <= 5e-3 * flow[0]
    offtakes = EquivalentSinks(
        parts.offtakes.supply,
        parts.offtakes.back,
        pole_k,
        _regress(theta_k, flow * (theta_k - pole_k), weight),
        _regress(theta_k, outlet_k, weight),
        np.where(is_steady, flow[0], np.nan),
    )
    inner = _regress(flow[:, of_sink], inner_pa, weight[:, of_sink] ** 2)
    inner[is_steady[of_sink]] = np.outer(inner_pa[0], [1, 0, 0])[is_steady[of_sink]]

    fitted_flow = offtakes.flow_kg_per_s(theta_k)
    flow_error = np.abs(fitted_flow - flow) / np.maximum(flow, 1e-9)
    outlet_error_k = np.abs(polynomial(offtakes.outlet, theta_k) - outlet_k)
    inner_error_bar = np.zeros(flow.shape[::-1])
    misfit_pa = np.abs(polynomial(inner, fitted_flow[:, of_sink]) - inner_pa)
    np.maximum.at(inner_error_bar, of_sink, misfit_pa.T / BAR)
    upper = theta_k - pole_k >= _WORKING_RANGE * (theta_k[0] - pole_k)
    errors = {
        "flow_error": (flow_error * upper).max(axis=0),
        "return_temp_error_k": (outlet_error_k * upper).max(axis=0),
        "pressure_loss_error_bar": (inner_error_bar.T * upper).max(axis=0),
        "flow_error_all_states": flow_error.max(axis=0),
    }
    return Fit(offtakes, inner, pd.DataFrame(errors))


def _apart(circuit: Circuit, parts: Split) -> Circuit:
    """Every offtake as a zone of its own, fed by a plant at a new node."""
    nodes, count = circuit.node_count, len(parts.offtakes)

    def renumbered(vertices: Ints, offtake: Ints) -> Ints:
        on_return = vertices >= nodes
        node = np.where(parts.is_primary[vertices], nodes + offtake, vertices % nodes)
        return node + on_return * (nodes + count)

    offtake_of_pipe = np.maximum(
        *(parts.offtake_of_vertex[v] for v in (circuit.pipes.tail, circuit.pipes.head))
    )
    pipes, offtake = circuit.pipes.take(offtake_of_pipe >= 0), offtake_of_pipe[offtake_of_pipe >= 0]
    sinks, each, unset = circuit.sinks, np.arange(count), np.full(count, np.nan)
    return replace(
        circuit,
        node_ids=pd.RangeIndex(nodes + count),
        pipes=replace(
            pipes, tail=renumbered(pipes.tail, offtake), head=renumbered(pipes.head, offtake)
        ),
        sinks=replace(
            sinks,
            supply=renumbered(sinks.supply, parts.offtake_of_sink),
            back=renumbered(sinks.back, parts.offtake_of_sink),
        ),
        sources=Sources(
            nodes + each, 2 * nodes + count + each, each, np.zeros(count), unset, unset, unset
        ),
        zone=np.concatenate(
            [parts.offtake_of_vertex[:nodes], each, parts.offtake_of_vertex[nodes:], each]
        ),
        static_pa=np.zeros(2 * (nodes + count)),
    )


def _simulate(apart: Circuit, inlet_c: Floats) -> tuple[Floats, Floats, Floats]:
    """Flow and outlet θ of each offtake, and the pressure lost up to each sink, by state."""
    state, flow, outlet, lost = None, [], [], []
    for temps_c in inlet_c:
        state = solve(replace(apart, sources=replace(apart.sources, supply_c=temps_c)), state)
        flow.append(state.source_flow_kg_per_s)
        outlet.append(state.excess[apart.sources.back] / apart.heat_capacity_j_per_kgk)
        lost.append(-state.sink_dp_pa)
    return np.array(flow), np.array(outlet), np.array(lost)


def _regress(x: Floats, y: Floats, weight: Floats) -> Floats:
    """One polynomial per column, of the lowest degree up to 2 that loses nothing."""
    scale = np.maximum(np.abs(x[0]), 1e-12)
    powers = (x / scale).T[..., None] ** np.arange(3) * weight.T[..., None]
    target = (y * weight).T[..., None]
    best = np.zeros((x.shape[1], 3))
    for terms in (3, 2, 1):
        found = np.linalg.pinv(powers[..., :terms], rcond=1e-9) @ target
        error = np.abs(powers[..., :terms] @ found - target).max(axis=(1, 2))
        enough = (terms == 3) | (error <= 1e-6 * np.abs(y[0]) + 1e-9)
        best[enough] = np.pad(found[..., 0], ((0, 0), (0, 3 - terms)))[enough]
    return best / scale[:, None] ** np.arange(3)
