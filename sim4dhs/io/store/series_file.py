"""Time series in CSV files and Excel workbooks."""

import re
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from sim4dhs.errors import CaseError, InputError, Problem
from sim4dhs.io.store.case_folder import CASE_FILES
from sim4dhs.io.store.output_folder import RUN_FILE, OutputFolder
from sim4dhs.io.store.workbook import write_workbook
from sim4dhs.io.text import sheets
from sim4dhs.io.text.decoding import read_text
from sim4dhs.io.text.stamps import DATE, StampReader, clock_change_hint, zone_named
from sim4dhs.io.text.tables import Row, find_table, plain_name, read_numbers, split_text
from sim4dhs.network.schema import SERIES
from sim4dhs.network.series import MOST_STEPS, Series

_DATE_NAMES = ("date", "datum", "dato", "datetime", "date_time", "timestamp", "time_stamp")
_CLOCK_NAMES = ("time", "zeit", "uhrzeit", "tid")
_HOUR_NAMES = ("hour", "stunde")
_KNOWN = (*_DATE_NAMES, *_CLOCK_NAMES, "plant_kw", *(spec.name for spec in SERIES["network"]))
_EXCEL_MIDNIGHT = ("1 day, 0:00:00", "1900-01-01")  # how a cell with 24:00 arrives
_MOST_PROBLEMS = 20


class _Readings(NamedTuple):
    """Numbers at equal steps, with NaN in the gaps, and the row of the file at or after each."""

    table: pd.DataFrame
    file: str
    rows: list[int]
    warnings: list[Problem]


def load_series(
    path: str | PathLike[str],
    *,
    timezone: str | None = None,
    day_first: bool | None = None,
    fill_gaps: bool = False,
) -> Series:
    """Read a CSV file or a workbook with a time stamp in each row.

    timezone: such as "Europe/Copenhagen", for stamps in local clock time.
    day_first: whether 01/02/2024 is in February; only needed where the file does not tell.
    fill_gaps: interpolate missing rows and empty cells, in place of refusing them.
    """
    table, file, rows, warnings = _read(path, timezone, day_first)
    if (is_gap := table.isna()).any(axis=None):
        at = int(is_gap.any(axis=1).argmax())
        time, count = table.index[at], int(is_gap.any(axis=1).sum())
        column = None if is_gap.iloc[at].all() else is_gap.iloc[at].idxmax()
        cause = f"no value for {time}, the first of {count:,} step(s) with gaps; "
        cause += "they are interpolated" if fill_gaps else "add the values, or use --fill-gaps"
        problem = Problem(file, cause + clock_change_hint(time), rows[at], column, not fill_gaps)
        if not fill_gaps:
            raise CaseError([problem])
        table, warnings = table.interpolate(limit_direction="both"), [*warnings, problem]
    return Series(table, file, rows=rows, warnings=warnings)


def load_meters(
    path: str | PathLike[str], *, timezone: str | None = None, day_first: bool | None = None
) -> Series:
    """As `load_series`, but gaps stay, as NaN. For `fit_loads` and `split_load`."""
    table, file, rows, warnings = _read(path, timezone, day_first)
    return Series(table, file, rows=rows, warnings=warnings)


