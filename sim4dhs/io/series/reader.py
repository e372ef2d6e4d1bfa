"""From a file to a table in the names, units and steps of a series."""

from pathlib import Path

import pandas as pd

from sim4dhs.errors import CaseError, InputError, Problem
from sim4dhs.io.series import value_columns
from sim4dhs.io.series.headers import OVERALL, unit_named
from sim4dhs.io.series.options import Reading
from sim4dhs.io.series.steps import Steps, day_by_day, in_steps
from sim4dhs.io.series.time_columns import (
    CLOCK_NAMES,
    DATE_NAMES,
    TimeColumns,
    refuse_unread_key,
    time_columns,
    zone_in,
)
from sim4dhs.io.series.units import in_series_units
from sim4dhs.io.text import sheets
from sim4dhs.io.text.decoding import read_text
from sim4dhs.io.text.numbers import marks_shown
from sim4dhs.io.text.stamps import DATE, StampReader, zone_named
from sim4dhs.io.text.tables import Row, find_table, plain_name, read_numbers, split_text

_KNOWN = (*DATE_NAMES, *CLOCK_NAMES, *OVERALL)


def read_table(
    path: Path, reading: Reading, encoding: str | None, decimal: str | None, fill_gaps: bool
) -> tuple[pd.DataFrame, str, list[int], list[Problem]]:
    """The table with NaN in its gaps, the file's name, the row of each step, and the warnings.

    `encoding` and `decimal` are those of the case, and give way to those in `reading`.
    """
    cells, file, has_commas, problems, above = _cells(path, reading.encoding or encoding)
    cells = _without_ignored(cells, file, reading)
    time = time_columns(cells, reading)
    problems = [problem for problem in problems if problem.column not in time.columns]
    for row in above:
        if time.zone is None and (zone := zone_in(" ".join(row.cells))) and _names_zone(row):
            time, cause = time._replace(zone=zone), f"the stamps are read in {zone}, as stated here"
            problems.append(Problem(file, cause, row.number, is_error=False))
    cells, stamps = cells.drop(columns=time.columns), time.texts
    key = value_columns.meter_column(cells, stamps, reading)
    values, units = value_columns.without_remarks(
        cells.drop(columns=[key] if key else []), file, reading, problems
    )
    if decimal == "," and has_commas and marks_shown(values.stack().dropna()) == {"."}:
        decimal = None  # plain CSV, such as sim4dhs writes for any case
    numbers = _numbers(values, file, reading.decimal or decimal, has_commas, problems)
    columns = [value_columns.column_of(title, reading) for title in numbers]
    for at, column in enumerate(columns):
        if column.title in units:
            numbers[column.title], columns[at] = value_columns.in_one_unit(
                numbers[column.title], units[column.title], column, file
            )
    if key:
        numbers, columns, stamps = value_columns.by_meter(
            numbers, columns, stamps, cells[key], file, reading, problems
        )
    refuse_unread_key(numbers, stamps, file)
    steps = _steps(numbers, time._replace(texts=stamps), file, reading, problems)
    table, whole = in_series_units(
        steps.table,
        columns,
        steps.hours,
        file,
        reading,
        problems,
        read_at_end=steps.are_ends or time.are_spans,
        fill_gaps=fill_gaps,
    )
    table, rows = table.iloc[whole], steps.rows[whole]
    if steps.are_months:
        table, rows = day_by_day(table, rows)
        cause = "has monthly values; each holds for every day of its month"
        problems.append(Problem(file, cause, is_error=False))
    return table, file, rows.tolist(), problems


def _cells(
    path: Path, encoding: str | None
) -> tuple[pd.DataFrame, str, bool, list[Problem], list[Row]]:
    """The table of a CSV file or a workbook, its name in messages, whether commas part it, the
    findings, and the title rows. Of several sheets, that named "series" is read, or the first."""
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    grid: list[Row]
    if path.suffix.lower() in (*sheets.WORKBOOK_SUFFIXES, *sheets.OTHER_SPREADSHEETS):
        grids = {title: rows for title, rows in sheets.read_sheets(path).items() if rows}
        named = [title for title in grids if plain_name(title) == "series"]
        title = next(iter(named or grids), "")
        grid, file, separator, problems = grids.get(title, []), path.name, "", []
        if len(grids) > 1:
            file = sheets.sheet_label(path, title)
            cause = "only this sheet is read; name another 'series' to choose it"
            problems += [] if named else [Problem(file, cause, is_error=False)]
    else:
        file, (text, problems) = path.name, read_text(path, encoding)
        grid, separator = split_text(text, file, _KNOWN)
    at = _header_position(grid)
    above, grid = grid[:at], grid[at:]
    is_named = any(plain_name(cell) in _KNOWN for row in grid[:100] for cell in row.cells)
    cells, layout = find_table(grid, file, _KNOWN if is_named else ())
    return cells, file, separator == ",", problems + layout, above


