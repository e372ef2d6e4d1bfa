"""The district-heating module of eTransport (Kvalsvik and Kauko, 2018), with its errata mended.

Temperatures never appear as variables. Instead, water carries the heat that has been removed from
it since it left a source, which adds up linearly at junctions and is what the sources must put
back.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from sim4dhs.dispatching.base import DispatchModel, Pumping, Values
from sim4dhs.dispatching.inputs import Period
from sim4dhs.dispatching.pipe_limits import PipeLimits
from sim4dhs.dispatching.pressures import Pressures
from sim4dhs.physics import water
from sim4dhs.physics.units import BAR, KILO, Floats

_LEAST_ELECTRICITY = 1.0  # per MWh: free pumping would leave flows and pressures undecided
_LIFT_COST = 1e-4  # per bar and hour, so that a booster lifts no more than it must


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
        self.pressures = Pressures(period, limits)
        self.second_plants = np.setdiff1d(circuit.sources.plants, circuit.main_plants)

        def below_arrival(temp_c: Floats) -> Floats:
            return (water.enthalpy_j_per_kg(arriving_c) - water.enthalpy_j_per_kg(temp_c)) / KILO

        # All in kW per kg/s.
        self.parameter("spread", np.maximum(below_arrival(period.return_c), 1e-3))
        self.parameter(
            "allowed_cooling",
            np.maximum(below_arrival(np.maximum(period.min_supply_c, period.return_c)), 0.0),
        )
        self.parameter("stored", -below_arrival(period.sink_supply_c))
        self.parameter(
            "widest_spread", (self.parameters["spread"] + self.parameters["stored"]).max(axis=1)
        )
        self.parameter("electricity", np.maximum(electricity, _LEAST_ELECTRICITY))
        most = self.parameter("most_kg_per_s", self._most_by_arc())
        position = {arc: at for at, arc in enumerate(self.arcs)}
        m.carried = pyo.Var(self.arcs, bounds=lambda _, *arc: (0, most[position[arc]]))
        m.taken = pyo.Var(self.sinks, within=pyo.NonNegativeReals)
        for i in np.flatnonzero(circuit.sinks.is_bypass).tolist():
            m.taken[i].bounds = (float(period.bypass_kg_per_s[i]),) * 2
        self.cools_fully = np.isinf(period.min_supply_c) & ~circuit.sinks.is_bypass
        m.fed = pyo.Var(self.sources, within=pyo.NonNegativeReals)
        self._add_mass_balance()
        self._add_supply_line()
        self._add_return_line()
        self._add_boosters()
        self._add_pressures()
        self._add_second_plants()
        pumping = m.electricity / KILO * self._pump_kw()
        pumping += _LIFT_COST * sum(m.lift_bar.values())
        m.objective = pyo.Objective(expr=self.cost + pumping + self._overstated_drop_cost())

    def _most_by_arc(self) -> Floats:
        """Outside loops, water flows towards the main plant only if the sources beyond have more
        than the sinks there need. Without that limit it could flow both ways at once, and pose as
        a pump."""
        period, forest, spread = self.period, self.period.forest, self.parameters["spread"]
        offered = np.minimum(period.capacity_kw, 1e9) / spread.min(axis=1, keepdims=True)
        spare = forest.gather(period.circuit.sources.supply, offered)
        spare -= forest.gather(period.circuit.sinks.supply, period.demand_kw / spread)
        outward = period.away_from_plant
        spare_beyond = np.maximum(forest.flows(spare) * outward, 0.0)
        pipe, way = np.array(self.arcs, dtype=int).reshape(-1, 2).T
        is_limited = (way * outward[pipe] < 0) & ~forest.on_loops()[pipe]
        most = self.limits.flow_kg_per_s[pipe] * (way != -period.one_way[pipe])
        return np.minimum(most, np.where(is_limited, spare_beyond[:, pipe], np.inf))

    def _overstated_drop_cost(self) -> Any:
        """A drop above its curve can pose as a pump where flow may go either way. Its distance from
        one piece of the curve, zero at first, is what `HydraulicDispatch` puts a price on."""
        m, steps = self.model, self.period.steps
        self.two_way = [at for at, (e, _) in enumerate(self.arcs) if not self.period.outward[e]]
        price = self.parameter("overstated_bar_price", np.zeros(steps))
        slope = self.parameter("piece_slope", np.zeros((steps, len(self.two_way))))
        arcs = [self.arcs[at] for at in self.two_way]
        drop_bar = (self.limits.drop_pa / BAR).tolist()
        return price * sum(
            drop_bar[arc[0]] * (m.drop[arc] - slope[at] * self._flow_share(arc))
            for at, arc in enumerate(arcs)
        )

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
        has_load_beyond = period.beyond(period.demand_kw) > 0
        fed_beyond = self.parameter("fed_beyond", has_load_beyond.astype(float))
        m.at_head_kw = pyo.Var(self.pipes, bounds=lambda m, e: (0, m.loss_kw[e]))
        m.loss_at_far_end = pyo.Constraint(
            one_way,
            rule=lambda m, e: (
                m.at_head_kw[e]
                == m.loss_kw[e] * (fed_beyond[e] if period.outward[e] > 0 else 1 - fed_beyond[e])
            ),
        )
        # Heat lost in idle branches has no water to ride on, and goes to the nearest stream.
        all_loss_kw = float(self.parameters["loss_kw"].sum(axis=1).max())
        m.idle_kw = pyo.Var(self.pipes, bounds=lambda _, e: (0, (1 - fed_beyond[e]) * all_loss_kw))
        for e, outward in enumerate(period.away_from_plant.tolist()):
            passed = outward * m.idle_kw[e]
            terms.append((period.pipes.head[e], m.at_head_kw[e] - passed))
            terms.append((period.pipes.tail[e], m.loss_kw[e] - m.at_head_kw[e] + passed))
        # A plant reheats what is lost right at its door.
        plants = period.circuit.main_plants.tolist()
        m.at_plant_kw = pyo.Var(plants, within=pyo.NonNegativeReals)
        terms += [(period.circuit.sources.supply[j], -m.at_plant_kw[j]) for j in plants]
        self.balance("supply_balance", terms)

        def enough_water(m: Any, i: int) -> Any:
            """Only a bypass or a temperature need draws more than the return temperature allows."""
            given_off, cooled = self._given_off_kw(i), m.spread[i] * m.taken[i]
            return given_off == cooled if self.cools_fully[i] else given_off <= cooled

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
        narrowest = np.where(self.cools_fully, self.parameters["spread"], 0.0)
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

    def _add_boosters(self) -> None:
        """One with a set point lifts anything up to its curve, at the flow that it may pass.

        `HydraulicDispatch` bypasses it where the flow turns.
        """
        period, pumps, pipe = self.period, self.pressures.boosters, self.pressures.booster_pipe
        most_flow = self.limits.flow_kg_per_s
        flow = np.where(period.outward, period.beyond(self._implied_flow()), most_flow)[:, pipe]
        curve_pa = np.maximum(pumps.shutoff_pa - pumps.droop_pa_s2_per_kg2 * flow**2, 0.0)
        self.curve_bar = curve_pa / BAR * (pumps.direction != -period.outward[pipe])
        most = self.parameter("most_lift_bar", self.curve_bar.copy())
        self.model.lift_bar = pyo.Var(range(len(pumps)), bounds=lambda _, b: (0, most[b]))

    def _implied_flow(self) -> Floats:
        return self.period.demand_kw / self.parameters["spread"] + self.period.bypass_kg_per_s

    def _add_pressures(self) -> None:
        """Equations 18 and 22 to 25, for the differential pressure of each node."""
        m, circuit, pipes = self.model, self.period.circuit, self.period.pipes
        plants = circuit.sources.take(circuit.main_plants)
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

        lift_bar, buoyancy_bar = self.pressures.lift_bar, self.pressures.buoyancy_bar

        def pressure_drop(m: Any, e: int) -> Any:
            tail, head = pipes.tail[e], pipes.head[e]
            gained_bar = float(lift_bar[e] + buoyancy_bar[head] - buoyancy_bar[tail])
            for booster in np.flatnonzero(self.pressures.booster_pipe == e).tolist():
                way = float(self.pressures.boosters.direction[booster])
                gained_bar += way * m.lift_bar[booster]
            lost = sum(way * drop[e, way] for way in (1, -1) if (e, way) in self.ends)
            return (
                m.dp_bar[head]
                == m.dp_bar[tail] + gained_bar - float(self.limits.drop_pa[e] / BAR) * lost
            )

        m.pressure_drop = pyo.Constraint(self.pipes, rule=pressure_drop)

    def _add_second_plants(self) -> None:
        """Limits on their lift and flow, which `HydraulicDispatch` sets."""
        m, shape = self.model, (self.period.steps, len(self.second_plants))
        most_bar = self.parameter("plant_bar", np.full(shape, np.inf))
        most_flow = self.parameter("plant_kg_per_s", np.full(shape, np.inf))
        m.second_plants = pyo.ConstraintList()
        for at, j in enumerate(self.second_plants.tolist()):
            m.second_plants.add(m.dp_bar[self.period.circuit.sources.supply[j]] <= most_bar[at])
            m.second_plants.add(m.fed[j] <= most_flow[at])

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
            implied_flow = self._implied_flow()
            implied = self.parameter("implied_flow", implied_flow)
            through = self.parameter("implied_pipe_flow", period.beyond(implied_flow))
            total += sum(
                implied[i] * (m.dp_bar[sinks.supply[i]] - least_bar[i]) for i in self.sinks
            )
            total += sum(
                through[e] * drop_bar[e] * m.drop[e, w] for e, w in self.arcs if period.outward[e]
            )
        return self.pressures.kw_per_bar_flow * total

    def reported(self) -> tuple[str, ...]:
        return *super().reported(), "taken", "fed", "drop", "lift_bar"

    def why_infeasible(self) -> str:
        return (
            "Check that the plant's dp_bar is above the sinks' min_dp_bar, that boosters stay "
            "within max_dp_bar, and that the pipes' maximum flows can keep min_supply_temp_c."
        )

    def hydraulics(self, values: Values) -> Pumping:
        circuit, flow = self.period.circuit, self.along_pipes(values["carried"])
        source_bar = self.pressures.dp_bar(flow, values["lift_bar"])[:, circuit.sources.supply]
        if self.throttling:
            pump_kw = self.pressures.whole_pump_kw(
                flow, source_bar, values["fed"], values["lift_bar"]
            )
        else:
            pump_kw = self.pressures.unthrottled_pump_kw(flow, values["taken"])
        return Pumping(pump_kw, source_bar[:, circuit.leading_plant])
