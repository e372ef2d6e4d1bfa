"""The steady state of a circuit, and what follows from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sim4dhs.network.circuit import Circuit
from sim4dhs.physics.units import Bools, Floats
from sim4dhs.steady.hydraulics import Flows
from sim4dhs.steady.transport import Streams, to_excess, to_temp_c

COMPLIANCE_TOLERANCE_PA = 1e-3  # so that rounding does not fail a sink that is exactly at its limit
LEAST_OPENING = 1e-6  # a shut thermostat still feels the water


@dataclass(frozen=True)
class State:
    circuit: Circuit
    flows: Flows
    streams: Streams
    excess: Floats  # per vertex, in J/kg
    pipe_temp_c: Floats  # mean along each pipe
    offered_kg_per_s: Floats  # per source, before curtailment; zero for plants
    accepted_share: Floats  # per zone; below 1 where feed-in is curtailed
    iterations: int = 0

    @property
    def sink_part(self) -> slice:
        return slice(len(self.circuit.pipes), len(self.circuit.pipes) + len(self.circuit.sinks))

    @property
    def source_part(self) -> slice:
        return slice(self.sink_part.stop, None)

    @property
    def sink_flow_kg_per_s(self) -> Floats:
        return self.streams.flow_kg_per_s[self.sink_part]

    @property
    def source_flow_kg_per_s(self) -> Floats:
        return self.streams.flow_kg_per_s[self.source_part]

    @cached_property
    def pressure_pa(self) -> Floats:
        """Per vertex. Only differences within a zone have a meaning."""
        return self.flows.pressure_pa - self.circuit.static_pa

    @cached_property
    def temp_c(self) -> Floats:
        return to_temp_c(self.circuit, self.excess)

    @cached_property
    def outlet_excess(self) -> Floats:
        return self.streams.outlet_excess(self.excess)

    @cached_property
    def outlet_temp_c(self) -> Floats:
        """Per stream, before it mixes with others."""
        return to_temp_c(self.circuit, self.outlet_excess)

    @cached_property
    def heat_out_w(self) -> Floats:
        """The heat that leaves the water in each stream."""
        return self.streams.flow_kg_per_s * (self.excess[self.streams.inlet] - self.outlet_excess)

    @property
    def sink_heat_w(self) -> Floats:
        demand_w = self.circuit.sinks.heat_w
        return np.where(np.isnan(demand_w), self.heat_out_w[self.sink_part], demand_w)

    @property
    def source_heat_w(self) -> Floats:
        return 0.0 - self.heat_out_w[self.source_part]

    @property
    def sink_dp_pa(self) -> Floats:
        return self.circuit.sinks.dp_pa(self.pressure_pa)

    @property
    def compliant(self) -> Bools:
        return are_compliant(self.circuit, self.sink_dp_pa)

    @property
    def demand_w(self) -> Floats:
        """What each customer asks for, connected or not. A heat exchanger is no customer."""
        return (self.sink_heat_w + self.circuit.sinks.lost_w) * self.circuit.is_customer

    @property
    def above_thermostat(self) -> Floats:
        """Per sink, in J/kg; NaN without one."""
        sinks = self.circuit.sinks
        return self.excess[sinks.supply] - to_excess(self.circuit, sinks.thermostat_c)

    @cached_property
    def holds_temperature(self) -> Bools:
        """The thermostatic bypasses that are not resting fully open or shut."""
        sinks, above = self.circuit.sinks, self.above_thermostat
        opening = self.sink_flow_kg_per_s / np.maximum(sinks.flow_kg_per_s, 1e-30)
        return np.where(above > 0, opening > 1.001 * LEAST_OPENING, (above <= 0) & (opening < 1))


def are_compliant(circuit: Circuit, sink_dp_pa: Floats) -> Bools:
    """Sinks with their pressure, in zones whose heat exchangers have theirs. Last axis: sinks."""
    sinks, exchangers = circuit.sinks, circuit.exchangers
    has_pressure = (sink_dp_pa >= sinks.min_dp_pa - COMPLIANCE_TOLERANCE_PA) & ~sinks.is_cut_off
    if len(exchangers):
        fed_zone = circuit.zone[circuit.sources.supply[exchangers.source]]
        feeds = fed_zone[:, None] == circuit.zone[sinks.supply]
        while (failing := has_pressure & (~has_pressure[..., exchangers.sink] @ feeds)).any():
            has_pressure &= ~failing
    return has_pressure
