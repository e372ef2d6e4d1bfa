"""The pipes in which a planner would not put a pump. Each answer has a flag per row of pipes."""

import numpy as np

from sim4dhs.boosting.problem import state_at
from sim4dhs.network.case import Case
from sim4dhs.network.circuit import Circuit, Terminals
from sim4dhs.network.forest import Forest
from sim4dhs.physics.units import Bools, Floats
from sim4dhs.steady.state import State

_LARGEST_SERVICE_DN = 50
_LONGEST_SERVICE_M = 100.0
_LEAST_SHARE_OF_INFLOW = 0.1
_NEARBY_LOAD = 0.9


def house_connections(case: Case, circuit: Circuit) -> Bools:
    """They lead to one customer only, and are narrow or part of a short line to it."""
    forest, pipes, sinks = circuit.forest, circuit.pipes, circuit.sinks
    is_house = circuit.is_customer & ~sinks.is_bypass & ~sinks.is_cut_off
    houses = sinks.take(is_house)
    is_private = _count_beyond(forest, houses, len(pipes)) == 1
    is_private &= _count_beyond(forest, sinks.take(~circuit.is_customer), len(pipes)) == 0
    is_private &= ~_may_turn(circuit, forest)
    own_m = np.zeros(circuit.vertex_count)
    own_m[forest.children] = (pipes.bores.length_m * is_private)[forest.edges]
    ends = np.concatenate([houses.supply, houses.back])
    line_m = np.zeros(len(pipes))
    at_ends = forest.gather(ends, forest.path_sums(own_m)[ends])
    line_m[forest.edges] = forest.subtree_sums(at_ends)[forest.children]
    is_small = (pipes.dn <= _LARGEST_SERVICE_DN) | (line_m <= _LONGEST_SERVICE_M)
    return _by_row(case, circuit, is_private & is_small)


def flow_divides(case: Case, state: State) -> Bools:
    """They bring a trickle to where two streams meet, or turn at a little less load."""
    circuit, flow = state.circuit, state.flows.pipe_kg_per_s
    pipes, may_turn = circuit.pipes, _may_turn(circuit, circuit.forest)
    is_supply = pipes.tail < circuit.node_count
    # Return water parts where supply water meets.
    meeting = np.where((flow > 0) == is_supply, pipes.head, pipes.tail)
    together = np.bincount(meeting, np.abs(flow))[meeting]
    is_divide = np.abs(flow) <= _LEAST_SHARE_OF_INFLOW * together
    if len(circuit.sources) > circuit.zone_count and (nearby := state_at(circuit, _NEARBY_LOAD)):
        is_divide |= nearby.flows.pipe_kg_per_s * flow < 0
    return _by_row(case, circuit, is_divide & may_turn)


def _may_turn(circuit: Circuit, forest: Forest) -> Bools:
    return forest.on_loops() | (_count_beyond(forest, circuit.sources, len(circuit.pipes)) > 0)


def _count_beyond(forest: Forest, places: Terminals, pipe_count: int) -> Floats:
    vertices, count = np.concatenate([places.supply, places.back]), np.zeros(pipe_count)
    standing = np.bincount(vertices, minlength=forest.vertex_count).astype(float)
    count[forest.edges] = forest.subtree_sums(standing)[forest.children]
    return count


def _by_row(case: Case, circuit: Circuit, by_pipe: Bools) -> Bools:
    return np.bincount(circuit.pipes.row, by_pipe, len(case.pipes)) > 0
