"""Limits on flows and friction that hold in every valid plan. The bounds rest on these alone.

docs/bounds.md derives each of them. They need a symmetric network, where a supply and its return
pipe carry the same flow, so the graph here is the supply side and an edge stands for the pair.
"""

from dataclasses import dataclass

import numpy as np

from sim4dhs.network.circuit import Circuit, Terminals
from sim4dhs.physics import water
from sim4dhs.physics.heat import retained_shares
from sim4dhs.physics.units import Floats, Ints
from sim4dhs.placement.problem import SitingProblem
from sim4dhs.steady.state import COMPLIANCE_TOLERANCE_PA
from sim4dhs.steady.transport import to_excess, to_temp_c

_SAFETY = 1e-6  # relative; covers the simulator's tolerance and floating-point rounding
_NEAR = 0.7


def is_symmetric(problem: SitingProblem) -> bool:
    return problem.circuit.has_like_sides and problem.circuit.faces_itself(problem.sites)


def has_known_losses(circuit: Circuit) -> bool:
    """No control but those of sources, which never lift above their set point."""
    has_valves = len(circuit.regulators) or circuit.pipes.one_way.any()
    has_unknown_flows = len(circuit.exchangers) or not np.isnan(circuit.sinks.thermostat_c).all()
    return not (has_valves or has_unknown_flows)


def most_sink_heat_w(problem: SitingProblem) -> Floats:
    """A sink with an imposed flow takes more heat from hotter water."""
    sinks, hottest_c = problem.circuit.sinks, _hottest_c(problem)
    span = np.fmax(_widest_span(problem.circuit, hottest_c), 0.0)
    return np.where(
        np.isnan(sinks.heat_w), sinks.flow_kg_per_s * span * (1 + _SAFETY), sinks.heat_w
    )


def _hottest_c(problem: SitingProblem) -> float:
    circuit = problem.circuit
    return float(
        np.concatenate([circuit.sources.supply_c, problem.sites.supply_c, [circuit.ground_c]]).max()
    )


def _widest_span(circuit: Circuit, hottest_c: float) -> Floats:
    by_return = water.enthalpy_j_per_kg(hottest_c) - water.enthalpy_j_per_kg(circuit.sinks.return_c)
    # The heat capacity has one minimum, so it is largest at an end of the range.
    by_cooling = circuit.sinks.cooling_k * water.heat_capacity_j_per_kgk([0.0, hottest_c + 1]).max()
    return np.where(np.isnan(by_return), by_cooling, by_return)


@dataclass(frozen=True)
class _Side:
    """Water enters one side between two states, and the whole side loses at most `loss_w`."""

    coolest: float
    hottest_c: float
    loss_w: float

    def coldest_c(self, circuit: Circuit, speed_kg_per_s: Floats) -> Floats:
        """A stream lacks no more heat than the side loses, so a strong one cannot be cold."""
        lacking = self.loss_w / np.maximum(speed_kg_per_s, 1e-30)
        return to_temp_c(circuit, np.maximum(self.coolest - lacking, min(self.coolest, 0.0)))


