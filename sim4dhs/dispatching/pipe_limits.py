"""Each pipe's maximum flow, and its pressure drop there: the scales of the piecewise curves."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from sim4dhs.dispatching import curves
from sim4dhs.dispatching.inputs import Period
from sim4dhs.dispatching.replay import circuit_at
from sim4dhs.errors import NoValidResult
from sim4dhs.physics import water
from sim4dhs.physics.units import KILO, Floats
from sim4dhs.steady.solver import solve

DESIGN_PA_PER_M = 150.0  # the report's R-value
_PIECES = 8
_HEADROOM = 1.15


@dataclass(frozen=True)
class PipeLimits:
    flow_kg_per_s: Floats
    drop_pa: Floats  # of supply and return together
    drop_lines: Floats
    power_lines: Floats


def from_design_load(period: Period, design_kw: float) -> PipeLimits:
    """The report's way: one flow for all pipes (its equation 31), at which each loses R·L, and
    its curves."""
    supply_c = np.where(
        np.isinf(period.min_supply_c).all(), period.supply_c.min(), period.min_supply_c.max()
    )
    span = water.enthalpy_j_per_kg(supply_c) - water.enthalpy_j_per_kg(period.return_c.mean())
    flow = np.full(len(period.pipes), design_kw * KILO / max(float(span), 1.0))
    lines = (
        np.repeat(curve, len(flow), axis=2) for curve in (curves.PRESSURE_DROP, curves.PUMP_POWER)
    )
    return PipeLimits(flow, _design_drop_pa(period) + _throttled_pa(period, flow), *lines)


def from_diameters(period: Period) -> PipeLimits:
    """The flow at which a pipe really loses the R-value."""
    flow, wanted_pa = np.ones(len(period.pipes)), _design_drop_pa(period)
    for _ in range(12):
        friction_pa = _drop_pa(period, flow) - _throttled_pa(period, flow)
        flow = flow * np.sqrt(wanted_pa / friction_pa)
    return _with_real_curves(period, flow)


def from_simulation(period: Period) -> PipeLimits:
    """The largest flow of simulations at each sink's peak: with no, each and all other sources
    on."""
    spread_k = period.sink_supply_c - period.return_c
    step = int((period.demand_kw / spread_k).sum(axis=1).argmax())
    peak_kw = (period.demand_kw / spread_k).max(axis=0) * spread_k[step]
    capacity_kw = np.minimum(period.capacity_kw.max(axis=0), 1.1 * peak_kw.sum())
    others = np.setdiff1d(np.arange(len(capacity_kw)), period.circuit.main_plants)
    running = np.vstack(
        [np.zeros(len(capacity_kw)), np.eye(len(capacity_kw))[others], np.ones(len(capacity_kw))]
    )
    flow = np.zeros(len(period.pipes))
    for on, load in product(running, (1.0, 0.5)):
        try:
            state = solve(
                circuit_at(period, period.circuit, step, load * peak_kw, on * capacity_kw)
            )
        except NoValidResult:
            continue
        flow = np.maximum(flow, np.abs(state.flows.pipe_kg_per_s[: len(flow)]))
    # A pipe that is idle in all of them may still be needed, as for a minimum temperature.
    # At low load the model's losses, which do not fall with the flow, need more than was simulated.
    flow = np.maximum(_HEADROOM * flow, from_diameters(period).flow_kg_per_s)
    return _with_real_curves(period, flow)


def _with_real_curves(period: Period, flow_kg_per_s: Floats) -> PipeLimits:
    """Chords of each pipe's own friction, which err on the safe side."""
    shares = np.linspace(0.0, 1.0, _PIECES + 1)
    drop_pa = np.array([_drop_pa(period, share * flow_kg_per_s) for share in shares])
    drop = drop_pa / drop_pa[-1]
    lines = (curves.through(shares, heights) for heights in (drop, drop * shares[:, None]))
    return PipeLimits(flow_kg_per_s, drop_pa[-1], *lines)


def _design_drop_pa(period: Period) -> Floats:
    return 2 * DESIGN_PA_PER_M * period.pipes.bores.length_m


def _throttled_pa(period: Period, flow_kg_per_s: Floats) -> Floats:
    """In valves, and by the fall of the boosters' curves."""
    pipes = period.circuit.pipes
    throttle = np.broadcast_to(pipes.bores.throttle_pa_s2_per_kg2, len(pipes))
    return throttle.reshape(2, -1).sum(axis=0) * flow_kg_per_s**2


def _drop_pa(period: Period, flow_kg_per_s: Floats) -> Floats:
    temps_c = np.repeat([period.supply_c.mean(), period.return_c.mean()], len(flow_kg_per_s))
    loss_pa, _ = period.circuit.pipes.bores.pressure_loss(np.tile(flow_kg_per_s, 2), temps_c)
    return loss_pa.reshape(2, -1).sum(axis=0)
