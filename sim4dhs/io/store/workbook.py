"""A case as an Excel workbook, with a sheet per table and one of settings."""

import io
from collections.abc import Mapping
from math import isfinite
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs.errors import CaseError, InputError, Problem, name_some
from sim4dhs.io.store.case_parts import (
    assembled,
    check_format,
    columns_of,
    later_tables,
    without_blank_columns,
)
from sim4dhs.io.store.case_settings import Settings, settings_content, sheet_settings
from sim4dhs.io.store.output_folder import OutputFolder
from sim4dhs.io.text.sheets import SHEET_ROWS, plain_cells, read_sheets, sheet_label
from sim4dhs.io.text.tables import Row, find_table, plain_name, read_numbers
from sim4dhs.network.case import Case
from sim4dhs.network.schema import OPTIONAL_TABLES, TABLES, tables_in
from sim4dhs.network.typed_values import near_miss

SETTINGS_SHEET = "settings"
_CELL_CHARACTERS = 32_767


def _table(
    table: str, grid: list[Row], file: str, settings: Settings, problems: list[Problem]
) -> pd.DataFrame:
    known, numeric = columns_of(table, settings.format)
    try:
        frame, layout = find_table(grid, file, known)
    except CaseError as error:
        problems += error.problems
        return pd.DataFrame()
    frame, cells = plain_cells(frame, file, numeric, known)
    frame, numbers = read_numbers(frame, file, numeric, settings.decimal)
    problems += layout + cells + numbers
    return frame


def read_case_workbook(path: Path) -> Case:
    """Raises `CaseError` with every problem found."""
    sheets = read_sheets(path)
    titles = {plain_name(title): title for title in sheets}
    parts = [SETTINGS_SHEET, *TABLES]
    if not titles.keys() & TABLES.keys():
        cause = (
            f"is not a case: its sheets are {name_some(list(sheets))}, not {', '.join(parts)}; "
            "`sim4dhs import` reads other workbooks"
        )
        raise CaseError([Problem(path.name, cause)])
    files = {part: sheet_label(path, titles.get(part, part)) for part in parts}
    problems = []
    for part in parts:
        found = [title for title in sheets if plain_name(title) == part]
        is_required = part not in OPTIONAL_TABLES
        if len(found) > 1:
            problems.append(Problem(files[part], f"is there more than once, as {name_some(found)}"))
        elif not found and (other := near_miss(part, sorted(titles.keys() - set(parts)))):
            cause = f"the sheet is missing; '{titles[other]}' is not read in its place"
            problems.append(Problem(files[part], cause, is_error=is_required))
        elif not found and is_required:
            problems.append(Problem(files[part], "the sheet is missing"))

    settings = Settings(files[SETTINGS_SHEET])
    if SETTINGS_SHEET in titles:
        settings = sheet_settings(sheets[titles[SETTINGS_SHEET]], settings.file)
    check_format(settings)
    problems += settings.problems
    tables = {table: pd.DataFrame() for table in TABLES if table not in OPTIONAL_TABLES}
    problems += later_tables(settings, {table: files[table] for table in TABLES if table in titles})
    for table in tables_in(settings.format):
        if table in titles:
            grid = sheets[titles[table]]
            tables[table] = _table(table, grid, files[table], settings, problems)
    return assembled(settings, tables, files, problems, path.stem)


def case_sheets(case: Case) -> dict[str, pd.DataFrame]:
    """The sheets from which `load` reads the case back exactly."""
    rows: list[tuple[str, Any]] = []
    for key, value in settings_content(case).items():
        rows += value.items() if isinstance(value, dict) else [(key, value)]
    sheets = {SETTINGS_SHEET: pd.DataFrame(rows, columns=["setting", "value"], dtype=object)}
    for table in TABLES:
        if (frame := getattr(case, table)) is not None:
            sheets[table] = without_blank_columns(table, frame)
    return sheets


def _stored(value: object) -> tuple[object, str]:
    """A value as a cell holds it, and the cell's type."""
    if isinstance(value, bool | np.bool_):
        return bool(value), "b"
    if pd.isna(value) is True:
        return None, "n"
    if isinstance(value, Real) and isfinite(value):
        # As text, because openpyxl would round a float to 16 digits.
        return str(value) if isinstance(value, Integral) else repr(float(value)), "n"
    return str(value), "s"


def _check_fits(table: pd.DataFrame, where: str) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if len(table) >= SHEET_ROWS:
        raise InputError(f"{where}: {len(table):,} rows are more than Excel holds")
    for name, cells in table.items():
        for row, text in enumerate([name, *cells.tolist()], 1):
            if isinstance(text, str) and (
                len(text) > _CELL_CHARACTERS or ILLEGAL_CHARACTERS_RE.search(text)
            ):
                raise InputError(
                    f"{where}, row {row}, {name}: Excel holds neither control characters nor more "
                    f"than {_CELL_CHARACTERS:,} characters in a cell; choose another format"
                )


def _add_sheet(book: Any, title: str, table: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for at, (name, cells) in enumerate(table.items(), 1):
        longest = max(len(str(value)) for value in [name, *cells.head(100)])
        sheet.column_dimensions[get_column_letter(at)].width = min(longest, 32) + 3

    def cell(value: object, font: Any = None) -> Any:
        stored, kind = _stored(value)
        if stored is None:
            return None
        made = WriteOnlyCell(sheet, stored)
        made.data_type = kind  # else openpyxl takes =A1 for a formula and #N/A for an error
        if kind == "s":
            made.number_format = "@"  # stays text when someone edits it
        if font:
            made.font = font
        return made

    sheet.append([cell(str(name), Font(name="Calibri", size=11, bold=True)) for name in table])
    for row in table.itertuples(index=False, name=None):
        sheet.append([cell(value) for value in row])


def write_workbook(sheets: Mapping[str, pd.DataFrame], out: OutputFolder, name: str) -> None:
    """Text stays text, and numbers keep all their digits. A named index is a column."""
    import openpyxl  # slow to import, and most runs do not need it

    tables = {title: _with_named_index(table) for title, table in sheets.items()}
    for title, table in tables.items():
        _check_fits(table, sheet_label(Path(name), title))
    book = openpyxl.Workbook(write_only=True)
    book.properties.creator = "sim4dhs"
    for title, table in tables.items():
        _add_sheet(book, title, table)
    content = io.BytesIO()
    book.save(content)
    out.write_bytes(name, content.getvalue())


def _with_named_index(table: pd.DataFrame) -> pd.DataFrame:
    is_named = all(name is not None and name not in table.columns for name in table.index.names)
    return table.reset_index() if is_named else table
