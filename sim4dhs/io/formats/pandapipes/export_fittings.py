"""Pumps and valves for pandapipes, where each is a branch between junctions of its own."""

from typing import Any

import numpy as np
import pandas as pd

from sim4dhs.io.formats.pandapipes.reader_fittings import KG_PER_S_PER_M3_PER_H
from sim4dhs.io.importing.fittings import zeta_at_unit_kv
from sim4dhs.network.case import Case
from sim4dhs.network.circuit import Circuit
from sim4dhs.network.fittings import Fittings, pumps_of, valves_of
from sim4dhs.physics.friction import valve_throttle
from sim4dhs.physics.units import BAR, KELVIN, Floats
from sim4dhs.steady.results import Simulation

Tables = dict[str, pd.DataFrame]


def add_fittings(
    tables: Tables, result: Simulation, opened: Case, circuit: Circuit, flow_kg_per_s: Floats
) -> dict[str, list[float]]:
    """Add them to `tables`; return each pump's curve. `circuit` is the `opened` case's.

    A control that pandapipes lacks keeps the setting that it has in the result.
    """
    case = result.case
    pipes, count = circuit.pipes, circuit.node_count
    is_supply = pipes.tail < count
    pumps, valves = (of(opened, pipes.row, is_supply) for of in (pumps_of, valves_of))
    rows: dict[str, list[dict[str, Any]]] = {"pump": [], "valve": [], "press_control": []}
    curves: dict[str, list[float]] = {}
    for at, given, name in _written(pumps, case.pumps, tables):
        pipe, is_forward = int(pumps.pipe[at]), pumps.direction[at] > 0
        end = "to_junction" if is_forward == is_supply[pipe] else "from_junction"
        inner, outer = _insert_junction(tables, pipe, end, name, 2 * count)
        inlet, outlet = (inner, outer) if is_supply[pipe] else (outer, inner)
        droop = pumps.throttle_pa_s2_per_kg2[at] * KG_PER_S_PER_M3_PER_H**2
        curves[name] = [-droop / BAR, 0.0, pumps.lift_pa[at] / BAR]
        if pumps.is_controlled[at]:
            sides = np.count_nonzero(pumps.row == pumps.row[at])
            curves[name] = [0.0, 0.0, float(result.pumps["lift_bar"].iloc[pumps.row[at]]) / sides]
        rows["pump"].append(
            {"name": name, "from_junction": inlet, "to_junction": outlet, "std_type": name}
            | {"in_service": True, "type": "pump", "efficiency": given["efficiency"]}
            | {"sim4dhs_pipe": pipe}
        )
    for at, given, name in _written(valves, case.valves, tables):
        pipe, found = int(valves.pipe[at]), result.valves.iloc[valves.row[at]]
        end = "to_junction" if valves.direction[at] > 0 else "from_junction"
        node = int(pipes.head[pipe] if valves.direction[at] > 0 else pipes.tail[pipe])
        inner, outer = _insert_junction(tables, pipe, end, name, 2 * count)
        kv_m3_per_h = given["kv_m3_per_h"]
        if found["control_state"] == "throttling" and flow_kg_per_s[pipe]:
            if given["action"] == "reduce_pressure":
                if pd.notna(given["control_node"]):
                    node = int(circuit.node_ids.get_indexer([given["control_node"]])[0])
                rows["press_control"].append(
                    {"name": name, "from_junction": inner, "to_junction": outer}
                    | {"controlled_junction": node, "control_active": True}
                    | {"controlled_p_bar": tables["junction"].at[node, "pn_bar"]}
                    | {"loss_coefficient": 0.0, "in_service": True, "type": "pressure_control"}
                    | {"sim4dhs_pipe": pipe}
                )
                continue
            temp_c = tables["junction"].at[outer, "tfluid_k"] - KELVIN
            unit_loss_pa = valve_throttle(np.ones(1), temp_c)[0] * flow_kg_per_s[pipe] ** 2
            kv_m3_per_h = np.sqrt(unit_loss_pa / (found["pressure_loss_bar"] * BAR))
        bore_mm = tables["pipe"].at[pipe, "inner_diameter_mm"]
        zeta = np.nan_to_num(zeta_at_unit_kv(bore_mm)[0] / kv_m3_per_h**2)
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
        if tables["pipe"]["in_service"].get(fittings.pipe[at], False)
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
