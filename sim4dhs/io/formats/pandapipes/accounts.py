"""The ledger of a pandapipes file, and what `--layer`, `--column` and `--ignore` do to it."""

from dataclasses import replace

import pandas as pd

from sim4dhs.errors import InputError
from sim4dhs.io.formats.pandapipes.json_tables import Net
from sim4dhs.io.importing.draft import Draft, ImportOptions
from sim4dhs.io.importing.foreign_columns import account_for

ORIGIN = "(origin)"  # the element that a row came from, until `record_origins`
_ROLE_TABLES = {"pipes": "pipe", "sinks": "heat_consumer", "valves": "valve", "pumps": "pump"}
_ROLE_TABLES |= {"sources": "circ_pump_pressure"}
_COMMON = {"name": "id", "in_service": "in_service", "type": "", "std_type": ""}
_BORE = dict.fromkeys(("inner_diameter_mm", "diameter_m"), "inner_diameter_mm")
_SINK = (
    {"from_junction": "node", "to_junction": "return_node", "qext_w": "heat_kw"}
    | {"controlled_mdot_kg_per_s": "mass_flow_kg_per_s", "deltat_k": "cooling_k"}
    | {"treturn_k": "return_temp_c", "min_dp_bar": "min_dp_bar"}
    | dict.fromkeys((*_BORE, "loss_coefficient"), "")
)
_SOURCE = (
    {"flow_junction": "node", "return_junction": "return_node", "t_flow_k": "supply_temp_c"}
    | {"plift_bar": "dp_bar", "mdot_flow_kg_per_s": "mass_flow_kg_per_s"}
    | dict.fromkeys(("p_flow_bar", "return_pressure_bar"), "return_pressure_bar")
    | {"capacity_kw": "capacity_kw"}
)
_PIPE = (
    {"from_junction": "from", "to_junction": "to", "length_km": "length_m", "dn": "dn"}
    | {"k_mm": "roughness_mm", "text_k": "ground_temp_c", "qext_w": ""}
    | dict.fromkeys(("loss_coefficient", "sections"), "loss_coefficient")
    | dict.fromkeys(("u_w_per_m2k", "outer_diameter_mm"), "u_w_per_mk")
    | _BORE
)
_MEANINGS = {
    "junction": ("nodes", {"height_m": "elevation_m", "pn_bar": "", "tfluid_k": ""}),
    "pipe": ("pipes", _PIPE),
    "heat_consumer": ("sinks", _SINK),
    "heat_exchanger": ("sinks", _SINK),
    "circ_pump_pressure": ("sources", _SOURCE),
    "circ_pump_mass": ("sources", _SOURCE),
}


def as_asked(net: Net, options: ImportOptions, draft: Draft) -> Net:
    """Without what is ignored, and with each table that has a role among that role's rows."""
    tables, moved = dict(net.tables), []
    for name, table in net.tables.items():
        role = "ignore" if options.ignores(name, net.file) else options.role_for(name)
        unwanted = [column for column in table if options.ignores(str(column), name)]
        for column in unwanted:
            draft.ledger.ignored(f"{net.file}, {name}", "column", column)
        tables[name] = table.drop(columns=unwanted)
        if role == "ignore":
            draft.ledger.ignored(net.file, "table", name)
            del tables[name]
        elif role and role != _MEANINGS.get(name, ("",))[0] and _ROLE_TABLES.get(role) != name:
            if role not in _ROLE_TABLES:
                known = ", ".join(_ROLE_TABLES)
                raise InputError(f"A pandapipes table cannot be '{role}'; known are {known}.")
            draft.ledger.read(net.file, "table", name, role)
            moved.append((_ROLE_TABLES[role], tables.pop(name)))
    for name, rows in moved:
        own = tables.get(name, rows[:0])
        start = max(own.index, default=-1) + 1
        tables[name] = pd.concat([own, rows.set_axis(pd.RangeIndex(start, start + len(rows)))])
    return replace(net, tables=tables)


def with_mapped(
    rows: pd.DataFrame, name: str, net: Net, options: ImportOptions, draft: Draft
) -> pd.DataFrame:
    """`rows` of the table `name`, with the columns that `--column` takes from elsewhere in it."""
    raw, (table, meanings) = net.table(name), _MEANINGS[name]
    if raw.empty:
        return rows
    raw = raw.map(lambda cell: str(cell) if isinstance(cell, dict | list) else cell)
    ours = {column: "" for column in raw if str(column).startswith(("sim4dhs_", "stanet_"))}
    file = f"{net.file}, {name}"
    mapped = account_for(table, raw, file, _COMMON | ours | meanings, options, draft)
    return rows.assign(**mapped.reindex(rows.index))


def record_origins(net: Net, draft: Draft) -> None:
    """Our tables stack several of pandapipes', whose row numbers repeat."""
    for name, table in draft.tables.items():
        table = table.set_axis(pd.RangeIndex(len(table)))
        draft.files[name] = file = f"{net.file}, {name}"
        for row, origin in table.pop(ORIGIN).dropna().items() if ORIGIN in table else ():
            draft.origins[file, row] = (f"{net.file}, {origin}", None)
        draft.tables[name] = table
