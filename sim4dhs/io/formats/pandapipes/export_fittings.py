"""Pumps and valves for pandapipes, where each is a branch between junctions of its own."""

from typing import Any

import numpy as np
import pandas as pd

from sim4dhs.io.formats.pandapipes.reader_fittings import KG_PER_S_PER_M3_PER_H
from sim4dhs.io.importing.fittings import zeta_at_unit_kv
from sim4dhs.network.case import Case
from sim4dhs.network.circuit import Circuit
from sim4dhs.network.fittings import Fittings, pumps_of, valves_of
from sim4dhs.physics.units import BAR

Tables = dict[str, pd.DataFrame]


def add_fittings(
    tables: Tables, case: Case, opened: Case, circuit: Circuit
) -> dict[str, list[float]]:
    """Add them to `tables`; return each pump's curve. `circuit` is the `opened` case's."""
    pipes, count = circuit.pipes, circuit.node_count
    is_supply = pipes.tail < count
    pumps, valves = (of(opened, pipes.row, is_supply) for of in (pumps_of, valves_of))
    rows: dict[str, list[dict[str, Any]]] = {"pump": [], "valve": []}
    curves: dict[str, list[float]] = {}
    for at, given, name in _written(pumps, case.pumps, tables):
        pipe, is_forward = int(pumps.pipe[at]), pumps.direction[at] > 0
        end = "to_junction" if is_forward == is_supply[pipe] else "from_junction"
        inner, outer = _insert_junction(tables, pipe, end, name, 2 * count)
        inlet, outlet = (inner, outer) if is_supply[pipe] else (outer, inner)
        droop = pumps.throttle_pa_s2_per_kg2[at] * KG_PER_S_PER_M3_PER_H**2
        curves[name] = [-droop / BAR, 0.0, pumps.lift_pa[at] / BAR]
        rows["pump"].append(
            {"name": name, "from_junction": inlet, "to_junction": outlet, "std_type": name}
            | {"in_service": True, "type": "pump", "efficiency": given["efficiency"]}
            | {"sim4dhs_pipe": pipe}
        )
    for at, given, name in _written(valves, case.valves, tables):
        pipe = int(valves.pipe[at])
        inner, outer = _insert_junction(tables, pipe, "to_junction", name, 2 * count)
        bore_mm = tables["pipe"].at[pipe, "inner_diameter_mm"]
        zeta = np.nan_to_num(zeta_at_unit_kv(bore_mm)[0] / given["kv_m3_per_h"] ** 2)
        rows["valve"].append(
            {"name": name, "junction": inner, "element": outer, "et": "ju"}
            | {"inner_diameter_mm": bore_mm, "opened": given["open"], "loss_coefficient": zeta}
            | {"type": "valve", "sim4dhs_pipe": pipe}
        )
    tables |= {name: pd.DataFrame(found) for name, found in rows.items() if found}
    return curves


def _written(
    fittings: Fittings, table: pd.DataFrame | None, tables: Tables
) -> list[tuple[int, dict[str, Any], str]]:
    """The position, the case's row and the name of each fitting whose pipe is written."""
    if table is None:
        return []
    given = table.iloc[fittings.row]
    names = given["id"].mask(given["id"].duplicated(), given["id"] + " return")
    return [
        (at, row, name)
        for at, (row, name) in enumerate(zip(given.to_dict("records"), names, strict=True))
        if fittings.pipe[at] in tables["pipe"].index
    ]


def _insert_junction(tables: Tables, pipe: int, end: str, name: str, first: int) -> tuple[int, int]:
    """Move an end of a pipe to a copy of its junction. Returns the copy and the original."""
    outer = int(tables["pipe"].at[pipe, end])
    inner = max(first, int(tables["junction"].index.max()) + 1)
    for table in ("junction", "junction_geodata"):
        if outer in tables[table].index:
            tables[table] = pd.concat([tables[table], tables[table].loc[[outer]].set_axis([inner])])
    tables["junction"].at[inner, "name"] = f"beside {name} ({inner})"
    tables["pipe"].at[pipe, end] = inner
    return inner, outer
