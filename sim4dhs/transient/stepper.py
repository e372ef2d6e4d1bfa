"""One time step: the flows that meet the demand with the water that arrives, then its move."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sim4dhs.network.circuit import Circuit
from sim4dhs.physics import water
from sim4dhs.physics.heat import thermal_mass_kg
from sim4dhs.physics.pumping import pump_power_w
from sim4dhs.physics.units import Floats, Ints
from sim4dhs.steady.hydraulics import Flows, Hydraulics, balance_feed_in
from sim4dhs.steady.solver import solve
from sim4dhs.steady.state import State
from sim4dhs.steady.transport import Streams, mix
from sim4dhs.transient.arrays import Drive, Substations
from sim4dhs.transient.plugs import Passage, Plugs

_MOST_ROUNDS = 8
_MOST_PASSES = 3
_SET_HEAT_TOLERANCE = 0.005
_TOLERANCE_J_PER_KG = 200.0  # 0.05 K, on the flow-weighted mean
_LEAST_SPAN_J_PER_KG = 4200.0  # a valve opens no further than for 1 K of cooling
_EXTRA_COOLING_J_PER_KG = 21_000.0  # 5 K: how far a sink cools below its aim before it falls short


def steady_state(circuit: Circuit, drive: Drive, substations: Substations, step: int) -> State:
    """What the network would settle on if the inputs of this step lasted."""
    heat_w, unset = drive.sink_heat_w[step], np.full(len(circuit.sinks), np.nan)
    sources = replace(
        circuit.sources,
        supply_c=drive.source_supply_c[step],
        heat_w=drive.source_heat_w[step],
        flow_kg_per_s=drive.source_flow_kg_per_s[step],
        set_dp_pa=drive.source_dp_pa[step],
    )
    plant_c = sources.supply_c[circuit.main_plants][circuit.zone[circuit.sinks.supply]]
    inlet_c, return_c, state = plant_c, unset, None
    for _ in range(30):
        aim_c = np.minimum(substations(step, inlet_c, heat_w), plant_c - 1.0)
        if state and np.abs(aim_c - return_c).max() < 1e-4:
            break
        return_c = aim_c
        sinks = replace(
            circuit.sinks, heat_w=heat_w, return_c=return_c, flow_kg_per_s=unset, cooling_k=unset
        )
        state = solve(
            replace(circuit, sinks=sinks, sources=sources, ground_c=drive.ground_c[step]), state
        )
        inlet_c = np.where(heat_w > 0, state.temp_c[sinks.supply], plant_c)
    assert state
    return state


class _Side:
    """The supply or the return pipes, with vertices numbered by node."""

    def __init__(self, state: State, is_supply: bool, rank: Ints, plugs: int) -> None:
        circuit, nodes = state.circuit, state.circuit.node_count
        self.part = np.flatnonzero((circuit.pipes.tail < nodes) == is_supply)
        pipes, flow = circuit.pipes.take(self.part), state.flows.pipe_kg_per_s[self.part]
        self.tail, self.head = pipes.tail % nodes, pipes.head % nodes
        self.zone = circuit.zone[pipes.tail]
        self.rank = rank
        terminal_c = state.outlet_temp_c[state.source_part if is_supply else state.sink_part]
        speeds = state.streams.flow_kg_per_s[state.source_part if is_supply else state.sink_part]
        typical_c = np.average(terminal_c, weights=speeds + 1e-12)
        self.thermal_kg = thermal_mass_kg(pipes.bores, pipes.wall_m, typical_c)
        # Plugs go where water spends its time: by length, as velocities are alike.
        length_m = pipes.bores.length_m
        counts = np.clip(np.round(plugs * length_m / max(length_m.sum(), 1.0)), 2, 400).astype(int)
        self.plugs = Plugs(self.thermal_kg, circuit.leak_kg_per_s[self.part], counts)
        self.plugs.fill_steady(flow, state.excess[state.streams.inlet[self.part]])

    def carry(
        self, flow: Floats, step_s: float, at: Ints, fed: Floats, fed_excess: Floats
    ) -> tuple[Floats, Passage, Ints]:
        """The excess at each node when terminals feed this side; and what `commit` needs."""
        passage, forward = self.plugs.passage(flow, step_s), flow >= 0
        inlet = np.where(forward, self.tail, self.head)
        streams = Streams(
            np.concatenate([inlet, at]),
            np.concatenate([np.where(forward, self.head, self.tail), at]),
            np.concatenate([np.abs(flow), fed]),
            np.concatenate([passage.kept, np.zeros(len(at))]),
            np.concatenate([passage.added_j_per_kg, fed_excess]),
        )
        return mix(streams, self.rank), passage, inlet

    def commit(
        self, flow: Floats, step_s: float, excess: Floats, passage: Passage, inlet: Ints
    ) -> tuple[Floats, Floats]:
        """Move the water. Returns each pipe's heat loss and its gain of stored heat, in J."""
        before_j, entering = self.plugs.heat_j, excess[inlet]
        self.plugs.advance(passage, entering)
        gained_j = self.plugs.heat_j - before_j
        left_j = np.abs(flow) * step_s * (entering * (1.0 - passage.kept) - passage.added_j_per_kg)
        return left_j - gained_j, gained_j


