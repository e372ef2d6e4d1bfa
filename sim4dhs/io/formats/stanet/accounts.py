"""The ledger of a STANET export, and what `--layer`, `--column` and `--ignore` do to it."""

from dataclasses import replace

import pandas as pd

from sim4dhs.errors import InputError
from sim4dhs.io.formats.stanet.records import Records
from sim4dhs.io.importing.draft import Draft, ImportOptions, Note
from sim4dhs.io.importing.foreign_columns import account_for

CODES = {"nodes": "KNO", "pipes": "LEI", "sinks": "WAE", "sources": "HEA"}
_OTHER_CODES = {"valves": "VEN", "pumps": "PUM"}
HOUSE_PIPES = "HLE"
_LINK = {"ANFNAM": "from", "ENDNAM": "to", "ANFNR": "from", "ENDNR": "to", "STANETID": "id"}
_LINK |= {"NAME": "id", "ISACTIVE": "in_service"}
_TERMINAL = {name: "node" if field in ("from", "to") else field for name, field in _LINK.items()}
_MEANINGS = {
    "nodes": {"KNAM": "id", "XRECHTS": "x", "YHOCH": "y", "GEOH": "elevation_m"},
    "pipes": _LINK
    | {"RORL": "length_m", "DM": "inner_diameter_mm", "DN": "dn", "RAU": "roughness_mm"}
    | {"ZETA": "loss_coefficient", "WDZAHL": "u_w_per_mk"},
    "sinks": _TERMINAL
    | {"WAERMEMENG": "heat_kw", "TU": "return_temp_c", "FLUSS": "mass_flow_kg_per_s"},
    "sources": _TERMINAL
    | dict.fromkeys(("PMAINDIFF", "UNKNOWHEAT", "PMAINTEN", "SETFLOW"), "control")
    | dict.fromkeys(("DPMIN", "DP", "PSETSUPPLY"), "dp_bar")
    | {"PSETRETURN": "return_pressure_bar", "TEMPSUPPLY": "supply_temp_c"}
    | {"WAERMEMENG": "heat_kw", "FLUSS": "mass_flow_kg_per_s", "WMINSTALL": "capacity_kw"},
}
# With these, STANET's many other fields cannot hold what a case needs.
_ESSENTIAL = {"nodes": {"GEOH"}, "pipes": {"RORL", "DM"}, "sinks": {"WAERMEMENG"}}
_LOAD_FIELDS = ("WAERMEMENG", "ZUFLUSS", "VERBRAUCH", "MENGE", "JAHRWAERM")
_RESULT_TABLES = ("NOD", "PIP", "NE1")


def as_asked(
    tables: dict[str, Records], options: ImportOptions, draft: Draft
) -> dict[str, Records]:
    """Without what is ignored, and with each table that has a role among that role's records."""
    kept: dict[str, Records] = {}
    for code, records in sorted(tables.items(), key=lambda item: item[0] not in CODES.values()):
        role = "ignore" if options.ignores(code, records.file) else options.role_for(code)
        if role == "ignore":
            draft.ledger.ignored(records.file, "table", code)
            continue
        if role and role not in CODES | _OTHER_CODES:
            known = ", ".join(CODES | _OTHER_CODES)
            raise InputError(f"A STANET table cannot be '{role}'; known are {known} and ignore.")
        unwanted = [field for field in records.cells if options.ignores(field, code)]
        for field in unwanted:
            draft.ledger.ignored(f"{records.file}, {code}", "column", field)
        records = replace(records, cells=records.cells.drop(columns=unwanted))
        if code == HOUSE_PIPES and not role:
            records, role = _between_nodes(records, draft), "pipes"
            if records.cells.empty:
                continue
        target = (CODES | _OTHER_CODES).get(role or "", code)
        if role:
            draft.ledger.read(records.file, "table", code, role)
        kept[target] = (
            kept[target].joined(records) if target in kept else replace(records, code=target)
        )
    return kept


def _between_nodes(house_pipes: Records, draft: Draft) -> Records:
    """The others lead from a connection point to a house, where no heat exchanger can sit."""
    has_nodes = (house_pipes.text("ANFNAM") != "") & (house_pipes.text("ENDNAM") != "")
    if count := int((~has_nodes).sum()):
        reason = f"{count:,} house pipes end at no node; their pressure and heat loss is left out"
        draft.ledger.unread(house_pipes.file, "elements", "house pipes", reason)
        draft.notes.append(Note("not modelled", "house pipes", f"Table {HOUSE_PIPES}: {reason}."))
    draft.ledger.unread(house_pipes.file, "table", HOUSE_PIPES, "its pipes end at no node")
    return house_pipes.take(has_nodes)


def mapped_columns(
    table: str, records: Records, options: ImportOptions, draft: Draft
) -> pd.DataFrame:
    """The columns that `--column` takes from other fields, in our units."""
    draft.ledger.read(records.file, "table", records.code, table)
    meanings = _MEANINGS[table]
    if _ESSENTIAL.get(table, set()) <= set(records.cells):
        meanings = dict.fromkeys(records.cells, "") | meanings
    cells = records.cells.mask(records.cells == "")
    return account_for(table, cells, f"{records.file}, {records.code}", meanings, options, draft)


def account_for_unread(records: Records, draft: Draft) -> None:
    """Meters and houses with a demand of their own would be missing from the case."""
    file, code, count = records.file, records.code, len(records.cells)
    active = records.take(records.is_active)
    loads = [f for f in _LOAD_FIELDS if active.text(f).str.contains("[1-9]").any()]
    if loads and code not in _RESULT_TABLES:
        cause = f"holds demands in {loads[0]}, but only heat exchangers (WAE) become sinks"
        draft.ledger.doubt(file, "table", code, cause)
        return
    draft.ledger.unread(file, "table", code, f"{count:,} records")
    text = f"Table {code} is not read; it has {count} records."
    draft.notes.append(Note("not modelled", "other table", text, code))
