"""Which part of a network stays as it is, and the trees on it as lines of any length."""

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from sim4dhs.aggregation.branches import Branch, Line, Load, Pair, merged
from sim4dhs.errors import InputError, name_some
from sim4dhs.network.case import Case
from sim4dhs.network.circuit import Circuit
from sim4dhs.network.forest import Forest
from sim4dhs.physics.friction import cross_section_m2
from sim4dhs.physics.heat import thermal_mass_kg
from sim4dhs.physics.units import Bools, Floats, Ints

_IDLE_KG_PER_S = 1e-9


@dataclass(frozen=True)
class Trees:
    """The forest's vertices are the case's nodes, and its edges the pipes in `rows`."""

    forest: Forest
    rows: Ints
    is_kept: Bools  # per node


@dataclass(frozen=True)
class MeanState:
    """The representative state, at which the lines match the trees."""

    sink_flow_kg_per_s: Floats
    supply_c: float
    return_c: float


def find_trees(
    case: Case, circuit: Circuit, areas: Collection[str] = (), keep: Collection[str] = ()
) -> Trees:
    """Sources, pumps, controls, loops, unpaired pipes and required sites stay, with the pipes to
    them. So do the parts that are cut off."""
    ids, pipes = circuit.node_ids, case.pipes
    if unknown := sorted({*areas, *keep} - set(ids)):
        raise InputError(f"{name_some(unknown)} is not a node of the case.")
    rows, side_count = np.unique(circuit.pipes.row, return_counts=True)
    tail, head = (ids.get_indexer(pipes[end])[rows] for end in ("from", "to"))
    roots = np.unique(circuit.sources.supply[circuit.sources.plants])
    forest = Forest(len(ids), tail, head, roots)

    stays = side_count == 1
    if case.pumps is not None:
        stays |= pipes["id"].isin(case.pumps.query("in_service")["pipe"]).to_numpy()[rows]
    sinks, is_dead = case.sinks, (circuit.zone.reshape(2, -1) < 0).all(axis=0)
    places = [case.sources, sinks.query("return_node.notna() and return_node != node")]
    places.append(sinks[circuit.sinks.is_bypass | ~circuit.is_customer])
    if case.candidates is not None:
        places.append(case.candidates.query("required"))
    if case.stores is not None:
        places.append(case.stores)
    named = [name for table in places for end in ("node", "return_node") for name in table[end]]
    if case.valves is not None:
        acting = case.valves["pipe"][case.valves["action"].notna()]
        stays |= pipes["id"].isin(acting).to_numpy()[rows]
    for table in (case.pumps, case.valves):
        if table is not None:
            named += [*table["control_node"], *table["control_return_node"]]
    is_dead &= bool(circuit.cut_off)
    beside_dead = pipes[["from", "to"]][pipes[["from", "to"]].isin(list(ids[is_dead])).any(axis=1)]
    named += [*beside_dead["from"], *beside_dead["to"], *sinks["node"][circuit.sinks.is_cut_off]]
    is_fixed = ids.isin([*named, *areas, *keep])
    is_fixed[tail[stays]] = is_fixed[head[stays]] = True
    if areas:
        tops = ids.isin(list(areas)).astype(float)
        is_fixed |= forest.path_sums(tops) == 0
    return Trees(forest, rows, forest.core(np.flatnonzero(is_fixed & ~is_dead)) | is_dead)


def as_lines(trees: Trees, circuit: Circuit, mean: MeanState, variant: str) -> list[Line]:
    """One line for each kept node with trees on it. Pipes without flow are left out."""
    forest, is_kept = trees.forest, trees.is_kept
    flows = np.where(mean.sink_flow_kg_per_s > _IDLE_KG_PER_S, mean.sink_flow_kg_per_s, 0.0)
    nodes = circuit.sinks.supply
    pairs = _pairs(trees, circuit, mean, forest.subtree_sums(forest.gather(nodes, flows)))
    loads: dict[int, Load] = defaultdict(Load)
    for sink in np.flatnonzero(~is_kept[nodes]).tolist():
        loads[nodes[sink]] = loads[nodes[sink]].plus(Load(flows[sink], {sink: 1.0}))

    below: dict[int, list[Branch]] = defaultdict(list)
    for node in forest.order[::-1].tolist():
        if is_kept[node] or (parent := int(forest.parent[node])) < 0:
            continue
        line, load = below.pop(node, []), loads.pop(node, Load())
        flow = load.flow_kg_per_s + (line[0].flow_kg_per_s if line else 0.0)
        pair = Pair(*pairs[forest.edge_above[node]].tolist())
        if load.flow_kg_per_s:
            line = [Branch(pair, flow, load), *line]
        else:
            loads[parent] = loads[parent].plus(load)  # idle sinks move up to where water flows
            line[:1] = [Branch(pair.plus(first.pair), flow, first.load) for first in line[:1]]
        below[parent] = merged(below[parent], line, variant)
    return [Line(node, loads[node], tuple(below[node])) for node in sorted(below)]


def _pairs(trees: Trees, circuit: Circuit, mean: MeanState, flow_above: Floats) -> Floats:
    """The fields of `Pair` for each edge of the forest."""
    pipes, forest = circuit.pipes, trees.forest
    edge, is_supply = np.searchsorted(trees.rows, pipes.row), pipes.tail < circuit.node_count
    flow = np.zeros(len(trees.rows))
    flow[forest.edges] = np.maximum(flow_above[forest.children], _IDLE_KG_PER_S)
    bores, temp_c = pipes.bores, np.where(is_supply, mean.supply_c, mean.return_c)
    water_m3 = cross_section_m2(bores.diameter_m) * bores.length_m
    outer_m3 = cross_section_m2(bores.diameter_m + 2 * pipes.wall_m) * bores.length_m
    columns = (
        bores.length_m * is_supply,
        water_m3 * is_supply,
        (outer_m3 - water_m3) * is_supply,
        thermal_mass_kg(bores, pipes.wall_m, mean.supply_c) * is_supply,
        pipes.ua_w_per_k * is_supply,
        pipes.ua_w_per_k * ~is_supply,
        bores.pressure_loss(flow[edge], temp_c)[0],
    )
    return np.column_stack([np.bincount(edge, column, len(flow)) for column in columns])


def shortened(lines: list[Line], counts: Iterable[int], variant: str) -> dict[int, list[Line]]:
    """The lines at each total number of branches. The cheapest removal of all comes first."""
    lines, found = list(lines), {}
    total = sum(len(line.branches) for line in lines)
    queue: list[tuple[float, int, int]] = []

    def offer(number: int) -> None:
        if len(lines[number].branches) > 1:
            heapq.heappush(queue, (*lines[number].cheapest_removal(variant), number))

    for number in range(len(lines)):
        offer(number)
    for count in sorted(counts, reverse=True):
        while total > count:
            _, at, number = heapq.heappop(queue)
            lines[number], total = lines[number].shortened(at), total - 1
            offer(number)
        found[count] = list(lines)
    return found