class _Supplied(NamedTuple):
    drawn: Floats  # kg/s per vertex
    fed: Floats  # kg/s per source
    flow: Floats  # kg/s per pipe
    carried: tuple[Floats, Passage, Ints]
    heat_w: Floats  # per sink


class Stepper:
    def __init__(
        self, circuit: Circuit, drive: Drive, substations: Substations, plugs: int
    ) -> None:
        self.circuit, self.drive, self.substations = circuit, drive, substations
        state, self.hydraulics = steady_state(circuit, drive, substations, 0), Hydraulics(circuit)
        supply_rank, return_rank = np.argsort(
            np.argsort(self.hydraulics.forest.first.reshape(2, -1))
        )
        self.supply = _Side(state, True, supply_rank, plugs)
        self.back = _Side(state, False, len(return_rank) - 1 - return_rank, plugs)
        self.flows: Flows = state.flows
        self.pipe_temp_c = state.pipe_temp_c.copy()
        self.ground = float(water.enthalpy_j_per_kg(drive.ground_c[0]))
        self.inlet = state.excess[circuit.sinks.supply]
        self.source_inlet = state.excess[circuit.sources.back]
        self.warming = np.zeros(len(circuit.sinks))  # of a sink's inlet, per ln(flow)
        self.taken = state.sink_flow_kg_per_s
        self.stored_j = np.zeros(circuit.zone_count)

    def _temp_c(self, excess: Floats) -> Floats:
        return water.temperature_c(excess + self.ground)

    def _excess(self, temp_c: Floats) -> Floats:
        return water.enthalpy_j_per_kg(temp_c) - self.ground

    def _follow_ground(self, ground_c: float) -> None:
        if change := self.ground - float(water.enthalpy_j_per_kg(ground_c)):
            self.ground -= change
            self.inlet, self.source_inlet = self.inlet + change, self.source_inlet + change
            for side in (self.supply, self.back):
                side.plugs.shift_reference(change)

    def _next_flows(self, heat_w: Floats, span: Floats) -> Floats:
        """Solve heat = flow · (span + warming · (1 − last flow / flow)) for the flow."""
        flow = (heat_w + self.warming * self.taken) / np.maximum(span + self.warming, 1.0)
        # Water that is too cold says little about the flow needed: the valve opens by steps.
        flushing = np.maximum(4 * self.taken, heat_w / (20 * _LEAST_SPAN_J_PER_KG))
        flow = np.where(span > 2 * _LEAST_SPAN_J_PER_KG, flow, np.minimum(flow, flushing))
        return np.minimum(flow, heat_w / _LEAST_SPAN_J_PER_KG)

    def _source_span(self, source_excess: Floats) -> Floats:
        return np.maximum(source_excess - self.source_inlet, _LEAST_SPAN_J_PER_KG)

    def _supply(self, step: int, source_excess: Floats, offered: Floats) -> _Supplied:
        """Find the flows that meet the demand. Updates `taken` and `inlet`, but moves no water."""
        circuit, sinks, sources = self.circuit, self.circuit.sinks, self.circuit.sources
        demand_w, step_s = self.drive.sink_heat_w[step], self.drive.step_s
        aim = self._excess(self.substations(step, self._temp_c(self.inlet), demand_w))
        for turn in range(_MOST_ROUNDS):
            taken = self._next_flows(demand_w, self.inlet - aim)
            drawn, fed, _ = balance_feed_in(circuit, self.hydraulics.forest, taken, offered)
            flow, fed[sources.plants] = self._pipe_flows(drawn)
            carried = self.supply.carry(
                flow[self.supply.part], step_s, sources.supply, fed, source_excess
            )
            inlet = np.where(taken > 0, carried[0][sinks.supply], self.inlet)
            if turn:
                self._learn_warming(taken, inlet, source_excess.max())
            self.taken, self.inlet = taken, inlet
            aim = self._excess(self.substations(step, self._temp_c(inlet), demand_w))
            is_capped = taken * _LEAST_SPAN_J_PER_KG >= demand_w * (1 - 1e-9)
            miss_w = np.abs(taken * (inlet - aim) - demand_w) * ~is_capped
            too_cold = (miss_w > 0.5 * _EXTRA_COOLING_J_PER_KG * taken).any()
            if miss_w.sum() <= _TOLERANCE_J_PER_KG * taken.sum() and not too_cold:
                break

        # What the iteration leaves is absorbed by the return temperature, so that energy closes.
        most_w = taken * (inlet - aim + _EXTRA_COOLING_J_PER_KG * ~is_capped)
        return _Supplied(drawn, fed, flow, carried, np.clip(most_w, 0.0, demand_w))

    def advance(self, step: int) -> tuple[Floats, ...]:
        """The step's row of each field of `Trace`."""
        circuit, drive, nodes = self.circuit, self.drive, self.circuit.node_count
        sinks, sources, step_s = circuit.sinks, circuit.sources, drive.step_s
        self._follow_ground(drive.ground_c[step])
        self.hydraulics.set_plant_dp(drive.source_dp_pa[step])
        source_excess, set_w = self._excess(drive.source_supply_c[step]), drive.source_heat_w[step]
        # The flow of a source with a set heat depends on the return that this step brings it.
        for _ in range(_MOST_PASSES):
            span = self._source_span(source_excess)
            offered = np.nan_to_num(np.fmax(set_w / span, drive.source_flow_kg_per_s[step]))
            drawn, fed, flow, carried, heat_w = self._supply(step, source_excess, offered)
            taken, inlet = self.taken, self.inlet
            outlet = inlet - heat_w / np.maximum(taken, 1e-30)
            returned = self.back.carry(
                flow[self.back.part], step_s, sinks.back - nodes, taken, outlet
            )
            arriving = returned[0][sources.back - nodes]
            self.source_inlet = np.where(fed > 0, arriving, self.source_inlet)
            miss = np.abs(self._source_span(source_excess) / span - 1.0)
            if not (miss[set_w > 0] > _SET_HEAT_TOLERANCE).any():
                break

        loss_j = np.zeros(circuit.zone_count)
        for side, result in ((self.supply, carried), (self.back, returned)):
            lost_j, gained_j = side.commit(flow[side.part], step_s, *result)
            loss_j += np.bincount(side.zone, lost_j, circuit.zone_count)
            self.stored_j += np.bincount(side.zone, gained_j, circuit.zone_count)
            self.pipe_temp_c[side.part] = self._temp_c(side.plugs.mean_excess)
        if self.hydraulics.is_radial:
            self.flows = self.hydraulics.solve(drawn, self.pipe_temp_c)
        pressure_pa = self.flows.pressure_pa - circuit.static_pa
        idle = np.where(taken > 0, 0.0, np.nan)
        return (
            heat_w,
            taken,
            self._temp_c(inlet) + idle,
            self._temp_c(outlet) + idle,
            sinks.dp_pa(pressure_pa),
            fed * (source_excess - self.source_inlet),
            fed,
            self._temp_c(self.source_inlet),
            sources.dp_pa(pressure_pa),
            loss_j / step_s,
            self.stored_j,
            self._booster_w(flow),
        )

    def _pipe_flows(self, drawn: Floats) -> tuple[Floats, Floats]:
        if self.hydraulics.is_radial:
            return self.hydraulics.radial_flows(drawn)
        self.flows = self.hydraulics.solve(drawn, self.pipe_temp_c, self.flows)
        return self.flows.pipe_kg_per_s, np.maximum(self.flows.plant_kg_per_s, 0.0)

    def _learn_warming(self, taken: Floats, inlet: Floats, hottest: float) -> None:
        """A secant through the last two rounds, where the flow changed enough to tell."""
        change = 1.0 - self.taken / np.maximum(taken, 1e-30)
        telling = (np.abs(change) > 1e-3) & (taken > 0)
        slope = (inlet - self.inlet) / np.where(telling, change, 1.0)
        self.warming = np.where(telling, np.clip(slope, 0.0, hottest), self.warming)

    def _booster_w(self, flow: Floats) -> Floats:
        pipes, zones = self.circuit.pipes, self.circuit.zone_count
        at = np.flatnonzero(pipes.lift_pa)
        if not len(at):
            return np.zeros(zones)
        along = flow[at] * np.sign(pipes.lift_pa[at])
        throttle = np.broadcast_to(pipes.bores.throttle_pa_s2_per_kg2, len(pipes))[at]
        lift_pa = np.abs(pipes.lift_pa[at]) - throttle * along**2
        power_w = pump_power_w(lift_pa, np.maximum(along, 0.0), self.pipe_temp_c[at], 1.0)
        return np.bincount(self.circuit.zone[pipes.tail[at]], power_w, zones)
