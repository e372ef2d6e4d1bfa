"""All balances of a state, linearised: for Newton steps and for sensitivities."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from sim4dhs.physics.units import Floats, Ints
from sim4dhs.steady.state import State

_SHUT_PA_S_PER_KG = 1e14


class Linearised:
    """Unknowns are the changes of stream flow, pressure, excess and accepted share, in that order.

    The equation in the place of a sink or source with set heat reads: change of heat = right side.
    `own_j_per_kg` is its derivative by the element's own flow; raising it damps a Newton step.
    A sink with a `valve_slope_pa_s_per_kg` (others: NaN) has a fully open valve instead; its right
    side is the change of the valve's loss less that of its differential pressure.
    Water properties are held fixed. A control at its set point adds its setting as an unknown.
    """

    def __init__(
        self,
        state: State,
        own_j_per_kg: Floats | None = None,
        valve_slope_pa_s_per_kg: Floats | None = None,
    ) -> None:
        self._state, circuit = state, state.circuit
        self._pressure = len(state.streams.inlet)
        self._excess = self._pressure + circuit.vertex_count
        self._share = self._excess + circuit.vertex_count
        self._holds = self._share + circuit.zone_count
        self._size = self._holds + len(state.flows.action.holds)
        self._entries: list[tuple[np.ndarray, ...]] = []
        self._add_friction()
        self._add_terminals(spans_j_per_kg(state) if own_j_per_kg is None else own_j_per_kg)
        if valve_slope_pa_s_per_kg is not None:
            self._add_open_valves(valve_slope_pa_s_per_kg)
        self._add_mass_balances()
        self._add_mixing()
        self._add_holds()
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = csc_array((values, (rows, columns)), shape=(self._size,) * 2)
        self._factors = splu(matrix, relax=1, panel_size=1)  # a network has no dense blocks

    def lift_response(self, pipes: Ints) -> Floats:
        """Per given pipe, the change of each vertex's pressure with a lift from its tail to
        head."""
        right = np.zeros((len(pipes), self._size))
        right[np.arange(len(pipes)), pipes] = np.where(
            self._state.flows.pipe_kg_per_s[pipes] >= 0, 1, -1
        )
        return self._factors.solve(right.T).T[:, self._pressure : self._excess]

    def response(self, heat_w: Floats) -> tuple[Floats, Floats, Floats]:
        """Changes of terminal flow, vertex pressure and accepted share, along the last axis.

        `heat_w` holds the change of heat at each terminal: the sinks, then the sources.
        """
        terminals = slice(len(self._state.circuit.pipes), self._pressure)
        right = np.zeros((*heat_w.shape[:-1], self._size))
        right[..., terminals] = heat_w
        change = self._factors.solve(right.T).T
        pressure = change[..., self._pressure : self._excess]
        return change[..., terminals], pressure, change[..., self._share : self._holds]

    def _add(self, rows: Ints, columns: Ints, values: ArrayLike) -> None:
        self._entries.append(tuple(np.broadcast_arrays(rows, columns, np.asarray(values, float))))

    def _add_friction(self) -> None:
        state = self._state
        pipes = np.arange(len(state.circuit.pipes))
        shut = _SHUT_PA_S_PER_KG * state.flows.action.is_shut
        self._add(pipes, pipes, state.flows.slope_pa_s_per_kg + shut)
        self._add(pipes, self._pressure + state.streams.inlet[pipes], -1.0)
        self._add(pipes, self._pressure + state.streams.outlet[pipes], 1.0)

    def _add_terminals(self, own_j_per_kg: Floats) -> None:
        state, streams, circuit = self._state, self._state.streams, self._state.circuit
        sources, first_source = circuit.sources, state.source_part.start
        terminals = np.arange(len(circuit.pipes), self._pressure)
        by_heat = has_set_heat(state)
        own = np.where(by_heat, own_j_per_kg, 1.0)
        holding = sources.plants[state.flows.is_open]
        own[len(circuit.sinks) + holding] = 0.0
        by_inlet = (streams.flow_kg_per_s * (1.0 - streams.kept))[terminals] * by_heat
        # A thermostat is like a sink that takes no heat above its set temperature.
        thermostats = np.flatnonzero(state.holds_temperature)
        own[thermostats] = np.maximum(own_j_per_kg[thermostats], 1e-3)
        by_inlet[thermostats] = state.sink_flow_kg_per_s[thermostats]
        self._add(terminals, terminals, own)
        by_inlet[len(circuit.sinks) :] *= -1.0
        self._add(terminals, self._excess + streams.inlet[terminals], by_inlet)
        self._add(first_source + holding, self._pressure + sources.supply[holding], 1.0)
        self._add(first_source + holding, self._pressure + sources.back[holding], -1.0)

        # In a curtailed zone the plants stay idle and the accepted share gives way instead.
        source, zone = terminals[len(circuit.sinks) :], circuit.zone[sources.supply]
        offered = own[len(circuit.sinks) :] * state.offered_kg_per_s
        self._add(source, self._share + zone, -offered)
        curtailed, zones = state.accepted_share < 1.0, self._share + np.arange(circuit.zone_count)
        self._add(zones, zones, ~curtailed)
        self._add(self._share + zone[holding], first_source + holding, curtailed[zone[holding]])

    def _add_holds(self) -> None:
        state, flows = self._state, self._state.flows
        plants = state.source_part.start + state.circuit.sources.plants
        rows = np.concatenate([np.arange(len(flows.pipe_kg_per_s)), plants])
        along = np.concatenate([np.where(flows.pipe_kg_per_s >= 0, 1.0, -1.0), flows.is_open])
        for at, hold in enumerate(flows.action.holds, self._holds):
            self._add(rows[hold.edges], np.array([at]), -hold.weights * along[hold.edges])
            # The trace on the diagonal shares the work between controls that watch one place.
            columns = np.array([self._pressure + hold.supply, self._pressure + hold.back, at])
            self._add(np.array([at]), columns, [1.0, -1.0, 1e-9])

    def _add_open_valves(self, slope: Floats) -> None:
        """These sinks have an imposed flow, so their rows hold a 1 on the diagonal so far."""
        sinks, which = self._state.circuit.sinks, np.flatnonzero(~np.isnan(slope))
        rows = self._state.sink_part.start + which
        self._add(rows, rows, slope[which] - 1.0)
        self._add(rows, self._pressure + sinks.supply[which], -1.0)
        self._add(rows, self._pressure + sinks.back[which], 1.0)

    def _add_mass_balances(self) -> None:
        streams, circuit = self._state.streams, self._state.circuit
        is_reference = circuit.zone < 0
        is_reference[circuit.sources.back[circuit.main_plants]] = True
        every = np.arange(self._pressure)
        self._add(self._pressure + streams.inlet, every, -1.0 * ~is_reference[streams.inlet])
        self._add(self._pressure + streams.outlet, every, ~is_reference[streams.outlet])
        references = self._pressure + np.flatnonzero(is_reference)
        self._add(references, references, 1.0)

    def _add_mixing(self) -> None:
        state, streams, circuit = self._state, self._state.streams, self._state.circuit
        inflow = streams.inflow_kg_per_s(circuit.vertex_count)
        per_inflow = np.divide(1.0, inflow, out=np.zeros_like(inflow), where=inflow > 0)
        weight, rows = per_inflow[streams.outlet], self._excess + streams.outlet
        vertices = self._excess + np.arange(circuit.vertex_count)
        self._add(vertices, vertices, 1.0 + 1e-14)
        carried = weight * streams.flow_kg_per_s * streams.kept
        self._add(rows, self._excess + streams.inlet, -carried)
        by_flow = state.excess[streams.outlet] - state.outlet_excess
        pipes = slice(len(circuit.pipes))
        exponent = circuit.leak_kg_per_s / np.maximum(streams.flow_kg_per_s[pipes], 1e-30)
        by_flow[pipes] -= state.outlet_excess[pipes] * exponent
        self._add(rows, np.arange(self._pressure), weight * by_flow)


def has_set_heat(state: State) -> np.ndarray:
    """The terminals whose flow follows from their heat."""
    sinks = state.circuit.sinks
    by_heat = ~np.isnan(state.circuit.sources.heat_w)
    by_heat[state.flows.action.full_sources] = True
    return np.concatenate([np.isnan(sinks.flow_kg_per_s), by_heat])


def spans_j_per_kg(state: State) -> Floats:
    """What a kilogram gives off in each sink and takes up in each source; never quite zero."""
    terminals = slice(len(state.circuit.pipes), None)
    span = state.excess[state.streams.inlet[terminals]] - state.outlet_excess[terminals]
    span[len(state.circuit.sinks) :] *= -1.0
    return np.where(np.abs(span) < 1e-6, 1e-6, span)