def save_series(series: Series, path: str | PathLike[str]) -> None:
    """Write a .csv or .xlsx file for `load_series`. Only an unedited earlier save is replaced."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"A series is saved as .csv or .xlsx, not as '{path.name}'.")
    if (path.parent / RUN_FILE).exists():
        raise InputError(f"{path.parent} holds results, which a rerun replaces; save elsewhere.")
    if path.name.lower() in CASE_FILES:
        raise InputError(f"{path.name} is the name of a case's table; choose another.")
    folder = OutputFolder(path.parent, will_write=[path.name], keep_previous=True, beside_case=True)
    with folder as out:
        if path.suffix.lower() == ".csv":
            out.write_table(path.name, series.table)
        else:
            write_workbook({"series": series.table}, out, path.name)


def _read(
    path: str | PathLike[str], timezone: str | None = None, day_first: bool | None = None
) -> _Readings:
    zone = None if timezone is None else zone_named(timezone)
    cells, file, has_commas, problems = _cells(Path(path).expanduser())
    if len(cells) < 2:
        raise CaseError([Problem(file, "needs at least two rows below the header")])
    if cells.columns.has_duplicates:
        twice = cells.columns[cells.columns.duplicated()][0]
        raise CaseError([Problem(file, "the column appears twice", column=twice)])
    texts, time_columns = _stamp_texts(cells)
    problems = [problem for problem in problems if problem.column not in time_columns]
    cells = cells.drop(columns=time_columns)
    for name in list(cells):
        if not (first := _first(cells[name])) or (DATE.match(first) and ":" in first):
            cause = "holds further time stamps" if first else "is empty"
            problems.append(Problem(file, f"{cause}; left out", column=name, is_error=False))
            del cells[name]
    if cells.columns.empty:
        raise CaseError([Problem(file, "has no column of values beside the time stamps")])
    numbers = _numbers(cells, file, has_commas, problems)
    reader = StampReader(texts, file)
    times = reader.times(zone, day_first)
    return _at_equal_steps(numbers, times, file, problems + reader.warnings)


def _cells(path: Path) -> tuple[pd.DataFrame, str, bool, list[Problem]]:
    """The table of a CSV file or a workbook, its name in messages, whether commas part it, and
    the findings. Of several sheets, that named "series" is read, or else the first."""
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
        file, (text, problems) = path.name, read_text(path)
        grid, separator = split_text(text, file, _KNOWN)
    is_named = any(plain_name(cell) in _KNOWN for row in grid[:100] for cell in row.cells)
    cells, layout = find_table(grid, file, _KNOWN if is_named else ())
    return cells, file, separator == ",", problems + layout


def _numbers(
    cells: pd.DataFrame, file: str, has_commas: bool, problems: list[Problem]
) -> pd.DataFrame:
    """Adds to `problems`, and raises `CaseError` if there are errors among them."""
    columns = list(cells)
    cells, odd_cells = sheets.plain_cells(cells, file, columns, columns)
    numbers, odd_numbers = read_numbers(cells, file, columns, comma_separated=has_commas)
    problems += odd_cells + odd_numbers
    if errors := [problem for problem in problems if problem.is_error]:
        raise CaseError(errors[:_MOST_PROBLEMS])
    return numbers


def _first(cells: pd.Series) -> str:
    return next((cell for cell in cells if isinstance(cell, str)), "")


def _stamp_texts(cells: pd.DataFrame) -> tuple[pd.Series, list[str]]:
    """Date and clock as one text, and the columns that they come from."""
    firsts = {name: _first(cells[name]) for name in cells}
    dated = [name for name, first in firsts.items() if DATE.match(first)]
    named = [name for name in (*_DATE_NAMES, *_CLOCK_NAMES) if name in cells]
    columns = [*dated, *named, *cells][:1]
    texts = [str(cell or "") for cell in cells[columns[0]].tolist()]
    clocks = [
        name
        for name, first in firsts.items()
        if name not in columns
        and (re.match(r"\d\d?:\d\d", first) or plain_name(name) in _CLOCK_NAMES + _HOUR_NAMES)
    ]
    if clocks and not any(":" in text for text in texts):
        columns.append(clocks[0])
        given = [str(cell or "?") for cell in cells[clocks[0]].tolist()]
        texts = [f"{day} {clock}" for day, clock in zip(texts, _clock_texts(given), strict=True)]
    if any(plain_name(name).split("_")[-1] == "utc" for name in columns):
        texts = [f"{t}Z" if re.search(r"[ T][\d:.]+$", t) else t for t in texts]
    return pd.Series(texts, cells.index, dtype=object, name=" and ".join(columns)), columns


def _clock_texts(cells: list[str]) -> list[str]:
    """A column of plain numbers holds Excel's fractions of a day, or whole hours."""
    numbers = pd.to_numeric([cell.replace(",", ".") for cell in cells], errors="coerce")
    is_fractions, is_hours = ((numbers >= 0) & (numbers <= 1)).all(), np.isin(numbers, range(25))
    if is_hours.all():
        return [f"{hour:.0f}:00" for hour in numbers]
    if is_fractions:
        seconds = np.rint(numbers * 86_400).astype(int)
        return [f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds]
    return ["24:00" if cell in _EXCEL_MIDNIGHT else cell for cell in cells]


def _at_equal_steps(
    numbers: pd.DataFrame, times: pd.DatetimeIndex, file: str, warnings: list[Problem]
) -> _Readings:
    if not times.is_monotonic_increasing:
        warnings.append(Problem(file, "the rows are not in order of time; sorted", is_error=False))
    order = times.argsort(kind="stable")
    table, rows = numbers.iloc[order].set_axis(times[order]), numbers.index[order]
    is_repeat = table.index.duplicated()
    for at in np.flatnonzero(is_repeat).tolist():
        hint = clock_change_hint(time := table.index[at])
        if hint or not table.iloc[at].equals(table.iloc[at - 1]):
            cause = f"{time} is also in row {rows[at - 1]}; remove one of them{hint}"
            raise CaseError([Problem(file, cause, rows[at])])
    if is_repeat.any():
        cause = f"repeats an earlier row; {is_repeat.sum():,} such row(s) left out"
        warnings.append(Problem(file, cause, rows[is_repeat][0], is_error=False))
    table, rows = table[~is_repeat], rows[~is_repeat]
    if len(table) < 2:
        raise CaseError([Problem(file, "needs at least two different time stamps")])

    times = table.index
    steps_s = (times[1:] - times[:-1]).total_seconds().to_numpy()
    step_s = float(pd.Series(steps_s).mode().iloc[0])
    is_odd = steps_s % step_s != 0
    if is_odd.any() or steps_s.sum() / step_s > min(100 * len(table), MOST_STEPS):
        at = int((is_odd if is_odd.any() else steps_s).argmax()) + 1
        cause = (
            f"{times[at]} comes {steps_s[at - 1] / 60:,.10g} minutes after row {rows[at - 1]}, but "
            f"the usual step is {step_s / 60:g} minutes; correct the stamps so that steps are equal"
        )
        raise CaseError([Problem(file, cause, rows[at])])
    count = round(steps_s.sum() / step_s) + 1
    every = pd.date_range(times[0], periods=count, freq=pd.Timedelta(seconds=step_s), name="time")
    return _Readings(table.reindex(every), file, rows[times.searchsorted(every)].tolist(), warnings)
