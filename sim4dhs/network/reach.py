"""What water can reach, given shut valves and those that pass it one way."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from sim4dhs.errors import InputError, name_some
from sim4dhs.network import sides
from sim4dhs.network.case import Case
from sim4dhs.network.circuit import Circuit, Pipes, Sinks, Sources, Terminals
from sim4dhs.physics.units import Bools, Ints


class Live(NamedTuple):
    zone: Ints  # per vertex
    is_vertex: Bools
    is_sink: Bools
    is_source: Bools


def live_parts(
    vertex_count: int, pipes: Pipes, sinks: Sinks, sources: Sources, hot_side: Ints
) -> Live:
    """`hot_side` is the sink that feeds each source, or -1. Heat spreads from zone to zone."""
    has_heat = hot_side < 0
    if np.isnan(sources.set_dp_pa[has_heat]).all():
        raise InputError("Every source that holds a pressure is a heat exchanger; none makes heat.")
    while True:
        zone = _zones(vertex_count, pipes, sources.take(has_heat))
        is_source = has_heat & _in_one_zone(zone, sources)
        is_vertex = (zone >= 0) & _reached(vertex_count, pipes, sources.take(is_source))
        is_sink = _in_one_zone(zone, sinks) & is_vertex[sinks.supply] & is_vertex[sinks.back]
        if not (woken := ~has_heat & is_sink[hot_side]).any():
            return Live(zone, is_vertex, is_sink, is_source)
        has_heat |= woken


def _in_one_zone(zone: Ints, places: Terminals) -> Bools:
    return (zone[places.supply] >= 0) & (zone[places.supply] == zone[places.back])


def _zones(vertex_count: int, pipes: Pipes, sources: Sources) -> Ints:
    plants = sources.take(sources.plants)
    ends = np.concatenate([pipes.tail, plants.supply]), np.concatenate([pipes.head, plants.back])
    part = sides.components(vertex_count, *ends)
    number = np.full(part.max() + 1, -1)
    fed = pd.unique(part[plants.supply])
    number[fed] = np.arange(len(fed))
    return number[part]


def _reached(vertex_count: int, pipes: Pipes, sources: Sources) -> Bools:
    """Supply vertices that a source can feed, and return vertices that can drain to one."""
    if not pipes.one_way.any():
        return np.ones(vertex_count, dtype=bool)
    outward = np.where(pipes.tail < vertex_count // 2, pipes.one_way, -pipes.one_way)
    along, against = outward >= 0, outward <= 0
    roots = np.concatenate([sources.supply, sources.back])
    near = np.concatenate([pipes.tail[along], pipes.head[against], 0 * roots + vertex_count])
    far = np.concatenate([pipes.head[along], pipes.tail[against], roots])
    graph = csr_array((np.ones(len(near)), (near, far)), shape=(vertex_count + 1,) * 2)
    found = breadth_first_order(graph, vertex_count, return_predecessors=False)
    return np.isin(np.arange(vertex_count), found)


def about_cut_off(case: Case, sinks: Sinks, sources: Sources, live: Live) -> tuple[str, ...]:
    """A sentence for each set of valves that cuts something off."""
    if live.is_sink.all() and live.is_source.all():
        return ()
    valves_of = _valve_finder(case, ~live.is_vertex)
    victims: dict[tuple[str, str], list[str]] = {}
    for noun, places, is_live in (
        ("Sink", sinks, live.is_sink),
        ("Source", sources, live.is_source),
    ):
        for at in np.flatnonzero(~is_live):
            valves = valves_of(places.supply[at], places.back[at])
            cause = f"by valve {name_some(valves)}" if valves else "from every source of heat"
            victims.setdefault((noun, cause), []).append(places.id[at])
    outcome = {"Sink": "gets nothing", "Source": "delivers nothing"}
    return tuple(
        f"{noun} {name_some(names)} is cut off {cause}, and {outcome[noun]}."
        for (noun, cause), names in victims.items()
    )


def valves_cutting_off(case: Case, circuit: Circuit) -> dict[int, list[str]]:
    """By the position of each sink that is cut off."""
    if not circuit.sinks.is_cut_off.any():
        return {}
    valves_of = _valve_finder(case, circuit.zone < 0)
    supply, back = sides.terminals(circuit.node_ids, case.sinks)
    cut_off = np.flatnonzero(circuit.sinks.is_cut_off).tolist()
    return {at: valves_of(supply[at], back[at]) for at in cut_off}


def _valve_finder(case: Case, is_dead: Bools) -> Callable[[int, int], list[str]]:
    """From a place's two vertices to the valves around the dead parts that they lie in."""
    row, tail, head = sides.pipe_ends(pd.Index(case.nodes["id"]), case.pipes)
    inner = is_dead[tail] & is_dead[head]
    island = sides.components(len(is_dead), tail[inner], head[inner])
    border = ~inner & (is_dead[tail] | is_dead[head])
    valves_at: dict[int, set[str]] = {}
    blocking = _blocking_valves(case)
    border_pipes = case.pipes["id"].to_numpy()[row[border]]
    for pipe, vertex in zip(border_pipes, np.where(is_dead[tail], tail, head)[border], strict=True):
        valves_at.setdefault(island[vertex], set()).update(blocking.get(pipe, ()))
    return lambda *ends: sorted({name for end in ends for name in valves_at.get(island[end], ())})


def _blocking_valves(case: Case) -> dict[str, list[str]]:
    """By the id of their pipe."""
    if (valves := case.valves) is None:
        return {}
    blocks = valves["in_service"] & (~valves["open"] | valves["action"].notna())
    return valves[blocks].groupby("pipe")["id"].agg(list).to_dict()
