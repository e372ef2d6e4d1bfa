"""Turn raw tables and settings into typed ones, noting each value that breaks its field's rules."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs.errors import Problem
from sim4dhs.network.schema import SETTINGS, TABLES, Field
from sim4dhs.physics.units import Bools

_TRUE = ("true", "yes", "y", "1", "1.0", "wahr", "ja", "j", "x", "sand")
_FALSE = ("false", "no", "n", "0", "0.0", "falsch", "nein", "falsk", "nej")
_FLAGS = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)


class Findings:
    """Collects problems. `files` names where a table came from; its index is the row number.

    A cell gets one error at most, and a file or row that could not be read gets no further ones.
    """

    def __init__(self, files: Mapping[str, str], from_reading: Iterable[Problem] = ()) -> None:
        self.files = files
        self.problems = list(from_reading)
        self._spoilt = {(p.file, p.row, p.column) for p in self.problems if p.is_error}

    def add(
        self,
        table: str,
        cause: str,
        row: int | None = None,
        column: str | None = None,
        is_error: bool = True,
    ) -> None:
        if table in SETTINGS:
            table, row, column = "settings", None, f"[{table}] {column or ''}".strip()
        file = self.files.get(table, table)
        if any((file, r, c) in self._spoilt for r in (row, None) for c in (column, None)):
            return
        self.problems.append(Problem(file, cause, row, column, is_error))
        if is_error and column is not None:
            self._spoilt.add((file, row, column))

    def add_rows(
        self,
        table: str,
        values: pd.Series,
        where: Bools | pd.Series,
        cause: str,
        is_error: bool = True,
    ) -> None:
        """Add a problem for each marked row; `{}` in `cause` stands for the row's value."""
        if not (where := np.asarray(where)).any():
            return
        for row, value in values[where].items():
            shown = f"{value:g}" if isinstance(value, float) else str(value)
            self.add(table, cause.replace("{}", shown), row, values.name, is_error)

    def spoilt_rows(self, table: str, *columns: str) -> set[int | None]:
        """The rows with an error in one of the columns; None stands for all rows."""
        file = self.files.get(table, table)
        return {row for f, row, column in self._spoilt if f == file and column in (*columns, None)}

    def usable(self, table: str, frame: pd.DataFrame, *columns: str) -> Bools:
        """Marks the rows on which a check of these columns would tell something new."""
        spoilt = self.spoilt_rows(table, *columns)
        if not spoilt:
            return np.ones(len(frame), dtype=bool)
        return ~frame.index.isin(spoilt - {None}) & (None not in spoilt)


def _as_text(value: object) -> str | None:
    if isinstance(value, str):
        # macOS may write ü as two code points, and pasting brings no-break spaces. An id must
        # match however it was typed.
        return unicodedata.normalize("NFC", value.strip().replace("\u00a0", " ")) or None
    if pd.isna(value):
        return None
    # A spreadsheet or a column with gaps turns the id 7 into 7.0.
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def as_texts(raw: pd.Series) -> pd.Series:
    """Cells as the ids that they stand for, with None in the gaps."""
    return pd.Series([_as_text(v) for v in raw.tolist()], raw.index, dtype=object, name=raw.name)


def _as_number(text: str | None) -> float:
    try:
        return float(text or "nan")  # exact, where pandas' parser can miss the last digit
    except ValueError:
        return np.nan


def fitting_hint(spec: Field, value: float, hint: str) -> str:
    """The likely cause of a value out of range. Another unit explains no sign and no zero."""
    if re.fullmatch(r"-99+(\.9+)?|9999+(\.9+)?|-32768|32767|65535", f"{value:.12g}"):
        return "if it marks a missing value, leave the cell empty"
    if value < 0 <= spec.allowed[0]:
        if spec.name in ("heat_kw", "demand_kw"):
            return "a demand or a feed-in cannot be negative, not even for storage that charges"
        return "it cannot be negative"
    is_beyond_kelvin = spec.name.endswith("temp_c") and value > spec.allowed[1] + 273.15
    is_beyond_per_cent = "per cent" in hint and value > 100 * spec.allowed[1]
    return "" if value == 0 or is_beyond_kelvin or is_beyond_per_cent else hint


def _check_ranges(table: str, spec: Field, values: pd.Series, findings: Findings) -> None:
    numbers = values.to_numpy()
    (least, most), (low, high) = spec.allowed, spec.usual
    for where, cause, hint, is_error in (
        (numbers < least, f"is below the least possible value, {least:g}", spec.if_small, True),
        (numbers > most, f"is above the largest possible value, {most:g}", spec.if_large, True),
        ((numbers > 0) & (numbers >= least) & (numbers < low), "is small", spec.if_small, False),
        ((numbers <= most) & (numbers > high), "is large", spec.if_large, False),
    ):
        for row, value in values[where].items() if where.any() else ():
            told = f"{value:g} {cause}; {fitting_hint(spec, value, hint)}".rstrip("; ")
            findings.add(table, told, row, values.name, is_error)


