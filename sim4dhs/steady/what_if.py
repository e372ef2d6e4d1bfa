"""`what_if`: a case with the changes that a planner tries by hand."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs.errors import InputError, name_some
from sim4dhs.network import catalogue
from sim4dhs.network.building import build_circuit
from sim4dhs.network.case import Case, with_rows
from sim4dhs.network.checks import is_bypass
from sim4dhs.physics.units import BAR
from sim4dhs.steady.solver import solve

_OF_THE_OLD_PIPE = [
    "inner_diameter_mm",
    "wall_thickness_mm",
    "u_w_per_mk",
    "u_return_w_per_mk",
    "insulation_series",
]


def what_if(
    case: Case,
    *,
    add_sources: Mapping[str, float] | None = None,
    add_boosters: Mapping[str, float] | None = None,
    remove_sources: Collection[str] = (),
    remove_pumps: Collection[str] = (),
    shut_pipes: Collection[str] = (),
    pipe_sizes: Mapping[str, float] | None = None,
    add_loads: Mapping[str, float] | None = None,
    max_supply_temp_c: float | None = None,
) -> Case:
    """A copy of the case with these changes, ready for `simulate`.

    add_sources: the capacity in kW, by node. Each has `limited` control and holds the case's
        `max_dp_bar`, or else the highest set point of the plants in its zone.
    add_boosters: the largest lift in bar, by pipe. Each stands at the end to which the water
        flows once the other changes are made, and holds the same differential pressure.
    remove_sources, remove_pumps: the ids of those that go out of service.
    shut_pipes: the ids of the pipes that get a shut valve.
    pipe_sizes: the new DN, by pipe. The pipe becomes that of the catalogue.
    add_loads: the heat in kW, by node. Each is a sink with the case's return temperature and
        `min_dp_bar`, and no diversity.
    max_supply_temp_c: every hotter source is turned down to it, whether it has a temperature of
        its own or the case's.
    """
    tables: dict[str, Any] = {}
    if remove_sources or add_sources:
        added = [_source(case, node, kw) for node, kw in (add_sources or {}).items()]
        tables["sources"] = _edited(case.sources, "source", remove_sources, added)
        _refuse_second_source(case, added, remove_sources)
    if remove_pumps:
        tables["pumps"] = _edited(case.pumps, "pump", remove_pumps, [])
    if shut_pipes:
        _check_known(case.pipes, "pipe", shut_pipes)
        shut = [{"id": f"shut in {p}", "pipe": p, "open": False} for p in dict.fromkeys(shut_pipes)]
        tables["valves"] = with_rows(case.valves, pd.DataFrame(shut).assign(in_service=True))
    if pipe_sizes:
        tables["pipes"] = resized(case.pipes, pipe_sizes)
    if add_loads:
        loads = [_load(case, node, kw) for node, kw in add_loads.items()]
        tables["sinks"] = with_rows(case.sinks, pd.DataFrame(loads))
    if max_supply_temp_c is not None:
        tables |= _turned_down(case, tables.get("sources", case.sources), max_supply_temp_c)
    changed = case.replace(**tables) if tables else case
    if not add_boosters:
        return changed
    boosters = _boosters(changed, add_boosters)
    return changed.replace(pumps=_edited(changed.pumps, "pump", (), boosters))


def resized(pipes: pd.DataFrame, dn_by_id: Mapping[str, float]) -> pd.DataFrame:
    """With these pipes replaced by single pipes of the catalogue."""
    _check_known(pipes, "pipe", dn_by_id)
    if odd := [dn for dn in dn_by_id.values() if dn not in catalogue.DN]:
        sizes = ", ".join(f"{dn:g}" for dn in catalogue.DN)
        raise InputError(f"DN{odd[0]:g} is not in the catalogue; choose from {sizes}.")
    pipes, rows = pipes.copy(), pipes["id"].isin(list(dn_by_id))
    pipes.loc[rows, _OF_THE_OLD_PIPE] = np.nan
    pipes.loc[rows, "dn"] = pipes["id"][rows].map(dn_by_id).to_numpy(float)
    pipes.loc[rows, "twin_pipe"] = False
    return pipes


def about_own_temperatures(case: Case) -> list[str]:
    """The rows that another temperature level of the case leaves as they are."""
    sinks = case.sinks[~is_bypass(case.sinks)]
    own = {
        "sources": case.sources["supply_temp_c"].count(),
        "sinks": sinks[["return_temp_c", "cooling_k", "mass_flow_kg_per_s"]]
        .count(axis=1)
        .gt(0)
        .sum(),
    }
    return [
        f"--temperatures leaves the values that {count} row(s) of {table}.csv set for themselves."
        for table, count in own.items()
        if count
    ]


def _check_known(table: pd.DataFrame | None, noun: str, ids: Collection[str]) -> None:
    if unknown := sorted(set(ids) - set(() if table is None else table["id"])):
        raise InputError(f"The case has no {noun} {name_some(unknown)}.")


def _edited(
    table: pd.DataFrame | None, noun: str, removed: Collection[str], added: list[dict[str, Any]]
) -> pd.DataFrame:
    """An added row takes the place of one with its id that is out of service."""
    _check_known(table, noun, removed)
    if table is not None:
        table["in_service"] &= ~table["id"].isin(list(removed))
        table = table[table["in_service"] | ~table["id"].isin([row["id"] for row in added])]
    return with_rows(table, pd.DataFrame(added))


def _refuse_second_source(
    case: Case, added: list[dict[str, Any]], removed: Collection[str]
) -> None:
    """It could be meant beside the first or in its place, and the two differ in capacity."""
    running = set(case.sources["id"][case.sources["in_service"]]) - set(removed)
    for row in added:
        if row["id"] in running:
            raise InputError(
                f"The node '{row['node']}' has an added source already. To resize it, also remove "
                f"the source '{row['id']}', and give the whole capacity."
            )


def _limit_bar(case: Case, zone: int) -> float:
    circuit = build_circuit(case)
    plants_pa = circuit.sources.set_dp_pa[circuit.zone[circuit.sources.supply] == zone]
    return case.placement.max_dp_bar or float(np.nanmax(plants_pa)) / BAR


def _turned_down(case: Case, sources: pd.DataFrame, most_c: float) -> dict[str, Any]:
    if not np.isfinite(most_c):
        raise InputError(f"The highest supply temperature must be a number of °C, not {most_c}.")
    return {
        "sources": sources.assign(supply_temp_c=sources["supply_temp_c"].clip(upper=most_c)),
        "operation": {"supply_temp_c": min(case.operation.supply_temp_c, most_c)},
    }


def _standing_at(case: Case, node: str, noun: str) -> dict[str, Any]:
    _check_known(case.nodes, "node", [node])
    circuit = build_circuit(case)
    points, vertex = circuit.dp_points(), circuit.node_ids.get_loc(node)
    if not len(backs := circuit.node_of(points.back[points.supply == vertex])):
        raise InputError(f"No {noun} can stand at '{node}': it lacks a supply or a return side.")
    return {"node": node, "return_node": None if node in backs else backs[0]}


def _load(case: Case, node: str, heat_kw: float) -> dict[str, Any]:
    place = _standing_at(case, node, "load")
    if not 0 <= heat_kw < np.inf:
        raise InputError(f"The load at '{node}' needs a heat of 0 kW or more.")
    return {"id": f"new load at {node}", **place, "heat_kw": heat_kw, "diversity_factor": 1.0}


def _source(case: Case, node: str, capacity_kw: float) -> dict[str, Any]:
    place = _standing_at(case, node, "source")
    if not 0 < capacity_kw < np.inf:
        raise InputError(f"The source at '{node}' needs a capacity above 0 kW.")
    circuit = build_circuit(case)
    zone = circuit.zone[circuit.node_ids.get_loc(node)]
    plant_row = circuit.sources.row[circuit.main_plants[zone]]
    return {
        "id": f"added at {node}",
        **place,
        "control": "limited",
        "dp_bar": _limit_bar(case, zone),
        "capacity_kw": capacity_kw,
        "supply_temp_c": case.column("sources", "supply_temp_c")[plant_row],
        "in_service": True,
    }


def _boosters(case: Case, lifts_bar: Mapping[str, float]) -> list[dict[str, Any]]:
    _check_known(case.pipes, "pipe", lifts_bar)
    circuit = build_circuit(case)
    pipes, flow, rows = circuit.pipes, solve(circuit).flows.pipe_kg_per_s, []
    ids = case.column("pipes", "id")[pipes.row]
    for pipe, lift_bar in lifts_bar.items():
        if not 0 < lift_bar < np.inf:
            raise InputError(f"The booster in '{pipe}' needs a lift above 0 bar.")
        if not len(sides := np.flatnonzero(ids == pipe)):
            raise InputError(f"No booster can stand in '{pipe}': it is shut or cut off.")
        at = sides[0]
        is_outward = (flow[at] >= 0) == (pipes.tail[at] < circuit.node_count)
        end = (pipes.head if is_outward else pipes.tail)[at : at + 1]
        # A pipe with one side has no differential pressure to hold, so its lift is fixed.
        set_bar = _limit_bar(case, circuit.zone[end[0]]) if len(sides) == 2 else np.nan
        row = {"id": f"booster in {pipe}", "pipe": pipe, "node": circuit.node_of(end)[0]}
        rows.append(row | {"lift_bar": lift_bar, "set_dp_bar": set_bar, "in_service": True})
    return rows
