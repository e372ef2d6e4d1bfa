"""Give a foreign table the schema's column names and units, and say how each was read."""

import re
from dataclasses import dataclass
from numbers import Real

import pandas as pd

from sim4dhs.errors import Problem, name_some
from sim4dhs.io.importing.draft import Draft, ImportOptions, Note, NoteKind
from sim4dhs.io.importing.headers import (
    LOOSE,
    MAPPED,
    OWN,
    Reading,
    mapped_titles,
    names_bypasses,
    own_unit,
    readings_of,
    role_of,
    split_unit,
)
from sim4dhs.io.importing.vocabulary import NUMERIC, TERMS, YES_NO, Unit, squashed, unit_key
from sim4dhs.io.text.sheets import BadCell, NumberCell
from sim4dhs.io.text.tables import read_numbers

__all__ = ["recognise", "role_of"]

_NOMINAL_PREFIX = re.compile(r"^(?:DN|NW)[\s_-]*(?=\d)", re.IGNORECASE)
_WITH_UNIT = re.compile(r"([^a-zA-Z]*\d)\s*((?![eE][+\-−]?\d)(?:[^\W\d_]|[°\"]).*)")


@dataclass
class _Column:
    position: int
    title: str
    cells: pd.Series
    reading: Reading


def _number_and_unit(cell: object) -> tuple[object, str]:
    """`12,5 m` is `12,5` and `m`. A number stays one, and anything else becomes text."""
    if isinstance(cell, NumberCell):
        return float(cell), ""
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return cell, ""
    text = "" if pd.isna(cell) is True else str(cell).strip()
    found = _WITH_UNIT.fullmatch(text)
    return (found[1], found[2]) if found else (text, "")


