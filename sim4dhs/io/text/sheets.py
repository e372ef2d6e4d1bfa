"""The sheets of an Excel workbook as grids of cells, like those of a CSV file."""

import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import closing
from datetime import datetime, time
from math import nan
from pathlib import Path
from typing import Any

import pandas as pd

from sim4dhs.errors import CaseError, Problem
from sim4dhs.io.text.limits import check_count, check_file_size
from sim4dhs.io.text.tables import Row

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
OTHER_SPREADSHEETS = (".xls", ".xlsb", ".ods")
SHEET_ROWS = 1_048_576  # Excel's own limit
_RECALCULATE = re.compile(rb'fullCalcOnLoad="(1|true)"')


class NumberCell(str):
    """The text of a true number, which no decimal mark can make ambiguous."""


class BadCell(str):
    """The text of a cell that is neither a number nor a name."""

    cause: str


def _bad(text: str, cause: str) -> BadCell:
    cell = BadCell(text)
    cell.cause = f"'{text}' {cause}"
    return cell


def sheet_label(path: Path, sheet: str) -> str:
    """What stands for the file in a message."""
    return f"{path.name}, sheet {sheet}"


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "e":
        return _bad(value, "is a spreadsheet error; mend the cell's formula")
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        digits = repr(value).removesuffix(".0")
        is_padded = digits.isdigit() and not cell.number_format.strip("0")  # 7 shown as 007
        return NumberCell(digits.zfill(len(cell.number_format)) if is_padded else digits)
    day = value.date() if isinstance(value, datetime) and value.time() == time() else value
    return _bad(str(day), "is a date or a time; format the cell as a number or text and retype it")


def _cells(path: Path, data_only: bool) -> Iterator[tuple[str, int, tuple[Any, ...]]]:
    """Sheet, row number and cells. Each sheet starts with an empty row 0."""
    import openpyxl  # slow to import, and most runs do not need it

    with (
        path.open("rb") as file,
        closing(openpyxl.load_workbook(file, read_only=True, data_only=data_only)) as book,
    ):
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state too small a range
            yield sheet.title, 0, ()
            for number, row in enumerate(sheet.iter_rows(), 1):
                if number > SHEET_ROWS:
                    check_count(number, "rows", sheet_label(path, sheet.title))
                yield sheet.title, number, row


def _saved_results(path: Path, formulas: set[tuple[str, int, int]]) -> dict[Any, str]:
    """The results that were saved with the formulas, by sheet, row and position."""
    results = {
        (sheet, number, at): _text(cell)
        for sheet, number, row in _cells(path, data_only=True)
        for at, cell in enumerate(row)
        if (sheet, number, at) in formulas and (cell.value is not None or cell.data_type == "str")
    }
    # Programs that cannot calculate save 0 for every formula, and ask Excel to do it on opening.
    with zipfile.ZipFile(path) as archive:
        books = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        is_pending = any(_RECALCULATE.search(archive.read(name)) for name in books)
    return {} if is_pending and set(results.values()) == {"0"} else results


def _grids(path: Path) -> dict[str, list[Row]]:
    sheets: dict[str, dict[int, list[str]]] = {}
    formulas = set()
    uncalculated = "is a formula without a saved result; open the workbook in Excel and save it"
    for sheet, number, row in _cells(path, data_only=False):
        cells: list[str] = []
        for at, cell in enumerate(row):
            if cell.data_type == "f":
                formulas.add((sheet, number, at))
                cells.append(_bad(str(getattr(cell.value, "text", cell.value)), uncalculated))
            else:
                cells.append(_text(cell))
        while cells and not cells[-1]:
            cells.pop()
        rows = sheets.setdefault(sheet, {})
        if cells:
            rows[number] = cells
            check_count(len(rows), "rows", sheet_label(path, sheet))
    if formulas:
        for (sheet, number, at), result in _saved_results(path, formulas).items():
            sheets[sheet][number][at] = result
    return {sheet: _rectangle(rows) for sheet, rows in sheets.items()}


def _rectangle(rows: dict[int, list[str]]) -> list[Row]:
    width = max(map(len, rows.values()), default=0)
    return [Row(n, cells + [""] * (width - len(cells))) for n, cells in rows.items() if any(cells)]


def read_sheets(path: Path) -> dict[str, list[Row]]:
    """The rows that are not blank, by sheet. Raises `CaseError` if the file is no workbook."""
    check_file_size(path)
    if not zipfile.is_zipfile(path) or path.suffix.lower() in OTHER_SPREADSHEETS:
        cause = "is not an .xlsx workbook, or is damaged or has a password; save it anew as .xlsx"
        raise CaseError([Problem(path.name, cause)])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and drawings, which we do not need
            return _grids(path)
    except CaseError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part raises
        cause = f"cannot be read as a workbook ({error}); save it anew as .xlsx"
        raise CaseError([Problem(path.name, cause)]) from None


def plain_cells(
    table: pd.DataFrame, file: str, numeric: Collection[str], needed: Collection[str]
) -> tuple[pd.DataFrame, list[Problem]]:
    """Floats for the true numbers in `numeric` columns, and ordinary text for all else.

    A date, an error or a formula without a result is a problem in the `needed` columns.
    """
    problems = []

    def plain(cell: str | None, row: int, column: str) -> str | float | None:
        if isinstance(cell, BadCell) and column in needed:
            problems.append(Problem(file, cell.cause, row, column))
            return nan
        if isinstance(cell, NumberCell) and column in numeric:
            return float(cell)
        return None if cell is None else str(cell)

    columns = {
        at: [plain(cell, row, name) for row, cell in cells.items()]
        for at, (name, cells) in enumerate(table.items())
    }
    cleaned = pd.DataFrame(columns, index=table.index, dtype=object)
    return cleaned.set_axis(table.columns, axis=1), problems
