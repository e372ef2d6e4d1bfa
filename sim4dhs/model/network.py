"""The thermo-hydraulic network as a Pyomo model. Without sites it is a simulation.

Units are kg/s, bar, kW and θ, in kelvin above the ground (see `reduction.equivalents`).
Pressures are without static head. Feeders are the case's sources, then the sites.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sim4dhs.model.ranges import derive_ranges, pressure_ranges_pa
from sim4dhs.network.circuit import Sites, Terminals
from sim4dhs.physics.heat import linear_loss_balance
from sim4dhs.physics.units import BAR, KILO, Floats
from sim4dhs.reduction.equivalents import polynomial, to_theta_k
from sim4dhs.reduction.friction_curves import fit_friction
from sim4dhs.reduction.reduced import PrimaryState, ReducedNetwork

NO_SITES = Sites(*(np.zeros(0, dtype=kind) for kind in (int, int, object, float, float, bool)))


class NetworkModel:
    """Builds `model`. `sites` are in the primary network's numbers.

    With a `reference` state, friction is exact at that state's flows and temperatures.
    """

    def __init__(
        self,
        reduced: ReducedNetwork,
        sites: Sites = NO_SITES,
        most_built: int = 0,
        reference: PrimaryState | None = None,
    ) -> None:
        self.reduced, self.primary, self.sites = reduced, reduced.primary, sites
        sources = self.primary.sources
        self.feeders = Terminals(sources.supply, sources.back).joined(sites)
        self.feeder_k = to_theta_k(self.primary, np.concatenate([sources.supply_c, sites.supply_c]))
        self.ranges = derive_ranges(reduced, sites, most_built)
        self.curves = fit_friction(
            self.primary.pipes.bores,
            self._nominal_temps_c() if reference is None else reference.pipe_temp_c,
            self.ranges.pipe_kg_per_s,
            exact_at_kg_per_s=None if reference is None else reference.pipe_flow_kg_per_s,
        )
        self.model = pyo.ConcreteModel(name="sim4dhs")
        self._add_variables()
        self._add_flow_directions()
        self._add_friction()
        self._add_heat_loss()
        self._add_equivalent_sinks()
        self._add_feeders()
        self._add_balances()
        self.equations = [
            c for c in self.model.component_data_objects(pyo.Constraint) if c.equality
        ]

    def dp_bar(self, terminals: Terminals, at: int) -> Any:
        """The expression for a differential pressure, static head included."""
        supply, back, static_pa = terminals.supply[at], terminals.back[at], self.primary.static_pa
        pressure = self.model.pressure
        return pressure[supply] - pressure[back] - float(static_pa[supply] - static_pa[back]) / BAR

    def _nominal_temps_c(self) -> Floats:
        offtakes, hottest_k = self.reduced.offtakes, self.feeder_k.max()
        inlet_k = np.full(len(offtakes), hottest_k)
        weights = offtakes.flow_kg_per_s(inlet_k) + 1e-9
        return_k = np.average(polynomial(offtakes.outlet, inlet_k), weights=weights)
        on_supply = self.primary.pipes.tail < self.primary.node_count
        return self.primary.ground_c + np.where(on_supply, hottest_k, return_k)

    def _add_variables(self) -> None:
        m, primary, ranges = self.model, self.primary, self.ranges
        least, most = ranges.pipe_kg_per_s
        m.vertices = pyo.Set(initialize=np.flatnonzero(primary.zone >= 0).tolist())
        m.pipes = pyo.Set(initialize=range(len(primary.pipes)))
        m.two_way = pyo.Set(initialize=np.flatnonzero((least < 0) & (most > 0)).tolist())
        m.offtakes = pyo.Set(initialize=range(len(self.reduced.offtakes)))
        m.feeders = pyo.Set(initialize=range(len(self.feeders)))

        by_side = np.array([ranges.supply_theta_k, ranges.return_theta_k])
        theta = np.repeat(by_side.T, primary.node_count, axis=1)
        at_offtakes = theta.copy()
        np.maximum.at(at_offtakes[0], self.reduced.offtakes.supply, ranges.offtake_theta_k[0])
        pressure = pressure_ranges_pa(primary, ranges.pipe_kg_per_s, self.curves) / BAR
        m.pressure = _bounded(m.vertices, pressure)
        m.theta = _bounded(m.vertices, at_offtakes)
        m.forward = _bounded(m.pipes, np.maximum([least, most], 0.0))
        m.backward = _bounded(m.pipes, np.maximum([-most, -least], 0.0))
        m.inlet_theta = _bounded(m.two_way, theta[:, primary.pipes.tail])
        m.outlet_theta = _bounded(m.pipes, theta[:, primary.pipes.tail])
        m.offtake_flow = _bounded(m.offtakes, ranges.offtake_kg_per_s)
        m.offtake_flow_squared = _bounded(m.offtakes, ranges.offtake_kg_per_s**2)
        m.offtake_outlet_theta = pyo.Var(m.offtakes, bounds=ranges.return_theta_k)
        m.feed_flow = _bounded(m.feeders, ranges.feeder_kg_per_s)
        m.feed_kw = pyo.Var(m.feeders, bounds=(0, None))
        for index in primary.sources.back[primary.main_plants].tolist():
            m.pressure[index].fix(0.0)

    def _flows(self, pipe: int) -> tuple[Any, Any]:
        """Forward and backward flow; a direction that the network rules out is the number 0."""
        forward, backward = self.model.forward[pipe], self.model.backward[pipe]
        return forward if forward.ub > 0 else 0, backward if backward.ub > 0 else 0

    def _add_flow_directions(self) -> None:
        """Complementarity: one direction flows, and its upstream vertex sets the inlet."""
        m, pipes = self.model, self.primary.pipes
        m.is_forward = pyo.Var(m.two_way, within=pyo.Binary)
        m.one_direction, m.inlet = pyo.ConstraintList(), pyo.ConstraintList()
        for e in m.two_way:
            m.one_direction.add(m.forward[e] <= m.forward[e].ub * m.is_forward[e])
            m.one_direction.add(m.backward[e] <= m.backward[e].ub * (1 - m.is_forward[e]))
            m.inlet.add(m.forward[e] * (m.inlet_theta[e] - m.theta[pipes.tail[e]]) == 0)
            m.inlet.add(m.backward[e] * (m.inlet_theta[e] - m.theta[pipes.head[e]]) == 0)

    def _add_friction(self) -> None:
        pipes, curves = self.primary.pipes, self.curves

        def darcy_weisbach(m: Any, e: int) -> Any:
            square, lesser = float(curves.square[e] / BAR), float(curves.lesser[e] / BAR)
            forward, backward = (
                square * flow**2 + lesser * flow ** float(curves.exponent[e])
                for flow in self._flows(e)
            )
            drop = m.pressure[pipes.tail[e]] - m.pressure[pipes.head[e]]
            return drop == forward - backward - float(pipes.lift_pa[e] / BAR)

        self.model.friction = pyo.Constraint(self.model.pipes, rule=darcy_weisbach)

    def _add_heat_loss(self) -> None:
        pipes, leak = self.primary.pipes, self.primary.leak_kg_per_s.tolist()

        def heat_loss(m: Any, e: int) -> Any:
            forward, backward = self._flows(e)
            upstream = pipes.tail[e] if m.forward[e].ub > 0 else pipes.head[e]
            inlet = m.inlet_theta[e] if e in m.two_way else m.theta[upstream]
            if leak[e] == 0:
                return m.outlet_theta[e] == inlet
            return linear_loss_balance(forward + backward, inlet, m.outlet_theta[e], leak[e]) == 0

        self.model.heat_loss = pyo.Constraint(self.model.pipes, rule=heat_loss)

    def _add_equivalent_sinks(self) -> None:
        m, offtakes, reduced = self.model, self.reduced.offtakes, self.reduced
        m.demand, m.offtake_outlet = pyo.ConstraintList(), pyo.ConstraintList()
        m.squaring = pyo.Constraint(
            m.offtakes, rule=lambda m, i: m.offtake_flow_squared[i] == m.offtake_flow[i] ** 2
        )
        for i in m.offtakes:
            theta = m.theta[offtakes.supply[i]]
            if np.isnan(steady := offtakes.steady_flow_kg_per_s[i]):
                spread = theta - float(offtakes.pole_k[i])
                m.demand.add(m.offtake_flow[i] * spread == _polynomial(offtakes.heat[i], theta))
            else:
                m.demand.add(m.offtake_flow[i] == float(steady))
            m.offtake_outlet.add(
                m.offtake_outlet_theta[i] == _polynomial(offtakes.outlet[i], theta)
            )

        position = {name: at for at, name in enumerate(reduced.sinks.id)}

        def sink_dp_bar(m: Any, name: str) -> Any:
            sink = position[name]
            offtake = int(reduced.parts.offtake_of_sink[sink])
            # One square per offtake keeps the many rows of its sinks linear.
            powers = 1.0, m.offtake_flow[offtake], m.offtake_flow_squared[offtake]
            coefficients = (reduced.inner_loss_pa[sink] / BAR).tolist()
            inner_bar = sum(c * power for c, power in zip(coefficients, powers, strict=True) if c)
            return self.dp_bar(offtakes, offtake) - inner_bar

        m.sink_dp_bar = pyo.Expression(list(position), rule=sink_dp_bar)

    def _add_feeders(self) -> None:
        m, sources = self.model, self.primary.sources
        kw_per_flow_k = self.primary.heat_capacity_j_per_kgk / KILO
        m.feed_heat, m.set_point = pyo.ConstraintList(), pyo.ConstraintList()
        for j in m.feeders:
            spread = float(self.feeder_k[j]) - m.theta[self.feeders.back[j]]
            m.feed_heat.add(m.feed_kw[j] / kw_per_flow_k == m.feed_flow[j] * spread)
        for j in range(len(sources)):
            if not np.isnan(sources.heat_w[j]):
                m.feed_kw[j].fix(float(sources.heat_w[j] / KILO))
            if not np.isnan(sources.flow_kg_per_s[j]):
                m.feed_flow[j].fix(float(sources.flow_kg_per_s[j]))

        # A plant holds its set point, or its non-return valve is shut and the network is above it.
        zones = self.primary.zone[sources.supply[sources.plants]]
        m.shared_plants = pyo.Set(initialize=sources.plants[np.bincount(zones)[zones] > 1].tolist())
        m.is_open = pyo.Var(m.shared_plants, within=pyo.Binary)
        m.above_set_point = pyo.Var(m.shared_plants, bounds=(0, None))
        m.non_return = pyo.ConstraintList()
        for j in sources.plants.tolist():
            above = m.above_set_point[j] if j in m.shared_plants else 0
            m.set_point.add(self.dp_bar(sources, j) == float(sources.set_dp_pa[j] / BAR) + above)
            if j in m.shared_plants:
                most_bar = m.pressure[sources.supply[j]].ub - m.pressure[sources.back[j]].lb
                m.non_return.add(above <= most_bar * (1 - m.is_open[j]))
                m.non_return.add(m.feed_flow[j] <= m.feed_flow[j].ub * m.is_open[j])

    def _add_balances(self) -> None:
        m, pipes, offtakes = self.model, self.primary.pipes, self.reduced.offtakes
        streams = [
            (offtakes.supply[i], offtakes.back[i], m.offtake_flow[i], m.offtake_outlet_theta[i])
            for i in m.offtakes
        ]
        for j in m.feeders:
            ends = self.feeders.back[j], self.feeders.supply[j]
            streams.append((*ends, m.feed_flow[j], float(self.feeder_k[j])))
        for e in m.pipes:
            streams.append((pipes.tail[e], pipes.head[e], m.forward[e], m.outlet_theta[e]))
            streams.append((pipes.head[e], pipes.tail[e], m.backward[e], m.outlet_theta[e]))
        arriving, leaving = defaultdict(list), defaultdict(list)
        for start, end, flow, theta in streams:
            if flow.ub > 0:
                arriving[end].append((flow, theta))
                leaving[start].append(flow)

        def mass(m: Any, v: int) -> Any:
            # A zone's balances sum to zero, so the one at its pressure reference is implied.
            if m.pressure[v].fixed or not (arriving[v] or leaving[v]):
                return pyo.Constraint.Skip
            return sum(flow for flow, _ in arriving[v]) == sum(leaving[v])

        def energy(m: Any, v: int) -> Any:
            if len(arriving[v]) < 2:
                return m.theta[v] == (arriving[v][0][1] if arriving[v] else 0.0)
            return sum(flow * (theta - m.theta[v]) for flow, theta in arriving[v]) == 0

        m.mass_balance = pyo.Constraint(m.vertices, rule=mass)
        m.energy_balance = pyo.Constraint(m.vertices, rule=energy)


def _bounded(index: Any, limits: Floats) -> Any:
    least, most = limits.tolist()
    return pyo.Var(index, bounds=lambda _, i: (least[i], most[i]))


def _polynomial(coefficients: Floats, x: Any) -> Any:
    return sum(c * x**power for power, c in enumerate(coefficients.tolist()) if c)
