"""A shapefile cuts column names to ten letters, and with them the unit at their end."""

import pandas as pd

from sim4dhs.io.importing.draft import Draft, ImportOptions, Note
from sim4dhs.io.importing.headers import readings_of, split_unit
from sim4dhs.io.importing.known_units import unit_key
from sim4dhs.io.importing.vocabulary import TERMS

_LETTERS = 10
_UNITS = ("kW", "MW", "kWh", "MWh", "mm", "km", "bar", "kPa")
_WIDEST_BORE_M = 2.5


def with_whole_names(
    table: str, rows: pd.DataFrame, file: str, options: ImportOptions, draft: Draft
) -> pd.DataFrame:
    """Complete a name where just one unit fits: `Leistung_k` can only be `Leistung_kW`."""
    mapped = {split_unit(title)[0].strip().casefold() for title in options.columns.values()}
    whole = {}
    for title in rows:
        if len(title) != _LETTERS or title.casefold() in mapped or options.ignores(title, file):
            continue
        stem, _, begun = title.rpartition("_")
        longer = [
            f"{stem}_{unit}"
            for unit in _UNITS
            if stem and begun and len(unit) > len(begun) and unit.lower().startswith(begun.lower())
        ]
        fitting = [name for name in longer if _field(table, name) and name not in rows]
        if len(fitting) != 1:
            continue
        field, why = _field(table, title), ""
        if field == "inner_diameter_mm":
            cells = rows[title].astype(str).str.replace(",", ".")
            if not pd.to_numeric(cells, errors="coerce").median() > _WIDEST_BORE_M:
                continue
            why = ", as its values are too large for metres"
        elif field:
            continue
        whole[title] = fitting[0]
        text = f"{file}: '{title}' is taken as '{fitting[0]}' cut to ten letters{why}."
        draft.notes.append(Note("assumed", "cut name", text))
    return rows.rename(columns=whole)


def _field(table: str, title: str) -> str | None:
    """The column that a title stands for, if it ends in one of that column's units."""
    for reading in readings_of(table, title):
        if reading.unit and unit_key(reading.unit) in TERMS[table][reading.field].units:
            return reading.field
    return None
