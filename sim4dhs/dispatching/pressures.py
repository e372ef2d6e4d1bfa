"""Pressures and pump power that follow from dispatched flows.

The LP may leave a pipe's drop above its curve, so its own pressures are never reported. Flows are
net, in kg/s, by step and pipe.
"""

import numpy as np

from sim4dhs.dispatching import curves
from sim4dhs.dispatching.inputs import Period
from sim4dhs.dispatching.pipe_limits import PipeLimits
from sim4dhs.network.fittings import pumps_of
from sim4dhs.physics.pumping import pump_power_w
from sim4dhs.physics.units import BAR, KILO, Floats

_NO_SINK_BAR = -1e3


class Pressures:
    def __init__(self, period: Period, limits: PipeLimits) -> None:
        self._period, self._limits, circuit = period, limits, period.circuit
        self.lift_bar = circuit.pipes.lift_pa.reshape(2, -1).sum(axis=0) / BAR  # per pipe
        self.boosters = circuit.regulators.take(circuit.regulators.is_pump)  # with a set point
        self.booster_pipe = self.boosters.pipe % max(len(period.pipes), 1)
        supply_pa, return_pa = circuit.static_pa.reshape(2, -1)
        self.buoyancy_bar = (return_pa - supply_pa) / BAR  # per node
        efficiency, temp_c = period.case.operation.pump_efficiency, period.return_c.mean()
        unit_w = pump_power_w(np.array(BAR), np.array(1.0), temp_c, efficiency)
        self.kw_per_bar_flow = float(unit_w) / KILO

    def dp_bar(self, flow: Floats, lift_bar: Floats) -> Floats:
        """By step and node, with these boosters' lifts and the plants' least for every sink."""
        circuit, limits = self._period.circuit, self._limits
        share = curves.on_curve(limits.drop_lines, flow / limits.flow_kg_per_s)
        drop_bar = share * limits.drop_pa / BAR - self.lift_bar
        np.subtract.at(drop_bar.T, self.booster_pipe, (self.boosters.direction * lift_bar).T)
        dp_bar = self._period.forest.potentials(drop_bar) + self.buoyancy_bar
        lacking_bar = circuit.sinks.min_dp_pa / BAR - dp_bar[:, circuit.sinks.supply]
        sink_zone = circuit.zone[circuit.sinks.supply]
        levels_bar = [
            lacking_bar[:, sink_zone == zone].max(axis=1, initial=_NO_SINK_BAR)
            for zone in range(circuit.zone_count)
        ]
        return dp_bar + np.column_stack(levels_bar)[:, circuit.zone[: circuit.node_count]]

    def through_boosters(self, flow: Floats) -> Floats:
        return self.boosters.direction * flow[:, self.booster_pipe]

    def whole_pump_kw(
        self, flow: Floats, source_bar: Floats, fed: Floats, lift_bar: Floats
    ) -> Floats:
        """Of the sources and the boosters, whatever the sinks throttle away."""
        circuit = self._period.circuit
        is_supply = circuit.pipes.tail < circuit.node_count
        pumps = pumps_of(self._period.case, circuit.pipes.row, is_supply)
        pumps = pumps.take(~pumps.is_controlled)
        pumped = np.maximum(pumps.direction * np.tile(flow, 2)[:, pumps.pipe], 0.0)
        booster_bar = (pumps.lift_pa - pumps.throttle_pa_s2_per_kg2 * pumped**2) / BAR
        at_sources = (np.maximum(source_bar, 0.0) * fed).sum(axis=1)
        at_boosters = (np.maximum(booster_bar, 0.0) * pumped).sum(axis=1)
        at_boosters += (lift_bar * np.maximum(self.through_boosters(flow), 0.0)).sum(axis=1)
        return self.kw_per_bar_flow * (at_sources + at_boosters)

    def unthrottled_pump_kw(self, flow: Floats, taken: Floats) -> Floats:
        """The report's: for the pipes' friction and the sinks' least pressure."""
        limits = self._limits
        share = curves.on_curve(limits.power_lines, np.abs(flow) / limits.flow_kg_per_s)
        in_pipes = share @ (limits.drop_pa * limits.flow_kg_per_s)
        at_sinks = taken @ self._period.circuit.sinks.min_dp_pa
        return self.kw_per_bar_flow * (in_pipes + at_sinks) / BAR
