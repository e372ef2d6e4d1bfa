"""The records of a STANET CSV export: each line starts with the three-letter code of its table."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sim4dhs.errors import CaseError, Problem
from sim4dhs.io.text.decoding import read_text
from sim4dhs.io.text.limits import check_count, check_file_size

_FACTORS = {
    "m": {"km": 1e3},
    "mm": {"m": 1e3, "cm": 10.0},
    "bar": {"mbar": 1e-3, "kpa": 1e-2, "mpa": 10.0, "pa": 1e-5},
    "kw": {"w": 1e-3, "mw": 1e3},
    "kg/s": {"t/h": 1 / 3.6, "kg/h": 1 / 3600},
}


@dataclass(frozen=True)
class Records:
    """One table as text, indexed by line number. A field that was not exported reads as blank."""

    file: str
    code: str
    cells: pd.DataFrame
    units: dict[str, str]

    def take(self, which: pd.Series) -> "Records":
        return Records(self.file, self.code, self.cells[which], self.units)

    def joined(self, other: "Records") -> "Records":
        """With the records of a like table. Record numbers hold only within their own."""
        for field in set(self.units) & set(other.units) & set(other.cells):
            if (
                field in ("RORL", "DM", "RAU", "WAERMEMENG")
                and self.units[field] != other.units[field]
            ):
                cause = f"tables {self.code} and {other.code} state different units"
                raise CaseError([Problem(self.file, cause, column=field)])
        more = other.cells.drop(columns="!RECNO", errors="ignore")
        cells = pd.concat([self.cells, more]).fillna("")
        return Records(self.file, self.code, cells, other.units | self.units)

    def text(self, field: str) -> pd.Series:
        return self.cells.get(field, pd.Series("", self.cells.index, dtype=object))

    def number(self, field: str, unit: str | None = None) -> pd.Series:
        """The field in `unit`. STANET writes no thousands separators, so any comma is decimal."""
        text = self.text(field)
        values = pd.to_numeric(text.str.replace(",", "."), errors="coerce").astype(float)
        if len(bad := text[~np.isfinite(values) & (text != "")]):
            raise CaseError(
                Problem(self.file, f"'{cell}' is not a number", line, field)
                for line, cell in bad.head(10).items()
            )
        stated = self.units.get(field, "").lower()
        if not unit or stated in ("", unit):
            return values
        if stated not in _FACTORS[unit]:
            cause = f"the unit '{self.units[field]}' in table {self.code} is not known"
            raise CaseError([Problem(self.file, cause, column=field)])
        return values * _FACTORS[unit][stated]

    @property
    def is_active(self) -> pd.Series:
        return ~self.text("ISACTIVE").isin(["0", "N"])


def read_records(path: Path, encoding: str | None) -> tuple[dict[str, Records], list[Problem]]:
    """All tables that have rows, deleted ones included, and the warnings."""
    check_file_size(path)
    text, problems = read_text(path, encoding)
    stated = re.search(r"^TTR([;,\t|])", text, re.MULTILINE)
    separator = stated[1] if stated else ";"
    units: dict[str, dict[str, str]] = defaultdict(dict)
    listed: dict[str, list[str]] = {}
    rows: dict[str, dict[int, list[str]]] = defaultdict(dict)
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        code, *cells = (cell.strip() for cell in line.split(separator))
        if code == "FEL" and len(cells) > 2:
            units[cells[0]][cells[2]] = cells[7] if len(cells) > 7 else ""
        elif code.startswith("REM FLDNAM "):
            listed[code.split()[-1]] = [cell for cell in cells if cell]
        elif code in listed or code in units:
            rows[code][number] = cells
    tables = {}
    for code, lines in rows.items():
        check_count(len(lines), f"{code} records", path.name)
        frame = _frame(path.name, code, listed.get(code) or list(units[code]), lines)
        tables[code] = records = Records(path.name, code, frame, units[code])
        if (count := records.number("!RECCOUNT").max()) > len(frame):
            cause = f"table {code} has {len(frame)} of its {count:.0f} records; is it cut short?"
            problems.append(Problem(path.name, cause, is_error=False))
    return tables, problems


def _frame(file: str, code: str, fields: list[str], lines: dict[int, list[str]]) -> pd.DataFrame:
    width = len(fields)
    for number, cells in lines.items():
        if len(cells) < width or any(cells[width:]):
            cause = f"this {code} record has {len(cells)} cells for {width} fields"
            raise CaseError([Problem(file, cause, number)])
    frame = pd.DataFrame([c[:width] for c in lines.values()], list(lines), fields, dtype=object)
    return frame.loc[:, ~frame.columns.duplicated()]
