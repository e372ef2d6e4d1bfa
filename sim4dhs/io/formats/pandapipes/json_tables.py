"""The tables of a pandapipes JSON file, read as plain data: no class named in it is loaded."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs.errors import InputError
from sim4dhs.io.text.decoding import read_text
from sim4dhs.io.text.limits import check_count, check_file_size
from sim4dhs.physics.units import KELVIN

_COLDEST_K = 200.0
_PUMP_NAMES = {
    "from_junction": "return_junction",
    "to_junction": "flow_junction",
    "mdot_kg_per_s": "mdot_flow_kg_per_s",
    "p_bar": "p_flow_bar",
    "t_k": "t_flow_k",
}
_OLDER_NAMES = {
    "pipe": {"alpha_w_per_m2k": "u_w_per_m2k"},
    "valve": {"from_junction": "junction", "to_junction": "element"},
    "circ_pump_pressure": _PUMP_NAMES,
    "circ_pump_mass": _PUMP_NAMES,
}


@dataclass(frozen=True)
class Net:
    """Tables under today's column names, and the other entries. What is absent reads as blank."""

    file: str
    tables: dict[str, pd.DataFrame]
    entries: dict[str, Any]

    def table(self, name: str) -> pd.DataFrame:
        return self.tables.get(name, pd.DataFrame(index=pd.Index([], dtype=int)))

    def column(self, table: str, name: str) -> pd.Series:
        frame = self.table(table)
        return frame.get(name, pd.Series(np.nan, frame.index, dtype=object))

    def number(self, table: str, name: str) -> pd.Series:
        given = self.column(table, name)
        values = pd.to_numeric(given, errors="coerce").astype(float)
        for index, cell in given[values.isna() & given.notna()].items():
            raise InputError(f"{self.file}, {table} {index}, {name}: '{cell}' is not a number")
        return values

    def celsius(self, table: str, name: str, unset_k: float = np.nan) -> pd.Series:
        """A temperature in kelvin, as °C. One that is plainly no kelvin is refused at its row."""
        kelvin = self.number(table, name).mask(lambda k: k == unset_k)
        for index, value in kelvin[kelvin < _COLDEST_K].items():
            raise InputError(
                f"{self.file}, {self.elements(table)[index]}, {name}: {value:g} K is "
                f"{value - KELVIN:g} °C. If {value:g} °C is meant, write {value + KELVIN:g}."
            )
        return (kelvin - KELVIN).round(9)

    def elements(self, table: str) -> pd.Series:
        """How a message names each row."""
        names = self.column(table, "name")
        texts = [
            f"{table} {index}" if pd.isna(name) else f"{table} '{name}' (index {index})"
            for index, name in names.items()
        ]
        return pd.Series(texts, names.index, dtype=object)

    def bore_mm(self, table: str) -> pd.Series:
        return self.number(table, "inner_diameter_mm").fillna(
            self.number(table, "diameter_m") * 1e3
        )

    def settings(self, *keys: str) -> dict[str, Any]:
        """The mapping under these nested keys; empty if there is none."""
        found: Any = self.entries
        for key in keys:
            found = _unwrapped(found.get(key)) if isinstance(found, dict) else None
        return {k: _unwrapped(v) for k, v in found.items()} if isinstance(found, dict) else {}


def _unwrapped(value: Any) -> Any:
    """The content of a serialised object, which may itself be JSON text."""
    if not (isinstance(value, dict) and "_object" in value):
        return value
    try:
        return json.loads(value["_object"])
    except (TypeError, ValueError):
        return value["_object"]


def read_net(path: Path) -> Net:
    check_file_size(path)
    try:
        top = json.loads(read_text(path)[0])
    except (ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path.name} is not valid JSON: {error}") from None
    entries = _unwrapped(top)
    if not isinstance(entries, dict) or "junction" not in entries:
        raise InputError(f"{path.name} is not a pandapipes network: it has no junction table.")
    tables = {
        name: _frame(path.name, name, _unwrapped(value))
        for name, value in entries.items()
        if isinstance(value, dict)
        and str(value.get("_class")).endswith("DataFrame")
        and not name.startswith("_")
        and value.get("orient", "split") == "split"
    }
    if re.match(r"0\.[0-7]\.", str(_unwrapped(entries.get("version")))):
        # Until 0.7, a circulation pump fed its `from_junction`.
        swap = {"flow_junction": "return_junction", "return_junction": "flow_junction"}
        for name in {"circ_pump_pressure", "circ_pump_mass"} & set(tables):
            if "from_junction" in _unwrapped(entries[name])["columns"]:
                tables[name] = tables[name].rename(columns=swap)
    return Net(path.name, tables, entries)


def _frame(file: str, name: str, split: Any) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(split["data"], split["index"], split["columns"], dtype=object)
        is_sound = frame.index.is_unique and frame.columns.is_unique
    except (KeyError, TypeError, ValueError):
        is_sound = False
    if not is_sound:
        raise InputError(f"{file}: the table '{name}' is damaged.")
    check_count(len(frame), f"rows in '{name}'", file)
    older = _OLDER_NAMES.get(name, {})
    return frame.rename(columns={old: new for old, new in older.items() if new not in frame})
