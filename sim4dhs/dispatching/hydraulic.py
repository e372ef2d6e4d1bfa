"""The district-heating module of eTransport (Kvalsvik and Kauko, 2018), with its errata mended.

Temperatures never appear as variables. Instead, water carries the heat that has been removed from
it since it left a source, which adds up linearly at junctions and is what the sources must put
back.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sim4dhs.dispatching import curves
from sim4dhs.dispatching.base import DispatchModel, Hydraulics, Values
from sim4dhs.dispatching.inputs import Period
from sim4dhs.dispatching.pipe_limits import PipeLimits
from sim4dhs.errors import Interrupted
from sim4dhs.physics import water
from sim4dhs.physics.pumping import pump_power_w
from sim4dhs.physics.units import BAR, KILO, Floats

_HONESTY_ROUNDS = 4
_FIRST_PRICE = 0.01
_NEGLIGIBLE_BAR = 0.01
_LEAST_ELECTRICITY = 1.0  # per MWh: free pumping would leave flows and pressures undecided


class HydraulicModel(DispatchModel):
    """`carried` is each arc's flow in kg/s. `arriving_c` is the supply temperature that each sink
    would see without heat loss: the sources' own, or an earlier one if transport takes time."""

    def __init__(
        self,
        period: Period,
        loss_kw: Floats,
        limits: PipeLimits,
        arriving_c: Floats,
        electricity: Floats,
        throttling: bool,
    ) -> None:
        super().__init__(period, loss_kw)
        self.limits, self.throttling, circuit, m = limits, throttling, period.circuit, self.model
        efficiency = period.case.operation.pump_efficiency
        self.kw_per_bar_flow = (
            float(pump_power_w(np.array(BAR), np.array(1.0), period.return_c.mean(), efficiency))
            / KILO
        )
        self.lift_bar = circuit.pipes.lift_pa.reshape(2, -1).sum(axis=0) / BAR
        self.buoyancy_bar = np.diff(circuit.static_pa.reshape(2, -1), axis=0)[0] / BAR

        def below_arrival(temp_c: Floats) -> Floats:
            return (water.enthalpy_j_per_kg(arriving_c) - water.enthalpy_j_per_kg(temp_c)) / KILO

        # All in kW per kg/s.
        self.parameter("spread", np.maximum(below_arrival(period.return_c), 1e-3))
        self.parameter(
            "allowed_cooling",
            np.maximum(below_arrival(np.maximum(period.min_supply_c, period.return_c)), 0.0),
        )
        self.parameter("stored", -below_arrival(period.supply_c[:, None]))
        self.parameter(
            "widest_spread", (self.parameters["spread"] + self.parameters["stored"]).max(axis=1)
        )
        self.parameter("electricity", np.maximum(electricity, _LEAST_ELECTRICITY))
        most = self.parameter("most_kg_per_s", self._most_by_arc())
        position = {arc: at for at, arc in enumerate(self.arcs)}
        m.carried = pyo.Var(self.arcs, bounds=lambda _, *arc: (0, most[position[arc]]))
        m.taken = pyo.Var(self.sinks, within=pyo.NonNegativeReals)
        m.fed = pyo.Var(self.sources, within=pyo.NonNegativeReals)
        self._add_mass_balance()
        self._add_supply_line()
        self._add_return_line()
        self._add_pressures()
        pumping = m.electricity / KILO * self._pump_kw()
        m.objective = pyo.Objective(expr=self.cost + pumping + self._overstated_drop_cost())

    def _most_by_arc(self) -> Floats:
        """Outside loops, water flows towards the main plant only if the sources beyond have more
        than the sinks there need. Without that limit it could flow both ways at once, and pose as
        a pump."""
        period, forest, spread = self.period, self.period.forest, self.parameters["spread"]
        offered = np.minimum(period.capacity_kw, 1e9) / spread.min(axis=1, keepdims=True)
        spare = forest.gather(period.circuit.sources.supply, offered)
        spare -= forest.gather(period.circuit.sinks.supply, period.demand_kw / spread)
        inward = forest.flows(-np.ones(forest.vertex_count))
        spare_beyond = np.maximum(-forest.flows(spare) * np.sign(inward), 0.0)
        pipe, way = np.array(self.arcs, dtype=int).reshape(-1, 2).T
        is_limited = (way * inward[pipe] > 0) & ~forest.on_loops()[pipe]
        return np.minimum(
            self.limits.flow_kg_per_s[pipe], np.where(is_limited, spare_beyond[:, pipe], np.inf)
        )

    def _overstated_drop_cost(self) -> Any:
        """A drop above its curve can pose as a pump where flow may go either way. Its distance from
        one piece of the curve, zero at first, is what `solve` puts a price on."""
        m, steps = self.model, self.period.steps
        self._two_way = [at for at, (e, _) in enumerate(self.arcs) if not self.period.outward[e]]
        price = self.parameter("overstated_bar_price", np.zeros(steps))
        slope = self.parameter("piece_slope", np.zeros((steps, len(self._two_way))))
        arcs, drop_bar = (
            [self.arcs[at] for at in self._two_way],
            (self.limits.drop_pa / BAR).tolist(),
        )
        return price * sum(
            drop_bar[arc[0]] * (m.drop[arc] - slope[at] * self._flow_share(arc))
            for at, arc in enumerate(arcs)
        )

    def solve(self, progress: Callable[[str], None]) -> Values:
        """Steps that keep the limits only by an overstated drop are solved again, at a rising
        price for it."""
        period, limits, price = self.period, self.limits, self.parameters["overstated_bar_price"]
        price[:] = 0.0
        values = super().solve(progress)
        pipe, way = np.array([self.arcs[at] for at in self._two_way], dtype=int).reshape(-1, 2).T
        lines, plant_bar = (
            limits.drop_lines[..., pipe],
            np.nanmax(period.circuit.sources.set_dp_pa) / BAR,
        )
        # About what a bar is worth when it saves load from being shed.
        worth = period.penalty / KILO * period.demand_kw.sum(axis=1) / max(plant_bar, 1.0)
        for turn in range(_HONESTY_ROUNDS):
            share = (
                np.maximum(way * self.along_pipes(values["carried"])[:, pipe], 0.0)
                / limits.flow_kg_per_s[pipe]
            )
            overstated_bar = (
                (values["drop"][:, self._two_way] - curves.on_curve(lines, share))
                @ limits.drop_pa[pipe]
                / BAR
            )
            over_limit_bar = (self._dp_bar(values) - self.most_bar).max(axis=1)
            steps = np.flatnonzero(np.minimum(overstated_bar, over_limit_bar) > _NEGLIGIBLE_BAR)
            if not len(steps):
                break
            progress(f"Solving {len(steps):,} steps again to keep pressure drops on their curves")
            self.parameters["piece_slope"][steps] = curves.slope_at(lines, share[steps])
            price[steps] = worth[steps] * _FIRST_PRICE * 10.0**turn
            try:
                for name, again in self.solve_steps(steps, progress).items():
                    values[name][steps] = again
            except Interrupted:
                raise Interrupted(values) from None
        return values

    def _add_mass_balance(self) -> None:
        m, circuit = self.model, self.period.circuit
        terms = [(circuit.sources.supply[j], m.fed[j]) for j in self.sources]
        terms += [(circuit.sinks.supply[i], -m.taken[i]) for i in self.sinks]
        for arc, (start, end) in self.ends.items():
            terms += [(start, -m.carried[arc]), (end, m.carried[arc])]
        self.balance("mass_balance", terms)

    def _removed_heat(self, name: str) -> Any:
        """A variable per arc, which only water can carry."""
        m = self.model
        m.add_component(name, removed := pyo.Var(self.arcs, within=pyo.NonNegativeReals))
        needs_water = pyo.Constraint(
            self.arcs, rule=lambda m, *arc: removed[arc] <= m.widest_spread * m.carried[arc]
        )
        m.add_component(f"{name}_needs_water", needs_water)
        return removed

    def _add_supply_line(self) -> None:
        """Equations 9, 11, 14 and 15. The return pipe's loss is counted here too."""
        m, period = self.model, self.period
        removed = self._removed_heat("removed_kw")
        m.removed_at_sink_kw = pyo.Var(self.sinks, within=pyo.NonNegativeReals)
        terms = [(period.circuit.sinks.supply[i], -m.removed_at_sink_kw[i]) for i in self.sinks]
        for arc, (start, end) in self.ends.items():
            terms += [(start, -removed[arc]), (end, removed[arc])]

        # A loss cools the water at the pipe's far end. With no load beyond, that is the near end;
        # and where the flow may go either way, the model chooses.
        one_way = np.flatnonzero(period.outward).tolist()
        fed_beyond = self.parameter("fed_beyond", (period.load_beyond_kw() > 0).astype(float))
        m.at_head_kw = pyo.Var(self.pipes, bounds=lambda m, e: (0, m.loss_kw[e]))
        m.loss_at_far_end = pyo.Constraint(
            one_way,
            rule=lambda m, e: (
                m.at_head_kw[e]
                == m.loss_kw[e] * (fed_beyond[e] if period.outward[e] > 0 else 1 - fed_beyond[e])
            ),
        )
        # Heat lost in idle branches has no water to ride on, and goes to the nearest stream.
        m.idle_kw = pyo.Var(
            one_way,
            bounds=lambda _, e: (
                0,
                (1 - fed_beyond[e]) * float(self.parameters["loss_kw"].sum(axis=1).max()),
            ),
        )
        for e in self.pipes:
            passed = float(period.outward[e]) * m.idle_kw[e] if period.outward[e] else 0
            terms.append((period.pipes.head[e], m.at_head_kw[e] - passed))
            terms.append((period.pipes.tail[e], m.loss_kw[e] - m.at_head_kw[e] + passed))
        # A plant reheats what is lost right at its door.
        plants = period.circuit.main_plants.tolist()
        m.at_plant_kw = pyo.Var(plants, within=pyo.NonNegativeReals)
        terms += [(period.circuit.sources.supply[j], -m.at_plant_kw[j]) for j in plants]
        self.balance("supply_balance", terms)

        def enough_water(m: Any, i: int) -> Any:
            """Only a temperature need makes a sink draw more than its return temperature allows."""
            given_off, cooled = self._given_off_kw(i), m.spread[i] * m.taken[i]
            return given_off == cooled if np.isinf(period.min_supply_c[i]) else given_off <= cooled

        m.enough_water = pyo.Constraint(self.sinks, rule=enough_water)
        m.warm_enough = pyo.Constraint(
            np.flatnonzero(np.isfinite(period.min_supply_c)).tolist(),
            rule=lambda m, i: m.removed_at_sink_kw[i] <= m.allowed_cooling[i] * m.taken[i],
        )

    def _given_off_kw(self, sink: int) -> Any:
        m = self.model
        return m.removed_at_sink_kw[sink] + m.demand_kw[sink] - m.deficit_kw[sink]

    def _add_return_line(self) -> None:
        m, circuit = self.model, self.period.circuit
        returned = self._removed_heat("returned_kw")
        m.put_back_kw = pyo.Var(self.sources, within=pyo.NonNegativeReals)
        m.source_needs_water = pyo.Constraint(
            self.sources, rule=lambda m, j: m.put_back_kw[j] <= m.widest_spread * m.fed[j]
        )
        narrowest = np.where(np.isinf(self.period.min_supply_c), self.parameters["spread"], 0.0)
        self.parameter(
            "narrowest_spread", (narrowest + self.parameters["stored"]).min(axis=1).clip(0)
        )
        m.water_needs_heat = pyo.Constraint(
            self.sources, rule=lambda m, j: m.put_back_kw[j] >= m.narrowest_spread * m.fed[j]
        )
        m.production = pyo.Constraint(
            self.sources,
            rule=lambda m, j: (
                self.fed_kw(j)
                == m.put_back_kw[j] + (m.at_plant_kw[j] if j in circuit.main_plants else 0)
            ),
        )
        terms = [(circuit.sources.supply[j], -m.put_back_kw[j]) for j in self.sources]
        terms += [
            (circuit.sinks.supply[i], self._given_off_kw(i) + m.stored[i] * m.taken[i])
            for i in self.sinks
        ]
        for arc, (start, end) in self.ends.items():
            terms += [(end, -returned[arc]), (start, returned[arc])]
        self.balance("return_balance", terms)

    def _on_curve(self, name: str, lines: Floats, arcs: list[tuple[int, int]]) -> Any:
        """A share per arc that is at least the curve's at its flow."""
        m = self.model
        m.add_component(name, share := pyo.Var(arcs, within=pyo.NonNegativeReals))
        m.add_component(f"{name}_curve", above := pyo.ConstraintList())
        for arc in arcs:
            for slope, intercept in lines[..., arc[0]].tolist():
                above.add(share[arc] >= slope * self._flow_share(arc) + intercept)
        return share

    def _flow_share(self, arc: tuple[int, int]) -> Any:
        return self.model.carried[arc] / float(self.limits.flow_kg_per_s[arc[0]])

    def _add_pressures(self) -> None:
        """Equations 18 and 22 to 25, for the differential pressure of each node."""
        m, circuit, pipes = self.model, self.period.circuit, self.period.pipes
        plants = circuit.sources.take(circuit.sources.plants)
        self.most_bar = most_bar = np.full(
            circuit.node_count, self.period.case.placement.max_dp_bar or np.inf
        )
        most_bar[plants.supply] = plants.set_dp_pa / BAR
        least_bar = np.full(circuit.node_count, -np.inf)
        np.maximum.at(least_bar, circuit.sinks.supply, circuit.sinks.min_dp_pa / BAR)
        nodes = np.flatnonzero(circuit.zone[: circuit.node_count] >= 0).tolist()
        m.dp_bar = pyo.Var(nodes, bounds=lambda _, n: (float(least_bar[n]), float(most_bar[n])))
        drop = self._on_curve("drop", self.limits.drop_lines, self.arcs)
        m.no_flow_no_drop = pyo.Constraint(
            self.arcs, rule=lambda _, *arc: drop[arc] <= self._flow_share(arc)
        )

        def pressure_drop(m: Any, e: int) -> Any:
            tail, head = pipes.tail[e], pipes.head[e]
            gained_bar = float(self.lift_bar[e] + self.buoyancy_bar[head] - self.buoyancy_bar[tail])
            lost = sum(way * drop[e, way] for way in (1, -1) if (e, way) in self.ends)
            return (
                m.dp_bar[head]
                == m.dp_bar[tail] + gained_bar - float(self.limits.drop_pa[e] / BAR) * lost
            )

        m.pressure_drop = pyo.Constraint(self.pipes, rule=pressure_drop)

    def _pump_kw(self) -> Any:
        """Equations 30 and 32; with throttling, each sink's whole Δp counts.

        That product is made linear by the flow which the demand implies. Pipes whose flow it also
        implies are priced the same way, or the model would overstate their drop to throttle less.
        """
        m, period, sinks = self.model, self.period, self.period.circuit.sinks
        drop_bar, least_bar = (self.limits.drop_pa / BAR).tolist(), (sinks.min_dp_pa / BAR).tolist()
        by_curve = [arc for arc in self.arcs if not (self.throttling and period.outward[arc[0]])]
        power = self._on_curve("power", self.limits.power_lines, by_curve)
        total = sum(
            drop_bar[e] * float(self.limits.flow_kg_per_s[e]) * power[e, w] for e, w in by_curve
        )
        total += sum(least_bar[i] * m.taken[i] for i in self.sinks)
        if self.throttling:
            implied = self.parameter("implied_flow", period.demand_kw / self.parameters["spread"])
            beyond = np.abs(
                period.forest.flows(
                    period.forest.gather(sinks.supply, self.parameters["implied_flow"])
                )
            )
            through = self.parameter("implied_pipe_flow", beyond)
            total += sum(
                implied[i] * (m.dp_bar[sinks.supply[i]] - least_bar[i]) for i in self.sinks
            )
            total += sum(
                through[e] * drop_bar[e] * m.drop[e, w] for e, w in self.arcs if period.outward[e]
            )
        return self.kw_per_bar_flow * total

    def reported(self) -> tuple[str, ...]:
        return *super().reported(), "taken", "fed", "drop"

    def why_infeasible(self) -> str:
        return (
            "Check that the plant's dp_bar is above the sinks' min_dp_bar, that boosters stay "
            "within max_dp_bar, and that the pipes' maximum flows can keep min_supply_temp_c."
        )

    def _dp_bar(self, values: Values) -> Floats:
        """By step and node, from the flows, with the least lift that serves every sink."""
        period, circuit, limits = self.period, self.period.circuit, self.limits
        share = self.along_pipes(values["carried"]) / limits.flow_kg_per_s
        drop_bar = curves.on_curve(limits.drop_lines, share) * limits.drop_pa / BAR
        dp_bar = period.forest.potentials(drop_bar - self.lift_bar) + self.buoyancy_bar
        lacking_bar = circuit.sinks.min_dp_pa / BAR - dp_bar[:, circuit.sinks.supply]
        zone = circuit.zone[circuit.sinks.supply]
        levels_bar = [
            lacking_bar[:, zone == z].max(axis=1, initial=-1e3) for z in range(circuit.zone_count)
        ]
        return dp_bar + np.column_stack(levels_bar)[:, circuit.zone[: circuit.node_count]]

    def hydraulics(self, values: Values) -> Hydraulics:
        """The LP may leave a drop above its curve, so pressures follow from the flows instead."""
        circuit, limits, flow = (
            self.period.circuit,
            self.limits,
            self.along_pipes(values["carried"]),
        )
        source_bar = self._dp_bar(values)[:, circuit.sources.supply]
        if self.throttling:
            lifted = (np.maximum(source_bar, 0.0) * values["fed"]).sum(axis=1) + np.maximum(
                flow * self.lift_bar, 0.0
            ).sum(axis=1)
        else:
            power = curves.on_curve(limits.power_lines, np.abs(flow) / limits.flow_kg_per_s)
            lifted = (
                power @ (limits.drop_pa / BAR * limits.flow_kg_per_s)
                + values["taken"] @ circuit.sinks.min_dp_pa / BAR
            )
        return Hydraulics(self.kw_per_bar_flow * lifted, source_bar[:, circuit.main_plants[0]])
