"""One time step: the flows that meet the demand with the water that arrives, then its move."""

from typing import NamedTuple

import numpy as np

from sim4dhs.network.circuit import Circuit
from sim4dhs.physics import water
from sim4dhs.physics.pumping import pump_power_w
from sim4dhs.physics.units import Floats, Ints
from sim4dhs.steady.audit import Reading
from sim4dhs.steady.controlled import hydraulics_for
from sim4dhs.steady.exchangers import exchanged
from sim4dhs.steady.hydraulics import Flows, balance_feed_in
from sim4dhs.steady.state import LEAST_OPENING
from sim4dhs.transient import valves
from sim4dhs.transient.arrays import Drive, Substations
from sim4dhs.transient.plugs import Passage
from sim4dhs.transient.sides import Side
from sim4dhs.transient.start import steady_state
from sim4dhs.transient.tanks import Tanks
from sim4dhs.transient.valves import LEAST_SPAN_J_PER_KG, TOLERANCE_J_PER_KG

_MOST_ROUNDS = 8
_MOST_PASSES = 3
_MOST_PASSES_WITH_CONTROLS = 8
_SET_HEAT_TOLERANCE = 0.005
_CONTROL_TOLERANCE = 0.001  # on a limited source, a store, and between an exchanger's sides
_FIRST_OPENING = 0.01  # of a thermostat that was shut


class _Supplied(NamedTuple):
    fed: Floats  # kg/s per source
    flow: Floats  # kg/s per pipe
    carried: tuple[Floats, Passage, Ints]
    heat_w: Floats  # per sink
    asked_outlet: Floats  # per sink: the excess at which it would return the heat that it wants
    accepted_share: Floats  # per zone