def _header_position(grid: list[Row]) -> int:
    """The row above the first run of dates, if it is a header. Title rows may hold dates too."""
    dated = [{at for at, cell in enumerate(row.cells) if DATE.match(cell)} for row in grid[:100]]
    for first in range(1, len(dated) - 2):
        if dated[first] & dated[first + 1] & dated[first + 2]:
            has_units = first > 1 and any(map(unit_named, grid[first - 1].cells))
            at = first - 1 - (has_units and not grid[first - 1].cells[min(dated[first])])
            titles = [cell for cell in grid[at].cells if cell[:1].isalpha()]
            is_header = len(titles) > 1 and not any(unit_named(title) for title in titles[1:])
            return at if is_header and not dated[at] and not _follows_data(grid[:at]) else 0
    return 0


def _follows_data(above: list[Row]) -> bool:
    return any(DATE.match(row.cells[0]) for row in above)


def _names_zone(row: Row) -> bool:
    """As opposed to the time at which the export was made."""
    return not any(DATE.search(cell) for cell in row.cells)


def _without_ignored(cells: pd.DataFrame, file: str, reading: Reading) -> pd.DataFrame:
    if len(cells) < 2:
        raise CaseError([Problem(file, "needs at least two rows below the header")])
    cells = value_columns.with_unit_row(cells)
    cells = cells.loc[:, [not reading.is_ignored(title) for title in cells.columns]]
    if cells.columns.empty:
        raise CaseError([Problem(file, "--ignore leaves no column")])
    # Exports repeat titles such as Status or Unit after each column of values.
    titles, turns = cells.columns, cells.columns.to_series().groupby(level=0).cumcount()
    for at, (title, turn) in enumerate(turns.items()):
        if turn and not value_columns.is_remark(title, cells.iloc[:, at]):
            raise CaseError([Problem(file, "the column appears twice", column=title)])
    numbered = [f"{t} {turn + 1}" if turn else t for t, turn in zip(titles, turns, strict=True)]
    return cells.set_axis(numbered, axis=1)


def _numbers(
    cells: pd.DataFrame, file: str, decimal: str | None, has_commas: bool, problems: list[Problem]
) -> pd.DataFrame:
    """Adds to `problems`, and raises `CaseError` if there are errors among them."""
    columns = list(cells)
    cells, odd_cells = sheets.plain_cells(cells, file, columns, columns)
    numbers, odd_numbers = read_numbers(cells, file, columns, decimal, has_commas)
    problems += odd_cells + odd_numbers
    if errors := [problem for problem in problems if problem.is_error]:
        raise CaseError(errors + value_columns.unreadable(numbers, errors, file))
    return numbers


def _steps(
    numbers: pd.DataFrame, time: TimeColumns, file: str, reading: Reading, warnings: list[Problem]
) -> Steps:
    are_ends = True if time.are_ends else False if time.are_spans else None
    if reading.stamps:
        are_ends = reading.stamps == "end"
    elif are_ends:
        cause = "is read as the end of each step; --stamps start says otherwise"
        warnings.append(Problem(file, cause, column=str(time.texts.name), is_error=False))
    order = {None: None, True: "day", False: "month"}[reading.day_first]
    zone = None if reading.timezone is None else zone_named(reading.timezone)
    reader = StampReader(time.texts, file, are_ends)
    times = reader.times(zone, "year" if reading.year_first else order, time.zone)
    warnings += reader.warnings
    steps = in_steps(numbers, times, bool(reader.are_ends), file, warnings)
    # An end such as 00:59 falls a minute short of the next start.
    if time.span_min and not 0 <= (step_min := 60 * steps.hours[0]) - time.span_min <= 1.001:
        cause = (
            f"each row spans {time.span_min} minutes, but they start {step_min:g} minutes apart; "
            "give rows that follow each other without gap or overlap"
        )
        raise CaseError([Problem(file, cause, column=str(time.texts.name))])
    return steps