def typed_column(table: str, spec: Field, raw: pd.Series, findings: Findings) -> pd.Series:
    if spec.kind == "number":
        if pd.api.types.is_float_dtype(raw):
            given = raw.astype(float)
            numbers = given.to_numpy()
        else:
            given = as_texts(raw)
            numbers = np.array([_as_number(text) for text in given], dtype=float)
        is_finite = np.isfinite(numbers)
        values = pd.Series(np.where(is_finite, numbers, np.nan), raw.index, name=raw.name)
        is_odd = ~is_finite & pd.notna(given.to_numpy())
        findings.add_rows(table, given, is_odd, "'{}' is not a number")
        _check_ranges(table, spec, values, findings)
    elif spec.kind == "flag":
        given = as_texts(raw)
        flags = [_FLAGS.get(text.lower()) if text else spec.default for text in given]
        unread = np.array([flag is None for flag in flags], dtype=bool)
        findings.add_rows(table, given, unread, "'{}' is neither true nor false")
        flags = [spec.default if flag is None else flag for flag in flags]
        values = pd.Series(flags, raw.index, dtype=bool, name=raw.name)
    else:
        given = as_texts(raw)
        values = as_texts(given.map(str.lower, na_action="ignore")) if spec.choices else given
    if spec.required:
        findings.add_rows(table, given, given.isna(), "the value is missing")
    if spec.choices:
        listed = ", ".join(str(choice) for choice in spec.choices)
        odd = values.notna() & ~values.isin(spec.choices)
        findings.add_rows(table, values, odd, f"'{{}}' is not one of {listed}")
    return values


def near_miss(name: object, known: Iterable[str]) -> str | None:
    """The known name that `name` probably means: a typo, or its stem with another unit."""
    text, known = str(name).lower(), list(known)
    stem = text.replace(" ", "_").replace("[", "_").replace("(", "_").split("_")[0]
    same_stem = [k for k in known if "_" in k and k.rsplit("_", 1)[0] == stem and len(stem) > 2]
    # `return_temperature` spells out `return_temp_c`, although `return_node` has its first word.
    plain = text.replace(" ", "_")
    spelt_out = [k for k in known if k.count("_") > 1 and plain.startswith(k.rsplit("_", 1)[0])]
    same_stem = [k for k in same_stem if not k.endswith(("_node", "_series"))]
    return next(iter(get_close_matches(text, known, 1, 0.8) or spelt_out or same_stem), None)


def typed_table(table: str, raw: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """All columns of the schema, typed and in its order, followed by the user's own."""
    specs = TABLES[table]
    if not pd.api.types.is_integer_dtype(raw.index) or not raw.index.is_unique:
        raw = raw.reset_index(drop=True)
    for name in raw.columns[raw.columns.duplicated()]:
        findings.add(table, "the column appears twice", column=name)
    raw = raw.loc[:, ~raw.columns.duplicated()]
    absent = [spec.name for spec in specs if spec.name not in raw.columns]
    columns = {}
    for spec in specs:
        if spec.name not in absent:
            columns[spec.name] = typed_column(table, spec, raw[spec.name], findings)
            continue
        if spec.required and len(raw):
            found = ", ".join(map(str, raw.columns))
            findings.add(table, f"the column is missing (found: {found})", column=spec.name)
        blanks = {"text": [None], "number": [np.nan], "flag": [bool(spec.default)]}[spec.kind]
        column = np.array(blanks).repeat(len(raw))
        columns[spec.name] = pd.Series(column, raw.index, dtype=column.dtype)
    for name in raw.columns.difference(list(columns), sort=False):
        if not str(name).endswith("_input") and (meant := near_miss(name, absent)):
            cause = f"is only carried through to the results; did you mean '{meant}'?"
            findings.add(table, cause, column=name, is_error=False)
        columns[name] = raw[name]
    return pd.DataFrame(columns, index=raw.index)


def _is_unremarkable(spec: Field, value: float) -> bool:
    """Most values are, and need none of the slower checks."""
    is_inside = all(low <= value <= high for low, high in (spec.allowed, spec.usual))
    return is_inside and bool(np.isfinite(value)) and not spec.choices


def typed_settings(section: str, raw: Mapping[str, Any], findings: Findings) -> dict[str, Any]:
    """Every setting of a section, with its default or None where it has no usable value."""
    specs = {spec.name: spec for spec in SETTINGS[section]}
    misspelt = set()
    for key in raw:
        if key not in specs:
            meant = near_miss(key, specs)
            misspelt.add(meant)
            hint = f"did you mean '{meant}'?" if meant else f"known are {', '.join(specs)}"
            findings.add(section, f"unknown setting; {hint}", column=key)
    settings = {}
    for name, spec in specs.items():
        given = raw.get(name)
        if given is None and (name in misspelt or not spec.required):
            settings[name] = spec.default
            continue
        if isinstance(given, float) and _is_unremarkable(spec, given):
            settings[name] = float(given)
            continue
        cell = pd.Series([None if given is None else str(given)], name=name, dtype=object)
        value = typed_column(section, spec, cell, findings).iloc[0]
        possible = spec.allowed[0] <= value <= spec.allowed[1]
        settings[name] = float(value) if possible else spec.default
    return settings


def filled(table: str, frame: pd.DataFrame, column: str) -> Any:
    """A column as an array, with the schema's default in its gaps."""
    default = next(spec.default for spec in TABLES[table] if spec.name == column)
    values = frame[column].to_numpy()
    return np.where(pd.isna(values), np.array(default, dtype=values.dtype), values)