class Stepper:
    def __init__(
        self, circuit: Circuit, drive: Drive, substations: Substations, plugs: int
    ) -> None:
        self.circuit, self.drive, self.substations = circuit, drive, substations
        state, self.hydraulics = (
            steady_state(circuit, drive, substations, 0),
            hydraulics_for(circuit),
        )
        self.supply, self.back = Side(state, True, plugs), Side(state, False, plugs)
        self.flows: Flows = state.flows
        self.pipe_temp_c = state.pipe_temp_c.copy()
        self.ground = float(water.enthalpy_j_per_kg(drive.ground_c[0]))
        self.inlet = state.excess[circuit.sinks.supply]
        self.source_inlet = state.excess[circuit.sources.back]
        self.warming = np.zeros(len(circuit.sinks))  # of a sink's inlet, per ln(flow)
        self.taken = state.sink_flow_kg_per_s
        self.stored_j = np.zeros(circuit.zone_count)
        self.exchanged_w = state.sink_heat_w[circuit.exchangers.sink]
        self.tanks = Tanks(circuit.stores, drive)
        self.thermostats = np.flatnonzero(~np.isnan(circuit.sinks.thermostat_c))
        self.sink_zone = circuit.zone[circuit.sinks.supply]
        self.has_fixed_aims = getattr(substations, "are_fixed", False) and not len(
            circuit.exchangers
        )
        self.first_aim = water.enthalpy_j_per_kg(
            substations(0, state.temp_c[circuit.sinks.supply], drive.sink_heat_w[0])
        )
        self.points = circuit.dp_points()
        self.point_zone = circuit.zone[self.points.supply]

    def _temp_c(self, excess: Floats) -> Floats:
        return water.temperature_c(excess + self.ground)

    def _excess(self, temp_c: Floats) -> Floats:
        return water.enthalpy_j_per_kg(temp_c) - self.ground

    def _follow_ground(self, ground_c: float) -> None:
        if change := self.ground - water.enthalpy_at(ground_c):
            self.ground -= change
            self.inlet, self.source_inlet = self.inlet + change, self.source_inlet + change
            for side in (self.supply, self.back):
                side.plugs.shift_reference(change)

    def _thermostat_flows(self, hottest: float) -> Floats:
        """Each moves by what would close its miss at steady state, outside a small dead band."""
        at, sinks = self.thermostats, self.circuit.sinks
        flow, open_flow, inlet = self.taken[at], sinks.flow_kg_per_s[at], self.inlet[at]
        lacking = self._excess(sinks.thermostat_c[at]) - inlet
        lacking *= np.abs(lacking) > TOLERANCE_J_PER_KG
        inlet = np.clip(inlet, 1e-9 * hottest, hottest)
        warming = np.maximum(inlet * np.log(hottest / inlet), LEAST_SPAN_J_PER_KG)
        flow = flow * np.exp(np.clip(lacking / warming, -1.4, 1.4))
        least = np.where(lacking > 0, _FIRST_OPENING * (flow < 1e-4 * open_flow), 0.0)
        return np.clip(flow, np.maximum(least, LEAST_OPENING) * open_flow, open_flow)

    def _source_span(self, source_excess: Floats) -> Floats:
        return np.maximum(source_excess - self.source_inlet, LEAST_SPAN_J_PER_KG)

    def _aim(self, step: int, demand_w: Floats) -> Floats:
        """The excess at which each sink would return its water."""
        if self.has_fixed_aims:
            return self.first_aim - self.ground
        aim_c = self.substations(step, self._temp_c(self.inlet), demand_w)
        if len(self.circuit.exchangers):
            aim_c = aim_c.copy()
            aim_c[self.circuit.exchangers.sink] = self._exchanger_outlets_c(step)[0]
        return self._excess(aim_c)

    def _exchanger_outlets_c(self, step: int) -> tuple[Floats, Floats]:
        hot, cold = self.circuit.exchangers.sink, self.circuit.exchangers.source
        hot_inlet_c = np.where(self.taken[hot] > 0, self._temp_c(self.inlet[hot]), np.inf)
        cold_inlet_c = self._temp_c(self.source_inlet[cold])
        wanted_c = self.drive.source_supply_c[step, cold]
        return exchanged(self.circuit, wanted_c, hot_inlet_c, cold_inlet_c)

    def _supply(self, step: int, source_excess: Floats, offered: Floats) -> _Supplied:
        """Find the flows that meet the demand. Updates `taken` and `inlet`, but moves no water."""
        circuit, sinks, sources = self.circuit, self.circuit.sinks, self.circuit.sources
        demand_w, step_s = self.drive.sink_heat_w[step].copy(), self.drive.step_s
        demand_w[circuit.exchangers.sink] = self.exchanged_w
        if len(circuit.stores):
            demand_w[circuit.stores.sink] = self.tanks.charge_w(step)
        imposed, hottest = self.drive.sink_flow_kg_per_s[step].copy(), source_excess.max()
        wishes = demand_w, imposed, self.drive.sink_cooling_k[step].copy()
        aim = self._aim(step, demand_w)
        for turn in range(_MOST_ROUNDS):
            if len(self.thermostats):
                imposed[self.thermostats] = self._thermostat_flows(hottest)
            taken = valves.next_flows(*wishes, self.inlet - aim, self.taken, self.warming)
            drawn, fed, share = balance_feed_in(circuit, self.hydraulics.forest, taken, offered)
            flow, fed[sources.plants] = self._pipe_flows(drawn)
            carried = self.supply.carry(
                flow[self.supply.part], step_s, sources.supply, fed, source_excess
            )
            inlet = np.where(taken > 0, carried[0][sinks.supply], self.inlet)
            if turn:
                rise = inlet - self.inlet
                valves.learn_warming(self.warming, wishes[2], self.taken, taken, rise, hottest)
            self.taken, self.inlet = taken, inlet
            if not self.has_fixed_aims:
                aim = self._aim(step, demand_w)
            wanted_w, is_settled = valves.heat_taken(
                *wishes, inlet - aim, taken, sinks.heat_w, self.sink_zone
            )
            if is_settled and self._thermostats_rest(hottest):
                break
        unfrozen_w = taken * np.maximum(inlet + self.ground, 0.0)  # enthalpy is zero at 0 °C
        asked = inlet - wanted_w / np.maximum(taken, 1e-30)
        return _Supplied(fed, flow, carried, np.minimum(wanted_w, unfrozen_w), asked, share)

    def _thermostats_rest(self, hottest: float) -> bool:
        at = self.thermostats
        return not len(at) or bool((self._thermostat_flows(hottest) == self.taken[at]).all())

    def advance(self, step: int) -> tuple[Floats, ...]:
        """The step's row of each field of `Trace`."""
        circuit, drive, nodes = self.circuit, self.drive, self.circuit.node_count
        sinks, sources, step_s = circuit.sinks, circuit.sources, drive.step_s
        self._follow_ground(drive.ground_c[step])
        self.hydraulics.set_plant_dp(drive.source_dp_pa[step])
        supply_c, set_w = drive.source_supply_c[step].copy(), drive.source_heat_w[step].copy()
        hot, cold, stores = circuit.exchangers.sink, circuit.exchangers.source, circuit.stores
        if len(stores):
            supply_c[stores.source] = self.tanks.temp_c
            set_w[stores.source] = self.tanks.discharge_w(step)
        has_controls = len(cold) or len(stores) or sources.is_limited.any()
        # The flow of a source with a set heat depends on the return that this step brings it.
        for _ in range(_MOST_PASSES_WITH_CONTROLS if has_controls else _MOST_PASSES):
            if len(cold):
                supply_c[cold] = self._exchanger_outlets_c(step)[1]
            source_excess = self._excess(supply_c)
            span = self._source_span(source_excess)
            offered = np.fmax(np.fmax(set_w / span, drive.source_flow_kg_per_s[step]), 0.0)
            self.hydraulics.most_kg_per_s = drive.source_capacity_w[step] / span
            supplied = self._supply(step, source_excess, offered)
            fed, flow, carried, heat_w = supplied[:4]
            taken, inlet = self.taken, self.inlet
            outlet = inlet - heat_w / np.maximum(taken, 1e-30)
            returned = self.back.carry(
                flow[self.back.part], step_s, sinks.back - nodes, taken, outlet
            )
            arriving = returned[0][sources.back - nodes]
            self.source_inlet = np.where(fed > 0, arriving, self.source_inlet)
            fed_w = fed * (source_excess - self.source_inlet)
            self.exchanged_w = np.maximum(fed_w[cold], 0.0)
            miss = np.abs(self._source_span(source_excess) / span - 1.0)
            if (miss[set_w > 0] > _SET_HEAT_TOLERANCE).any():
                continue
            if not has_controls:
                break
            is_tight = sources.is_limited & (fed_w > drive.source_capacity_w[step])
            is_tight[self.flows.action.full_sources] = is_tight[stores.source] = True
            apart_w = np.abs(fed_w[cold] - heat_w[hot])
            if (miss[is_tight] <= _CONTROL_TOLERANCE).all() and (
                apart_w <= _CONTROL_TOLERANCE * heat_w[hot]
            ).all():
                break

        loss_j = np.zeros(circuit.zone_count)
        for side, result in ((self.supply, carried), (self.back, returned)):
            lost_j, gained_j = side.commit(
                flow[side.part], step_s, *result, self.pipe_temp_c[side.part]
            )
            loss_j += np.bincount(side.zone, lost_j, circuit.zone_count)
            self.stored_j += np.bincount(side.zone, gained_j, circuit.zone_count)
            self.pipe_temp_c[side.part] = self._temp_c(side.plugs.mean_excess)
        if len(stores):
            inlet_c = self._temp_c(inlet[stores.sink])
            self.tanks.advance(heat_w[stores.sink], inlet_c, fed_w[stores.source])
        self.flows = self.hydraulics.with_pressures(self.flows, self.pipe_temp_c)
        self._last = supplied, returned[0], offered, fed_w
        pressure_pa = self.flows.pressure_pa - circuit.static_pa
        highest_pa = np.full(circuit.zone_count, -np.inf)
        np.maximum.at(highest_pa, self.point_zone, self.points.dp_pa(pressure_pa))
        idle = np.where(taken > 0, 0.0, np.nan)
        return (
            heat_w,
            taken,
            self._temp_c(inlet) + idle,
            self._temp_c(outlet) + idle,
            sinks.dp_pa(pressure_pa),
            fed_w,
            fed,
            supply_c,
            self._temp_c(self.source_inlet),
            sources.dp_pa(pressure_pa),
            loss_j / step_s,
            self.stored_j,
            self._booster_w(flow),
            highest_pa,
            self.tanks.content_j,
        )

    def reading(self, step: int) -> Reading:
        """Of the step that has just been made."""
        circuit, (supplied, return_excess, offered, fed_w) = self.circuit, self._last
        share = supplied.accepted_share[circuit.zone[circuit.sources.supply]]
        return Reading(
            self.flows,
            self._temp_c(np.concatenate([supplied.carried[0], return_excess])),
            self.taken,
            self._temp_c(supplied.asked_outlet),
            fed_w,
            self.drive.source_capacity_w[step],
            np.where(offered > 0, share, 1.0),
        )

    def _pipe_flows(self, drawn: Floats) -> tuple[Floats, Floats]:
        self.flows = self.hydraulics.flows_alone(drawn, self.pipe_temp_c, self.flows)
        return self.flows.pipe_kg_per_s, np.maximum(self.flows.plant_kg_per_s, 0.0)

    def _booster_w(self, flow: Floats) -> Floats:
        pipes, regulators = self.circuit.pipes, self.circuit.regulators
        fixed = np.flatnonzero(pipes.lift_pa)
        if not len(fixed) and not len(regulators):
            return np.zeros(self.circuit.zone_count)
        throttle = np.broadcast_to(pipes.bores.throttle_pa_s2_per_kg2, len(pipes))[fixed]
        half_pa = self.flows.action.regulator_pa * regulators.is_pump / 2
        fixed_pa = np.abs(pipes.lift_pa[fixed]) - throttle * flow[fixed] ** 2
        at = np.concatenate([fixed, regulators.pipe, regulators.other_pipe])
        direction = np.concatenate([np.sign(pipes.lift_pa[fixed]), *[regulators.direction] * 2])
        lift_pa, along = np.concatenate([fixed_pa, half_pa, half_pa]), flow[at] * direction
        power_w = pump_power_w(lift_pa, np.maximum(along, 0.0), self.pipe_temp_c[at], 1.0)
        return np.bincount(self.circuit.zone[pipes.tail[at]], power_w, self.circuit.zone_count)
