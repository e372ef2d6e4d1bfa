"""Time series in CSV files and Excel workbooks."""

import re
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from sim4dhs.errors import CaseError, InputError, Problem
from sim4dhs.io.series.options import Reading
from sim4dhs.io.series.reader import read_table
from sim4dhs.io.store.case_folder import CASE_FILES
from sim4dhs.io.store.case_settings import Settings, read_settings, sheet_settings
from sim4dhs.io.store.output_folder import RUN_FILE, SETTINGS_FILE, OutputFolder
from sim4dhs.io.store.results_folder import Result
from sim4dhs.io.store.results_series import series_in, series_of
from sim4dhs.io.store.workbook import SETTINGS_SHEET, write_workbook
from sim4dhs.io.text.sheets import WORKBOOK_SUFFIXES, read_sheets
from sim4dhs.io.text.stamps import clock_change_hint
from sim4dhs.io.text.tables import plain_name
from sim4dhs.network.series import Series


def load_series(
    path: str | PathLike[str] | Result,
    *,
    timezone: str | None = None,
    day_first: bool | None = None,
    fill_gaps: bool = False,
    case: str | PathLike[str] | None = None,
    **options: Any,
) -> Series:
    """Read a CSV file or a workbook with a time stamp in each row.

    `path` may also be a result of `dispatch`, `operate` or `aggregate`, or its folder. That gives
    the series with the result's decisions, exactly, and takes no options.

    timezone: such as "Europe/Copenhagen", for stamps in local clock time.
    day_first: whether 01/02/2024 is in February; only needed where the file does not tell.
    fill_gaps: interpolate missing rows and empty cells, in place of refusing them.
    case: the path of a case that may state `decimal` and `encoding`; else the file's folder.

    Further options, for where the file does not tell:
    year_first: whether 24-01-15 is in 2024.
    stamps: "start" or "end", the moment of its step that a stamp marks.
    readings, unit: heat is "power", "energy" in each step or "cumulative", in a unit such as
        "MWh". Either may be a dictionary by column.
    columns: the file's title for each name, as in {"demand_kw": "Leistung [MW]"}.
    ignore: titles of columns, or meters, to leave out.
    encoding, decimal: as in case.toml, over which they win.
    ids: the case's sinks; a column with such a title is taken as it stands.
    """
    reading = Reading(timezone, day_first, **options)
    if not isinstance(path, str | PathLike):
        _refuse_options(reading, fill_gaps, "A result")
        return series_of(path)
    series = read_series(path, reading, case, "fill" if fill_gaps else "refuse")
    reading.refuse_unused()
    return series


def load_meters(
    path: str | PathLike[str],
    *,
    timezone: str | None = None,
    day_first: bool | None = None,
    case: str | PathLike[str] | None = None,
    **options: Any,
) -> Series:
    """As `load_series`, but gaps stay, as NaN. For `fit_loads` and `split_load`."""
    reading = Reading(timezone, day_first, **options)
    series = read_series(path, reading, case, "keep")
    reading.refuse_unused()
    return series


def read_series(
    path: str | PathLike[str], reading: Reading, case: str | PathLike[str] | None, gaps: str
) -> Series:
    """`gaps` is "refuse", "fill" or "keep"."""
    path, fills = Path(path).expanduser(), gaps == "fill"
    if path.is_dir():
        series = series_in(path)
        if reading.files == 1:  # else they may be meant for the other file
            _refuse_options(reading, fills, f"The series in {path}")
        return series
    settings = _settings_in(Path(case).expanduser() if case else path.parent)
    try:
        table, file, rows, warnings = read_table(
            path, reading, settings.encoding, settings.decimal, fills
        )
    except CaseError as error:
        raise CaseError(map(_with_options, error.problems)) from None
    if gaps != "keep" and table.isna().any(axis=None):
        warnings.append(_gap_problem(table, file, rows, fills))
        if not fills:
            raise CaseError(warnings[-1:])
        table = table.interpolate(limit_direction="both")
    return Series(table, file, rows=rows, warnings=map(_with_options, warnings))


def _refuse_options(reading: Reading, fills: bool, what: str) -> None:
    plain = Reading()
    names = (f.name for f in fields(Reading) if f.init and f.name not in ("ids", "files"))
    given = [n for n in names if getattr(reading, n) not in (getattr(plain, n), {})]
    if given := given + ["fill_gaps"] * fills:
        option = {"day_first": "date-order", "year_first": "date-order", "columns": "column"}
        raise InputError(
            f"{what} is read as it was planned, so --"
            f"{option.get(given[0], given[0]).replace('_', '-')} has no effect. To change it, "
            "give its series.csv as a file."
        )


def _settings_in(case: Path) -> Settings:
    if case.suffix.lower() in WORKBOOK_SUFFIXES and case.is_file():
        sheets = {plain_name(title): rows for title, rows in read_sheets(case).items()}
        return sheet_settings(sheets.get(SETTINGS_SHEET, []), case.name)
    folder = case.parent if case.name.lower() == SETTINGS_FILE else case
    found = next(folder.glob("[cC][aA][sS][eE].[tT][oO][mM][lL]"), None)
    return read_settings(found) if found else Settings(SETTINGS_FILE)


def _with_options(problem: Problem) -> Problem:
    """A series may have no case.toml, so advice names the options that always work."""
    cause = re.sub(r'(decimal|encoding) = "([^"]+)"( in case\.toml)?', r"--\1 \2", problem.cause)
    return replace(problem, cause=cause)


def _gap_problem(table: pd.DataFrame, file: str, rows: list[int], fills: bool) -> Problem:
    is_gap = table.isna()
    at = int(is_gap.any(axis=1).argmax())
    time, count = table.index[at], int(is_gap.any(axis=1).sum())
    column = None if is_gap.iloc[at].all() else is_gap.iloc[at].idxmax()
    cause = f"no value for {time}, the first of {count:,} step(s) with gaps; "
    cause += "they are interpolated" if fills else "add the values, or use --fill-gaps"
    return Problem(file, cause + clock_change_hint(time), rows[at], column, not fills)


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
