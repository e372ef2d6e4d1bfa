"""Tables as people save them: text to a grid of cells, the grid to a table, its text to numbers.

Each step raises `CaseError` where nothing can be read, and otherwise returns its findings.
"""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from math import nan
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from sim4dhs.errors import CaseError, Problem
from sim4dhs.io.text.csv_text import unguarded
from sim4dhs.io.text.decoding import read_text
from sim4dhs.io.text.limits import check_count
from sim4dhs.io.text.numbers import marks_shown, readings, to_number
from sim4dhs.io.text.slips import lone_thousands, split_thousands

_SEPARATORS = ",;\t|"
_SEPARATOR_LINE = re.compile(r'\s*"?sep=(.)"?[,;\t ]*(?:\r\n?|\n)', re.IGNORECASE)
_HEADER_WITHIN_ROWS = 100


class Row(NamedTuple):
    """Trimmed cells, and the number that a spreadsheet shows beside them."""

    number: int
    cells: list[str]


@lru_cache(maxsize=1024)
def plain_name(name: str) -> str:
    """A name without letter case and punctuation: `Heat (kW)` is `heat_kw`."""
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def _rows(lines: list[str], separator: str, file: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = lines_read = 0
    try:
        for cells in reader:
            if reader.line_num > lines_read + 1:
                # A line break in a cell, or a stray quote that swallows rows? Only the first
                # passes a strict reading, which is too fussy about spaces for all other rows.
                spanned = lines[lines_read : reader.line_num]
                list(csv.reader(spanned, delimiter=separator, skipinitialspace=True, strict=True))
            number, lines_read = number + 1, reader.line_num
            cells = [unguarded(cell.strip()) for cell in cells]
            if any(cells):
                yield Row(number, cells)
    except csv.Error:
        cause = f'a quote (") in row {number + 1} is never closed'
        raise CaseError([Problem(file, cause)]) from None


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _names_in(row: Row, known: Collection[str]) -> int:
    return len(set(map(plain_name, row.cells)) & set(map(plain_name, known)))


def _header_position(grid: list[Row], known: Collection[str]) -> int:
    """The first row with the most known names, or with the most cells if no names are known."""
    top = grid[:_HEADER_WITHIN_ROWS]
    scores = [_names_in(row, known) if known else _filled(row) for row in top]
    return scores.index(max(scores))


def _fit(lines: list[str], separator: str, known: Collection[str]) -> tuple[int, bool, int]:
    """How well a separator explains the top of a file."""
    top: list[Row] = []
    with suppress(CaseError):  # the rows before a stray quote still tell
        top.extend(islice(_rows(lines, separator, ""), _HEADER_WITHIN_ROWS))
    if not top:
        return 0, False, 0
    header, *body = top[_header_position(top, known) :]
    rows_fit = not any(any(row.cells[len(header.cells) :]) for row in body)
    return _names_in(header, known), rows_fit, _filled(header)


def split_text(text: str, file: str, known: Collection[str] = ()) -> tuple[list[Row], str]:
    """The rows that are not blank, and the separator. `known` column names help to find it."""
    check_count(max(text.count("\n"), text.count("\r")), "rows", file)
    stated = _SEPARATOR_LINE.match(text)
    lines = io.StringIO(text[stated.end() if stated else 0 :], newline="").readlines()
    separator = stated[1] if stated else max(_SEPARATORS, key=lambda s: _fit(lines, s, known))
    return list(_rows(lines, separator, file)), separator


def find_table(
    grid: list[Row], file: str, known: Collection[str] = ()
) -> tuple[pd.DataFrame, list[Problem]]:
    """The text below the header, indexed by row number, with None in empty cells.

    Known columns get their name as spelled in `known`; all others keep theirs.
    """
    if not grid:
        raise CaseError([Problem(file, "the file is empty; it needs at least a header row")])
    at = _header_position(grid, known)
    header, body = grid[at], grid[at + 1 :]
    if known and not _names_in(header, known):
        raise CaseError([Problem(file, f"no header row found; the columns are {', '.join(known)}")])
    width = len(header.cells)
    problems = [
        Problem(file, "looks like data above the header; left out", row.number, is_error=False)
        for row in grid[:at]
        if _filled(row) >= max(2, min(3, _filled(header)))
    ]
    cause = "has more cells than the header; is a separator or a decimal comma outside quotes?"
    problems += [Problem(file, cause, row.number) for row in body if any(row.cells[width:])]

    spelled = {plain_name(name): name for name in known}
    padded = [row.cells + [""] * (width - len(row.cells)) for row in body]
    names, columns = [], []
    for position, title in enumerate(header.cells):
        cells = [row[position] or None for row in padded]
        if not title and not any(cells):
            continue
        names.append(spelled.get(plain_name(title), title) or f"column_{position + 1}")
        columns.append(cells)
        if not title:
            cause = "has values but no name; it is only carried through"
            problems.append(Problem(file, cause, header.number, names[-1], is_error=False))
    index = pd.Index([row.number for row in body], dtype=int)
    table = pd.DataFrame(dict(enumerate(columns)), index=index, dtype=object)
    return table.set_axis(names, axis=1), problems


def read_numbers(
    table: pd.DataFrame,
    file: str,
    columns: Iterable[str],
    decimal: str | None = None,
    comma_separated: bool = False,
) -> tuple[pd.DataFrame, list[Problem]]:
    """The table with `columns` as floats; NaN stands where a cell is blank or has a problem.

    Unless `decimal` states the mark, the other numbers in these columns decide what 1.234 means.
    Cells that are numbers already stay as they are.
    """
    positions = table.columns.isin(list(columns)).nonzero()[0]
    cells = (cell for at in positions for cell in table.iloc[:, at].tolist())
    texts = {cell for cell in cells if isinstance(cell, str) and cell}
    shown, problems = marks_shown(texts), []
    plain_csv = comma_separated and not any("," in text for text in texts)
    is_stated, pointed = bool(decimal), set[str]()
    if plain_csv and decimal == ",":
        # Such a file cannot write 20,5 without quotes, so 20.5 is no contradiction.
        pointed = {text for text in texts if list(readings(text)) == ["."]}
        doubtful = (text for text in texts if len(set(readings(text).values())) > 1)
        if pointed and (text := min(doubtful, default="")):
            cause = (
                f"'{text}' is read as {readings(text)[',']:g}, since the stated decimal mark is "
                f"the comma, although the file also holds '{min(pointed)}'"
            )
            problems.append(Problem(file, cause, is_error=False))
    elif plain_csv and not decimal:
        decimal = "."
    elif not decimal and len(shown) == 1:
        (decimal,) = shown
    elif not decimal and shown:
        problems.append(Problem(file, "mixes decimal points and commas", is_error=False))
    table = table.copy()
    for at in positions:
        values = []
        if decimal and not is_stated:
            problems += lone_thousands(table.iloc[:, at], file, decimal)
        for row, cell in table.iloc[:, at].items():
            try:
                is_text = cell is None or isinstance(cell, str)
                mark = "." if is_text and cell in pointed else decimal
                values.append(to_number(cell or "", mark) if is_text else cell)
            except ValueError as error:
                values.append(nan)
                problems.append(Problem(file, str(error), row, table.columns[at]))
        table.isetitem(at, pd.Series(values, table.index, dtype=float))
    return table, problems


def read_table(
    path: Path,
    known: Collection[str] = (),
    numeric: Iterable[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
) -> tuple[pd.DataFrame, list[Problem]]:
    """All steps for a CSV file. Columns that are not `numeric` stay text."""
    text, decoding = read_text(path, encoding)
    grid, separator = split_text(text, path.name, known)
    table, layout = find_table(grid, path.name, known)
    layout += split_thousands(table, path.name) if separator == "," else ()
    table, numbers = read_numbers(table, path.name, numeric, decimal, separator == ",")
    shifted = {problem.row for problem in layout if problem.is_error}
    return table, decoding + layout + [p for p in numbers if p.row not in shifted]