class Envelope:
    """Per node: `least_inflow` through the pipe above it if no source were added."""

    def __init__(self, problem: SitingProblem) -> None:
        self.problem, self.circuit = problem, problem.circuit
        circuit, sinks, sources = self.circuit, self.circuit.sinks, self.circuit.sources
        self._half = len(circuit.pipes) // 2
        self.forest = circuit.supply_forest()
        self.core = self.forest.core(sources.supply[sources.plants])

        hottest_c = _hottest_c(problem)
        outlets_c = np.fmin(sinks.return_c, hottest_c - np.nan_to_num(sinks.cooling_k))
        warmest_return_c = max(float(outlets_c.max()), circuit.ground_c)
        sure_return_c = np.where(np.isnan(sinks.flow_kg_per_s), sinks.return_c, np.nan)
        coolest_return_c = np.nan_to_num(sure_return_c, nan=min(0.0, circuit.ground_c)).min()
        coolest_source_c = np.concatenate([sources.supply_c, problem.sites.supply_c]).min()
        leaks = circuit.leak_kg_per_s.reshape(2, -1).sum(axis=1)
        self._sides = [
            _Side(
                float(to_excess(circuit, low)),
                high,
                float(leak * to_excess(circuit, np.array(high))),
            )
            for low, high, leak in zip(
                (coolest_source_c, coolest_return_c),
                (hottest_c, warmest_return_c),
                leaks,
                strict=True,
            )
        ]

        def most_flow(heat_w: Floats, supply_c: Floats) -> Floats:
            span = water.enthalpy_j_per_kg(supply_c) - water.enthalpy_j_per_kg(warmest_return_c)
            return heat_w / np.maximum(span, 1e-9) * (1 + _SAFETY)

        self.site_kg_per_s = most_flow(problem.sites.capacity_w, problem.sites.supply_c)
        fed = np.fmax(most_flow(sources.heat_w, sources.supply_c), sources.flow_kg_per_s)
        span = _widest_span(circuit, hottest_c)
        taken = np.where(np.isnan(sinks.flow_kg_per_s), sinks.heat_w / span, sinks.flow_kg_per_s)
        drawn = self.forest.gather(sinks.supply, taken)
        drawn += self._flow_for_heat_loss(sure_return_c, taken, hottest_c)
        drawn = drawn * (1 - _SAFETY) - self.forest.gather(sources.supply, np.nan_to_num(fed))
        self.least_inflow = self.forest.subtree_sums(drawn)
        # A source barely warmer than the warmest return could move any amount of water.
        self.has_finite_flows = max(self.site_kg_per_s.max(initial=0.0), np.nanmax([0, *fed])) < 1e6

        nodes = np.arange(circuit.node_count)
        self.points = Terminals(nodes, nodes + circuit.node_count)
        self.limit_pa = problem.limit_pa(self.points) + COMPLIANCE_TOLERANCE_PA
        self.buoyancy_pa = -self.points.dp_pa(circuit.static_pa)

    def _flow_for_heat_loss(self, return_c: Floats, taken: Floats, hottest_c: float) -> Floats:
        """Sinks that hold a return temperature draw extra water for what their branch loses."""
        circuit, forest, sinks = self.circuit, self.forest, self.circuit.sinks
        holding = ~np.isnan(return_c) & (taken > 0)
        if not holding.any() or (coolest := to_excess(circuit, return_c[holding].min())) <= 0:
            return np.zeros(circuit.node_count)
        feeders = np.concatenate([circuit.sources.supply, self.problem.sites.supply])
        spoilt = forest.core(np.concatenate([feeders, sinks.supply[~holding & (taken > 0)]]))
        counted = np.flatnonzero(forest.holds(sinks.supply[holding]) & ~spoilt)
        through = forest.subtree_sums(forest.gather(sinks.supply, taken))[counted]
        kept, leak = np.zeros((2, circuit.node_count))
        leaks = circuit.leak_kg_per_s[forest.edge_above[counted]]
        kept[counted] = retained_shares(leaks, through)[0]
        leak[counted] = (1 - kept[counted]) * through
        # Each pipe passes on a share of its warmth, and with it of all that is lost further on.
        lost = forest.fading_sums(leak, kept)
        hottest = to_excess(circuit, np.array(hottest_c))
        below = forest.gather(forest.parent[counted], lost[counted])
        return (lost - below * ~spoilt) * hottest / (hottest - coolest)

    def least_loss_pa(self, nodes: Ints, inflow_kg_per_s: Floats) -> Floats:
        """The Δp lost in the pipe pair above each node, at least, if at least this flows in."""
        loss_pa = self._least_loss_pa(self.forest.edge_above[nodes], inflow_kg_per_s)
        return loss_pa - self._lift_pa(nodes)

    def most_loss_pa(self, nodes: Ints, inflow_kg_per_s: Floats) -> Floats:
        """The same at most, if at most this flows in."""
        loss_pa = -self._least_loss_pa(self.forest.edge_above[nodes], -inflow_kg_per_s)
        return loss_pa - self._lift_pa(nodes)

    def _lift_pa(self, nodes: Ints) -> Floats:
        """What pumps in the pipe pair above each node add to its Δp."""
        pipes, edges = self.circuit.pipes, self.forest.edge_above[nodes]
        lift_pa = pipes.lift_pa[edges] + pipes.lift_pa[edges + self._half]
        return np.where(pipes.head[edges] == nodes, lift_pa, -lift_pa)

    def _least_loss_pa(self, edges: Ints, flow: Floats) -> Floats:
        total, speed, circuit = np.zeros(flow.shape), np.abs(flow), self.circuit
        for first, side in zip((0, self._half), self._sides, strict=True):
            loss_range = circuit.pipes.bores.take(edges + first).pressure_loss_range_pa
            least = loss_range(speed, side.coldest_c(circuit, speed), side.hottest_c)[0]
            # A smaller flow may be colder, so the largest loss is sought in two stretches.
            near = loss_range(speed, side.coldest_c(circuit, _NEAR * speed), side.hottest_c)[1]
            far = loss_range(_NEAR * speed, side.coldest_c(circuit, 0 * speed), side.hottest_c)[1]
            total += np.where(
                flow >= 0, least * (1 - _SAFETY), -np.maximum(near, far) * (1 + _SAFETY)
            )
        return total

    def ceilings_pa(self, most_sources: int | None = None) -> tuple[Floats, Floats]:
        """The highest Δp of each node in any plan, and the least loss in the pipe pair above it."""
        forest, sites, sources = self.forest, self.problem.sites, self.circuit.sources
        added = forest.subtree_sums(
            forest.gather(sites.supply, np.minimum(self.site_kg_per_s, 1e6))
        )
        if most_sources is not None:
            added = np.minimum(added, np.sort(self.site_kg_per_s)[::-1][:most_sources].sum())
        hanging = forest.children[~self.core[forest.children]]
        loss_pa = np.zeros(self.circuit.node_count)
        loss_pa[hanging] = self.least_loss_pa(hanging, (self.least_inflow - added)[hanging])
        ceiling = self.limit_pa - self.buoyancy_pa
        if len(sources.plants) == self.circuit.zone_count:
            plants = sources.take(sources.plants)
            ceiling[plants.supply] = plants.set_dp_pa - self.buoyancy_pa[plants.supply]
        for node in hanging[np.argsort(forest.first[hanging])].tolist():
            ceiling[node] = min(ceiling[node], ceiling[forest.parent[node]] - loss_pa[node])
        return ceiling + self.buoyancy_pa, loss_pa
