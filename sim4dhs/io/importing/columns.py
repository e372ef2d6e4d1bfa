"""Give a foreign table the schema's column names and units, and say how each was read."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import pandas as pd

from sim4dhs.errors import Problem, name_some
from sim4dhs.io.importing.cell_units import number_and_unit, relabelled, unit_columns, unit_named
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
from sim4dhs.io.importing.known_units import Unit, unit_key
from sim4dhs.io.importing.ledger import EMPTY, Choice
from sim4dhs.io.importing.spelling import squashed
from sim4dhs.io.importing.suspects import (
    CASING,
    NEGATIVE_TITLE,
    Suspicion,
    amounts,
    factor_advice,
    mappings,
    spaced,
    suspicion_of,
    unit_in,
)
from sim4dhs.io.importing.vocabulary import NUMERIC, TERMS, YES_NO
from sim4dhs.io.text.sheets import BadCell
from sim4dhs.io.text.slips import is_about_mark
from sim4dhs.io.text.tables import read_numbers

__all__ = ["Recogniser", "recognise", "role_of"]

_AROUND_DN = re.compile(rf"^(?:DN|NW)[\s_-]*(?=\d)|{CASING}", re.IGNORECASE)
# A single letter may stand for anything, so it counts only if all values lie in this range.
_LETTER_RANGES = {"d": (10, 1500), "k": (0.001, 0.1), "u": (0.05, 0.99), "l": (0.01, 2e4)}
_LARGEST_USUAL_LOAD_KW = 5e3
_FLAGS = YES_NO | {"1": "true", "0": "false"}


@dataclass
class _Column:
    position: int
    title: str
    cells: pd.Series
    reading: Reading


class Recogniser:
    """The reading of one table's columns."""

    def __init__(
        self, table: str, raw: pd.DataFrame, file: str, options: ImportOptions, draft: Draft
    ) -> None:
        self.table, self.raw, self.file, self.options, self.draft = table, raw, file, options, draft
        self.terms, self.titles = TERMS[table], [str(title) for title in raw.columns]
        self.ignored = {at for at, title in enumerate(self.titles) if options.ignores(title, file)}
        self.units_at = {n: at for n, at in unit_columns(raw).items() if at not in self.ignored}
        self.doubted: set[str] = set()

    def note(self, kind: NoteKind, topic: str, text: str) -> None:
        self.draft.notes.append(Note(kind, topic, f"{self.file}: {text}"))

    def reject(self, field: str, cause: str, row: int | None = None) -> None:
        self.draft.problems.append(Problem(self.file, cause, row, field))

    def doubt(self, field: str, title: str, cause: str, choices: list[Choice]) -> None:
        """A column that cannot be read until one of the choices is made."""
        self.reject(field, f"'{title}' {cause}")
        self.draft.ledger.doubt(self.file, "column", title, cause, *choices, can_ignore=False)
        self.doubted.add(title)

    def parts(self, position: int, cells: list[object]) -> list[tuple[object, str]]:
        """Each cell's number, and the unit in it or in its column of units."""
        parts = [number_and_unit(cell) for cell in cells]
        if position not in self.units_at:
            return parts
        beside = self.raw.iloc[:, self.units_at[position]].fillna("").astype(str)
        return [
            (number, own or (unit.strip() if number != "" else ""))
            for (number, own), unit in zip(parts, beside, strict=True)
        ]

    def mapped(self, field: str, wanted: str) -> _Column | None:
        name, unit = split_unit(wanted)
        for spelled, plain in ((wanted, str), (name, str), (wanted, squashed), (name, squashed)):
            for at, title in enumerate(self.titles):
                if plain(title) == plain(spelled):
                    implied = [r.unit for r in readings_of(self.table, title) if r.field == field]
                    own = split_unit(title)[1] or unit_in(title, self.table, field)
                    stated = unit or next(iter(implied), own)
                    return _Column(at, title, self.raw.iloc[:, at], Reading(field, MAPPED, stated))
        return None

    def asked_for(self) -> list[_Column]:
        """The columns that `--column` maps."""
        found = []
        for field, title in mapped_titles(self.table, self.options).items():
            column = self.mapped(field, title) if title else None
            found += [column] if column else []
            for key in self.options.columns if column or not title else ():
                if key.strip().lower() in (field, f"{self.table}.{field}"):
                    self.options.tick("column", key)
        return found

    def fits(self, column: _Column) -> bool:
        """Whether the values bear out a name that could also mean something else."""
        field, cells = column.reading.field, column.cells
        if column.title.casefold() == "insulation":
            return bool(pd.to_numeric(cells.dropna(), errors="coerce").isin((1, 2, 3)).all())
        if column.reading.rank < LOOSE:
            return True
        if limits := _LETTER_RANGES.get(column.title.casefold()):
            values = amounts(cells)
            return len(values) > 0 and bool(values.between(*limits).all())
        if field == "side" and cells.dropna().astype(str).str.len().max() == 1:
            return {"supply", "return"} <= set(cells.dropna().map(self.terms[field].meaning))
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
            units = {unit_key(unit) for _, unit in self.parts(position, cells.tolist())}
            readings = [r for r in readings if units & set(self.terms[r.field].units)] or readings
        if self.table == "sinks":  # whether a planned building counts is the planner's choice
            readings = [reading for reading in readings if reading.field != "in_service"]
        columns = [_Column(position, title, cells, reading) for reading in readings]
        return [column for column in columns if self.fits(column)]

    def candidates(self) -> list[_Column]:
        raw, wanted, found = self.raw, mapped_titles(self.table, self.options), self.asked_for()
        taken = {column.position for column in found} | self.ignored | set(self.units_at.values())
        unwanted = {field for field, title in wanted.items() if not title}
        unclear = []
        for at, name in enumerate(raw.columns):
            columns = [] if at in taken else self.guessed(at, str(name), raw.iloc[:, at])
            columns = [column for column in columns if column.reading.field not in unwanted]
            if len(columns) > 1 and columns[0].reading.needs_unit:
                unclear.append(columns[0])
            else:
                found += columns
        has_demand = any(c.reading.field in ("heat_kw", "annual_heat_kwh") for c in found)
        for column in unclear:
            if has_demand:
                self.note("read", "column not used", f"'{column.title}' has no known unit")
                continue
            peak, yearly = (
                mappings(self.table, field, column.title, column.cells)
                for field in ("heat_kw", "annual_heat_kwh")
            )
            is_yearly = amounts(column.cells).median() > _LARGEST_USUAL_LOAD_KW
            choices = yearly + peak if is_yearly else peak + yearly
            cause = "could be a load or a yearly demand, and needs a known unit"
            self.doubt("heat_kw", column.title, cause, choices)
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
                cause = f"has a rival: both '{rival.title}' and '{column.title}' could be {field}"
                choices = [
                    Choice("column", f"{self.table}.{field}", c.title) for c in (rival, column)
                ]
                self.doubt(field, rival.title, cause, choices)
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
        if unit := unit_named(written, term.units):
            if titled := relabelled(column.title, written, own, term.units):
                cause = f"is in {titled} by its title, and [{written}] would not convert it"
                titles = (f"{column.title} [{u}]" for u in (titled, f"1 {own}"))
                choices = [Choice("column", f"{self.table}.{field}", title) for title in titles]
                self.doubt(field, column.title, cause, choices)
            return unit
        if not written and term.unit_is_customary and not column.reading.needs_unit:
            if field != "dn":
                self.note("assumed", "unit", f"'{column.title}' has no unit; taken as {own}")
            return Unit(own)
        known = ", ".join(dict.fromkeys(unit.symbol for unit in term.units.values()))
        if written:
            cause = f"has the unknown unit '{written}'; known are {known}. "
            self.doubt(
                field, column.title, cause + factor_advice(self.table, field, column.title), []
            )
        else:
            choices = mappings(self.table, field, column.title, column.cells)
            self.doubt(field, column.title, f"has no unit; known are {known}", choices)
        return Unit("")

    def split_cells(self, column: _Column) -> tuple[list[object], list[Unit]]:
        """Each cell without its unit, and the unit that applies to it."""
        field, cells = column.reading.field, column.cells.tolist()
        known = self.terms[field].units
        if field == "dn":
            cells = [_AROUND_DN.sub("", c.strip()) if type(c) is str else c for c in cells]
        parts = self.parts(column.position, cells)
        in_cells = {text: known.get(unit_key(text)) for text in {text for _, text in parts}}
        is_bare = any(not text and re.search(r"\d", str(number)) for number, text in parts)
        shared = self.column_unit(column, is_bare)
        if column.title != field or any(in_cells.values()):
            symbols = {shared.symbol} | {unit.symbol for unit in in_cells.values() if unit}
            units = " and ".join(sorted(symbols - {"", "DN"}))
            self.note_reading(column, f", given in {units}" if units else "")
        numbers = [
            number if not text or in_cells[text] else f"{number} {text}" for number, text in parts
        ]
        return numbers, [in_cells[text] or shared for _, text in parts]

    def note_reading(self, column: _Column, detail: str = "") -> None:
        kind: NoteKind = "assumed" if column.reading.rank >= LOOSE else "read"
        self.note(kind, "column", f"'{column.title}' is {column.reading.field}{detail}")

    def numbers(self, columns: dict[str, _Column], by_comma: bool) -> dict[str, pd.Series]:
        index, decimal = self.raw.index, self.options.decimal
        split = {field: self.split_cells(column) for field, column in columns.items()}
        cells = pd.DataFrame({field: split[field][0] for field in split}, index, dtype=object)
        read, problems = read_numbers(cells, self.file, split, decimal, by_comma)
        self.draft.problems += problems
        for problem in [] if decimal else filter(is_about_mark, problems):
            column = columns[str(problem.column)]
            has_commas = column.cells.astype(str).str.contains(",").any()
            if not problem.is_error and (has_commas or not by_comma):
                continue  # the file's other numbers prove the mark, and the report has the warning
            marks = ".," if has_commas and by_comma else ",."
            cause = (
                f"has a doubtful number in row {problem.row}: {problem.cause.partition('? ')[0]}"
            )
            choices = [Choice("decimal", mark) for mark in marks]
            if column.title not in self.doubted:
                self.doubted.add(column.title)
                self.draft.ledger.doubt(
                    self.file, "column", column.title, cause, *choices, can_ignore=False
                )
        return {
            field: read[field] * [unit.factor for unit in units] + [unit.offset for unit in units]
            for field, (_, units) in split.items()
        }

    def is_type(self, column: _Column) -> bool:
        """Whether it holds types in the user's own words, which say more than our column."""
        return bool(self.terms[column.reading.field].keywords) and column.reading.rank != OWN

    def types(self, column: _Column) -> pd.Series:
        term, cells = self.terms[column.reading.field], column.cells.dropna().unique()
        flags = {} if column.reading.field == "action" else _FLAGS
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
        if column.reading.field == "in_service" and column.reading.rank == MAPPED:
            return self.statuses(column)
        values = self.terms[column.reading.field].values
        if not values:
            return column.cells
        return column.cells.map(lambda c: values.get(squashed(c), c) if isinstance(c, str) else c)

    def statuses(self, column: _Column) -> pd.Series:
        """Under a title such as `planned`, a yes means that the row is not in service."""
        is_negative = bool(NEGATIVE_TITLE.match(spaced(column.title)))
        meant = {}
        for cell in column.cells.dropna().unique():
            flag = _FLAGS.get(squashed(str(cell).removesuffix(".0")))
            stated = flag and ("true" if (flag == "true") != is_negative else "false")
            meant[cell] = stated or self.terms["in_service"].meaning(cell)
        if unknown := [cell for cell in meant if not meant[cell]]:
            text = f"{name_some(unknown)} in '{column.title}' are taken as in service"
            self.note("assumed", "unknown type", text)
        return column.cells.map(meant).astype(object)

    def values(self, chosen: dict[str, _Column], comma_separated: bool) -> dict[str, pd.Series]:
        for column in chosen.values():
            self.blank_bad_cells(column)
        numeric = {field: column for field, column in chosen.items() if field in NUMERIC}
        texts = {field: self.texts(chosen[field]) for field in chosen if field not in numeric}
        return texts | self.numbers(numeric, comma_separated)

    def stated_elsewhere(self) -> list[str]:
        """The fields that get no default: an option or a setting gives them, or blanks them."""
        options, operation = self.options, self.draft.operation
        given = {
            "min_dp_bar": options.min_dp_bar,
            "dp_bar": options.plant_dp_bar,
            "supply_temp_c": options.temperatures,
            "return_temp_c": options.temperatures,
        }
        blanked = [f for f, title in mapped_titles(self.table, options).items() if not title]
        return blanked + [f for f, value in given.items() if value is not None or f in operation]

    def account(
        self,
        chosen: dict[str, _Column],
        also_read: Mapping[str, pd.Series],
        settled: Collection[str] = (),
    ) -> None:
        """Enter every column in the ledger. One that was read for another role stays read."""
        ledger, meanings = self.draft.ledger, dict[int, str]()
        for field, column in chosen.items():
            meanings[column.position] = field
            if column.position in self.units_at:
                meanings[self.units_at[column.position]] = f"the unit of {field}"
        read = {**also_read, **{field: column.cells for field, column in chosen.items()}}
        read |= dict.fromkeys(self.stated_elsewhere(), pd.Series(True, self.raw.index))
        for at, title in enumerate(self.titles):
            earlier, cells = ledger.entries.get((self.file, "column", title)), self.raw.iloc[:, at]
            if title in self.doubted:
                continue
            if at in meanings:
                ledger.read(self.file, "column", title, meanings[at])
            elif earlier and earlier.status != "unread":
                continue
            elif at in self.ignored:
                ledger.ignored(self.file, "column", title)
            elif title not in settled and (found := self.suspicion(at, cells, read)):
                cause = f"is not read, but looks like {found.what}"
                if not found.choices:  # ignoring must not pass for the likeliest choice
                    cause += f". {found.advice}, or pass {Choice('ignore', title)}"
                ledger.doubt(
                    self.file,
                    "column",
                    title,
                    cause,
                    *found.choices,
                    can_ignore=bool(found.choices),
                )
            else:
                ledger.unread(self.file, "column", title, EMPTY if cells.isna().all() else "")

    def suspicion(
        self, position: int, cells: pd.Series, read: Mapping[str, pd.Series]
    ) -> Suspicion | None:
        title = self.titles[position]
        if position not in self.units_at:
            return suspicion_of(self.table, title, cells, read)
        unit = self.raw.iloc[:, self.units_at[position]].dropna().iloc[0]
        found = suspicion_of(self.table, f"{title} [{unit}]", cells, read)
        return found and found._replace(choices=[c._replace(value=title) for c in found.choices])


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

    Other columns and the index stay. Each column is entered in `draft.ledger`.
    """
    reader = Recogniser(table, raw, file, options, draft)
    chosen = reader.choose(reader.candidates())
    values = reader.values(chosen, comma_separated)
    reader.account(chosen, {})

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