class _Recogniser:
    def __init__(self, table: str, file: str, draft: Draft) -> None:
        self.table, self.file, self.draft = table, file, draft
        self.terms = TERMS[table]

    def note(self, kind: NoteKind, topic: str, text: str) -> None:
        self.draft.notes.append(Note(kind, topic, f"{self.file}: {text}"))

    def reject(self, field: str, cause: str, row: int | None = None) -> None:
        self.draft.problems.append(Problem(self.file, cause, row, field))

    def fix(self, field: str, title: str) -> str:
        return f'--column "{self.table}.{field}={title}"'

    def mapped(self, raw: pd.DataFrame, field: str, wanted: str) -> _Column | None:
        titles = [str(title) for title in raw.columns]
        name, unit = split_unit(wanted)
        for spelled, plain in ((wanted, str), (name, str), (wanted, squashed), (name, squashed)):
            for at, title in enumerate(titles):
                if plain(title) == plain(spelled):
                    implied = [r.unit for r in readings_of(self.table, title) if r.field == field]
                    stated = unit or next(iter(implied), split_unit(title)[1])
                    return _Column(at, title, raw.iloc[:, at], Reading(field, MAPPED, stated))
        return None

    def fits(self, column: _Column) -> bool:
        """Whether the values bear out a name that could also mean something else."""
        field, cells = column.reading.field, column.cells
        if column.title.casefold() == "insulation":
            return bool(pd.to_numeric(cells.dropna(), errors="coerce").isin((1, 2, 3)).all())
        if column.reading.rank < LOOSE:
            return True
        if field == "id":
            return bool(cells.notna().all() and cells.is_unique)
        term = self.terms[field]
        if field == "action":  # a type that we do not know must be reported too
            return True
        is_free = not term.values and not term.keywords
        return is_free or any(term.meaning(cell) for cell in cells.dropna().unique())

    def guessed(self, position: int, title: str, cells: pd.Series) -> list[_Column]:
        readings = readings_of(self.table, title)
        if cells.isna().all():
            readings = [reading for reading in readings if reading.rank == OWN]
        elif len(readings) > 1 and readings[0].needs_unit and not readings[0].unit:
            units = {unit_key(_number_and_unit(cell)[1]) for cell in cells}
            readings = [r for r in readings if units & set(self.terms[r.field].units)] or readings
        columns = [_Column(position, title, cells, reading) for reading in readings]
        return [column for column in columns if self.fits(column)]

    def candidates(self, raw: pd.DataFrame, options: ImportOptions) -> list[_Column]:
        wanted = mapped_titles(self.table, options)
        found = []
        for field, title in wanted.items():
            if title and (column := self.mapped(raw, field, title)):
                found.append(column)
            elif title and f"{self.table}.{field}" in map(str.lower, options.columns):
                titles = name_some(list(raw.columns), 30)
                self.reject(field, f"is mapped to '{title}', but the columns are {titles}")
        taken = {column.position for column in found}
        unwanted = {field for field, title in wanted.items() if not title}
        unclear = []
        for at, name in enumerate(raw.columns):
            columns = [] if at in taken else self.guessed(at, str(name), raw.iloc[:, at])
            columns = [column for column in columns if column.reading.field not in unwanted]
            if len(columns) > 1 and columns[0].reading.needs_unit:
                unclear.append(columns[0].title)
            else:
                found += columns
        has_demand = any(c.reading.field in ("heat_kw", "annual_heat_kwh") for c in found)
        for title in unclear:
            if has_demand:
                self.note("read", "column not used", f"'{title}' has no known unit")
                continue
            name = split_unit(title)[0]
            self.reject(
                "heat_kw",
                f"'{title}' could be a load or a yearly demand; give its unit, as in "
                f"{self.fix('heat_kw', f'{name} [kW]')} or "
                f"{self.fix('annual_heat_kwh', f'{name} [MWh/a]')}",
            )
        return found

    def choose(self, candidates: list[_Column]) -> dict[str, _Column]:
        """The surest column for each field."""
        chosen: dict[str, _Column] = {}
        for column in sorted(candidates, key=lambda column: column.reading.rank):
            field, rank = column.reading.field, column.reading.rank
            rival = chosen.get(field)
            if field == "inner_diameter_mm" and rank >= LOOSE:  # may be the outer or nominal one
                rival = rival or chosen.get("dn")
            if any(other.position == column.position for other in chosen.values()) and rank:
                continue
            if rival is None:
                chosen[field] = column
            elif rival.reading.rank == rank:
                cause = f"both '{rival.title}' and '{column.title}' could be this column"
                self.reject(field, f"{cause}; choose one, as in {self.fix(field, rival.title)}")
            elif field != "id":
                self.note("read", "column not used", f"'{column.title}' yields to '{rival.title}'")
        return chosen

    def blank_bad_cells(self, column: _Column) -> None:
        is_bad = [isinstance(cell, BadCell) for cell in column.cells]
        if any(is_bad):
            for row, cell in column.cells[is_bad].items():
                self.reject(column.reading.field, cell.cause, row)
            column.cells = column.cells.mask(is_bad)

    def column_unit(self, column: _Column, has_bare_numbers: bool) -> Unit:
        field, written = column.reading.field, column.reading.unit
        term, own = self.terms[field], own_unit(self.table, field)
        if not term.units or not has_bare_numbers or (field in ("x", "y") and not written):
            return Unit("")
        if unit := term.units.get(unit_key(written)):
            return unit
        if not written and term.unit_is_customary and not column.reading.needs_unit:
            if field != "dn":
                self.note("assumed", "unit", f"'{column.title}' has no unit; taken as {own}")
            return Unit(own)
        known = ", ".join(dict.fromkeys(unit.symbol for unit in term.units.values()))
        fault = f"the unknown unit '{written}'" if written else "no unit"
        fix = self.fix(field, f"{column.title} [{own}]")
        self.reject(field, f"'{column.title}' has {fault}; give one of {known}, as in {fix}")
        return Unit("")

    def split_cells(self, column: _Column) -> tuple[list[object], list[Unit]]:
        """Each cell without its unit, and the unit that applies to it."""
        field, cells = column.reading.field, column.cells.tolist()
        known = self.terms[field].units
        if field == "dn":
            cells = [_NOMINAL_PREFIX.sub("", c.strip()) if type(c) is str else c for c in cells]
        parts = [_number_and_unit(cell) for cell in cells]
        in_cells = {text: known.get(unit_key(text)) for text in {text for _, text in parts}}
        is_bare = any(not text and re.search(r"\d", str(number)) for number, text in parts)
        shared = self.column_unit(column, is_bare)
        if column.title != field or any(in_cells.values()):
            symbols = {shared.symbol} | {unit.symbol for unit in in_cells.values() if unit}
            units = " and ".join(sorted(symbols - {"", "DN"}))
            self.note_reading(column, f", given in {units}" if units else "")
        numbers = [
            number if not text or in_cells[text] else str(cell)
            for cell, (number, text) in zip(cells, parts, strict=True)
        ]
        return numbers, [in_cells[text] or shared for _, text in parts]

    def note_reading(self, column: _Column, detail: str = "") -> None:
        kind: NoteKind = "assumed" if column.reading.rank >= LOOSE else "read"
        self.note(kind, "column", f"'{column.title}' is {column.reading.field}{detail}")

    def numbers(
        self, columns: dict[str, _Column], index: pd.Index, decimal: str | None, by_comma: bool
    ) -> dict[str, pd.Series]:
        split = {field: self.split_cells(column) for field, column in columns.items()}
        cells = pd.DataFrame({field: split[field][0] for field in split}, index, dtype=object)
        read, problems = read_numbers(cells, self.file, split, decimal, by_comma)
        self.draft.problems += problems
        return {
            field: read[field] * [unit.factor for unit in units] + [unit.offset for unit in units]
            for field, (_, units) in split.items()
        }

    def is_type(self, column: _Column) -> bool:
        """Whether it holds types in the user's own words, which say more than our column."""
        return bool(self.terms[column.reading.field].keywords) and column.reading.rank != OWN

    def types(self, column: _Column) -> pd.Series:
        term, cells = self.terms[column.reading.field], column.cells.dropna().unique()
        flags = {} if column.reading.field == "action" else YES_NO | {"1": "true", "0": "false"}
        meant = {
            c: flags.get(squashed(str(c).removesuffix(".0"))) or term.meaning(c) for c in cells
        }
        unknown = [str(cell) for cell in cells if meant[cell] is None and str(cell).strip()]
        if unknown and term.otherwise:
            text = f"{name_some(unknown)} in '{column.title}' are taken as {term.otherwise}"
            self.note("assumed", "unknown type", text)
        return column.cells.map({cell: word or None for cell, word in meant.items()}).astype(object)

    def texts(self, column: _Column) -> pd.Series:
        if column.title != column.reading.field:
            self.note_reading(column)
        if self.is_type(column):
            return self.types(column)
        values = self.terms[column.reading.field].values
        if not values:
            return column.cells
        return column.cells.map(lambda c: values.get(squashed(c), c) if isinstance(c, str) else c)


