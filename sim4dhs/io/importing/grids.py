"""Find the header of a foreign sheet or CSV file, whose column names we do not know beforehand."""

import re
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from sim4dhs.errors import Problem
from sim4dhs.io.importing.cell_units import UNIT_KEYS
from sim4dhs.io.importing.draft import ImportOptions
from sim4dhs.io.importing.headers import readings_of, split_unit
from sim4dhs.io.importing.known_units import unit_key
from sim4dhs.io.importing.spelling import squashed
from sim4dhs.io.importing.vocabulary import TERMS
from sim4dhs.io.text.decoding import read_text
from sim4dhs.io.text.slips import split_thousands
from sim4dhs.io.text.tables import Row, find_table, split_text

_HEADER_WITHIN_ROWS = 30
_TOP_CHARACTERS = 5_000
_NO_UNIT = ("", "text", "einheit", "unit", "units")


class ForeignTable(NamedTuple):
    """`name` is that of the sheet, or of the file; `file` is for messages."""

    name: str
    file: str
    cells: pd.DataFrame
    problems: list[Problem]
    comma_separated: bool = False


def _is_title(text: str, options: ImportOptions) -> bool:
    if not text or len(text) > 80:
        return False
    mapped = {squashed(split_unit(title)[0]) for title in options.columns.values()} - {""}
    return squashed(split_unit(text)[0]) in mapped or any(readings_of(t, text) for t in TERMS)


def _is_units_row(row: Row, header: Row) -> bool:
    """Mostly units and no number. An unknown unit among them is reported with its column."""
    for title, cell in zip(header.cells, row.cells, strict=False):
        fields = {reading.field for table in TERMS for reading in readings_of(table, title)}
        is_name = fields and fields <= {"id", "node", "from", "to", "pipe"}
        if is_name and unit_key(cell) in UNIT_KEYS and cell[0] not in "[(":  # a node K or M
            return False
    keys = [key for key in map(unit_key, row.cells) if key not in _NO_UNIT]
    known = sum(key in UNIT_KEYS for key in keys)
    return 2 * known >= len(keys) > 0 and not any(key[0].isdigit() for key in keys)


def _with_unit(title: str, unit: str) -> str:
    if not title or unit_key(unit) in _NO_UNIT or unit_key(unit) == unit_key(split_unit(title)[1]):
        return title
    return f"{title} [{unit[1:-1] if unit[0] in '[(' else unit}]"


def table_in(name: str, file: str, grid: list[Row], options: ImportOptions) -> ForeignTable:
    """The table below the first row with the most known titles, joined with their row of units."""
    scores = [
        (len({cell for cell in row.cells if _is_title(cell, options)}), sum(map(bool, row.cells)))
        for row in grid[:_HEADER_WITHIN_ROWS]
    ]
    if not scores:
        return ForeignTable(name, file, *find_table(grid, file))
    # A line such as "Leistung" above a wider table is its heading, not its header.
    widest = max(filled for _, filled in scores)
    known = [count if filled > 1 or widest == 1 else 0 for count, filled in scores]
    at = known.index(max(known)) if any(known) else [n for _, n in scores].index(widest)
    header, body = grid[at], grid[at + 1 :]
    if body and _is_units_row(body[0], header):
        units = body.pop(0).cells + [""] * len(header.cells)
        header = Row(header.number, list(map(_with_unit, header.cells, units)))
    titles = [str(title) for title in header.cells if title]
    return ForeignTable(name, file, *find_table([*grid[:at], header, *body], file, titles))


def csv_table(path: Path, options: ImportOptions) -> ForeignTable:
    """Raises `CaseError` if the file holds no table."""
    text, decoding = read_text(path, options.encoding)
    pieces = {piece.strip(' "') for piece in re.split(r"[,;\t|\r\n]", text[:_TOP_CHARACTERS])}
    grid, separator = split_text(text, path.name, [p for p in pieces if _is_title(p, options)])
    table = table_in(path.name, path.name, grid, options)
    decoding += split_thousands(table.cells, path.name) if separator == "," else ()
    return table._replace(problems=decoding + table.problems, comma_separated=separator == ",")
