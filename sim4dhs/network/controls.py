"""The pumps and valves that act by themselves, as a circuit holds them."""

from collections import defaultdict

import numpy as np
import pandas as pd

from sim4dhs.errors import InputError, name_some
from sim4dhs.network.case import Case
from sim4dhs.network.circuit import NO_REGULATORS, Circuit, Pipes, Regulators
from sim4dhs.network.fittings import Fittings, pumps_of, standing_at, valves_of
from sim4dhs.physics.units import BAR, Floats, Ints


def one_way_signs(case: Case, pipes: Pipes, terminals: Ints) -> Floats:
    """Per single pipe, the sign of the only flow that it passes, or 0."""
    signs = np.zeros(len(pipes))
    if case.pumps is None and case.valves is None:
        return signs
    is_supply = pipes.tail < len(case.nodes)
    valves = valves_of(case, pipes.row, is_supply)
    pumps = pumps_of(case, pipes.row, is_supply, also_idle=True)
    barring = valves.take(valves.is_controlled)
    for fitted in (_in_stations(case, pumps, pipes, terminals), barring):  # a stated valve wins
        signs[fitted.pipe] = fitted.direction
    if (opposed := barring.pipe[signs[barring.pipe] != barring.direction]).size:
        names = name_some(case.pipes["id"].iloc[pipes.row[opposed]].unique().tolist())
        raise InputError(f"Pipe {names} has non-return valves that face each other; turn one.")
    return signs


def _in_stations(case: Case, pumps: Fittings, pipes: Pipes, terminals: Ints) -> Fittings:
    """Pumps in parallel branches, one of them running. Each such pump has a non-return valve."""
    if (table := case.pumps) is None or len(pumps) < 2:
        return pumps.take(np.zeros(0, dtype=int))
    ends = np.array([pipes.tail, pipes.head])
    is_plain = np.bincount(ends.ravel(), minlength=terminals.max() + 1) == 2
    is_plain[terminals] = False
    pipe_sums = np.bincount(ends.ravel(), np.tile(np.arange(len(pipes)), 2)).astype(int)

    def junction(first: int, vertex: int) -> tuple[int, int]:
        """Where the unbranched run of pipes through `first` ends, and its last pipe."""
        pipe = first
        while is_plain[vertex] and (following := pipe_sums[vertex] - pipe) != first:
            pipe, vertex = following, ends[:, following].sum() - vertex
        return vertex, pipe

    stations: dict[tuple[int, int], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for at, (pipe, direction) in enumerate(zip(pumps.pipe, pumps.direction, strict=True)):
        inlet, outlet = (junction(pipe, vertex) for vertex in ends[:: int(direction), pipe])
        stations[inlet[0], outlet[0]][inlet[1]].append(at)
    runs, found = table["in_service"].to_numpy()[pumps.row], []
    for branches in stations.values():
        members = [at for branch in branches.values() for at in branch]
        if len(branches) > 1 and runs[members].any():
            found += members
    return pumps.take(np.array(found, dtype=int))


def regulators_of(case: Case, circuit: Circuit) -> Regulators:
    found = NO_REGULATORS
    for is_pump, table, fittings_of in (
        (True, case.pumps, pumps_of),
        (False, case.valves, valves_of),
    ):
        if table is not None:
            fitted = fittings_of(case, circuit.pipes.row, circuit.pipes.tail < circuit.node_count)
            set_bar = table["set_dp_bar" if is_pump else "set_bar"].to_numpy()
            fitted = fitted.take(~np.isnan(set_bar[fitted.row]))
            found = found.joined(_regulators(case, circuit, table, fitted, set_bar * BAR, is_pump))
    return found


def _regulators(
    case: Case,
    circuit: Circuit,
    table: pd.DataFrame,
    fitted: Fittings,
    set_pa: Floats,
    is_pump: bool,
) -> Regulators:
    rows, first = np.unique(fitted.row, return_index=True)
    last = len(fitted) - 1 - np.unique(fitted.row[::-1], return_index=True)[1]
    zone = circuit.zone[circuit.pipes.tail[fitted.pipe[first]]]
    table = table.iloc[rows]
    own = standing_at(case, table, "node" if is_pump else "towards")
    is_gauge = (
        np.zeros(len(rows), bool) if is_pump else table["action"].eq("reduce_pressure").to_numpy()
    )
    reference = circuit.pressure_references.take(zone)

    def vertices(supply_node: np.ndarray, return_node: np.ndarray) -> Ints:
        supply, back = (circuit.node_ids.get_indexer(n) for n in (supply_node, return_node))
        return np.array([supply, np.where(is_gauge, reference.back, back + circuit.node_count)])

    node = np.where(table["control_node"].isna(), own, table["control_node"])
    back = np.where(table["control_return_node"].isna(), node, table["control_return_node"])
    measured = vertices(node, back)
    if (blind := (circuit.zone[measured] != zone).any(axis=0)).any():
        if not circuit.cut_off or (circuit.zone[vertices(own, own)] != zone).any():
            raise InputError(
                f"The control node of {name_some(table['id'][blind].tolist())} has no supply and "
                "return pressure in its network; name others in control_node and "
                "control_return_node."
            )
        measured[:, blind] = vertices(own, own)[:, blind]  # its sensor is cut off
    return Regulators(
        measured[0],
        measured[1],
        rows,
        table["id"].to_numpy(object),
        np.full(len(rows), is_pump),
        fitted.pipe[first],
        fitted.pipe[last],
        fitted.direction[first],
        set_pa[rows] - np.where(is_gauge, reference.inlet_gauge_pa, 0.0),
        np.bincount(fitted.row, fitted.lift_pa)[rows],
        np.bincount(fitted.row, fitted.throttle_pa_s2_per_kg2)[rows] * is_pump,
    )