def recognise(
    table: str,
    raw: pd.DataFrame,
    file: str,
    options: ImportOptions,
    draft: Draft,
    *,
    comma_separated: bool = False,
    name: str = "",
) -> pd.DataFrame:
    """`raw` with the schema's names, and floats in the schema's units.

    Other columns and the index stay. Readings go to `draft.notes`, doubts to `draft.problems`.
    """
    reader = _Recogniser(table, file, draft)
    chosen = reader.choose(reader.candidates(raw, options))
    for column in chosen.values():
        reader.blank_bad_cells(column)
    numeric = {field: column for field, column in chosen.items() if field in NUMERIC}
    values = {field: reader.texts(chosen[field]) for field in chosen if field not in numeric}
    values |= reader.numbers(numeric, raw.index, options.decimal, comma_separated)

    # A column that has a field's name but was passed over must not be taken for it later.
    names = [f"{title}_original" if title in TERMS[table] else title for title in raw.columns]
    for field, column in chosen.items():
        if not reader.is_type(column):
            names[column.position] = field
    if "geometry" not in chosen:
        names = ["geometry" if title == "geometry_original" else title for title in names]
    result = raw.set_axis(names, axis=1).copy()
    for field, column_values in values.items():
        if field != "geometry":
            result[field] = column_values.to_numpy()
    return result.assign(is_bypass="true") if table == "sinks" and names_bypasses(name) else result
