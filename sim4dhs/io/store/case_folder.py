"""Load and save a case as a folder of `case.toml` and CSV tables."""

from os import PathLike
from pathlib import Path

import pandas as pd

from sim4dhs.errors import CaseError, InputError, Problem, name_some
from sim4dhs.io.store.case_parts import (
    assembled,
    check_format,
    columns_of,
    later_tables,
    without_blank_columns,
)
from sim4dhs.io.store.case_settings import Settings, read_settings, settings_text
from sim4dhs.io.store.output_folder import SETTINGS_FILE, OutputFolder
from sim4dhs.io.store.workbook import read_case_workbook
from sim4dhs.io.text.sheets import OTHER_SPREADSHEETS, WORKBOOK_SUFFIXES
from sim4dhs.io.text.tables import read_table
from sim4dhs.network.case import Case
from sim4dhs.network.schema import OPTIONAL_TABLES, TABLES, tables_in
from sim4dhs.network.typed_values import near_miss

CASE_FILES = (SETTINGS_FILE, *(f"{table}.csv" for table in TABLES))


def _listing(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError as error:
        raise CaseError([Problem(str(folder), f"cannot be read: {error.strerror}")]) from None


def _case_folder(path: Path) -> Path:
    if path.is_file() and path.name.lower() == SETTINGS_FILE:
        path = path.parent
    if not path.is_dir():
        cause = f"is neither a case folder nor its {SETTINGS_FILE} nor an .xlsx workbook"
        raise CaseError([Problem(str(path), cause if path.exists() else "no such folder")])
    if not any(entry.name.lower() in CASE_FILES for entry in _listing(path)):
        cause = f"is not a case: it holds no {SETTINGS_FILE} and none of the tables"
        raise CaseError([Problem(str(path), cause)])
    return path


def _look_alike(name: str, entries: list[Path]) -> str | None:
    """A file that was probably meant to be `name`, such as `sink.csv` or `case.toml.txt`."""
    strangers = {e.name.lower(): e.name for e in entries if e.name.lower() not in CASE_FILES}
    same_stem = (s for s in strangers if s.split(".")[0] == name.split(".")[0] and "." in s)
    return strangers.get(next(same_stem, None) or near_miss(name, strangers) or "")


def _find(name: str, entries: list[Path], problems: list[Problem], required: bool) -> Path | None:
    found = [entry for entry in entries if entry.name.lower() == name]
    if len(found) == 1:
        return found[0]
    if found:
        names = name_some([entry.name for entry in found])
        problems.append(Problem(name, f"is there more than once, as {names}; keep one"))
    elif other := _look_alike(name, entries):
        cause = f"the file is missing; '{other}' is not read in its place"
        problems.append(Problem(name, cause, is_error=required))
    elif required:
        problems.append(Problem(name, "the file is missing"))
    return None


def _read(table: str, path: Path, settings: Settings, problems: list[Problem]) -> pd.DataFrame:
    known, numeric = columns_of(table, settings.format)
    try:
        frame, found = read_table(path, known, numeric, settings.encoding, settings.decimal)
    except CaseError as error:
        frame, found = pd.DataFrame(), list(error.problems)
    problems += found
    return frame


def load(path: str | PathLike[str]) -> Case:
    """Read a case from its folder, its `case.toml` or an Excel workbook.

    Raises `CaseError` with every problem found; lesser findings are in `case.warnings`.
    """
    path = Path(path).expanduser()
    if path.suffix.lower() in WORKBOOK_SUFFIXES + OTHER_SPREADSHEETS and not path.is_dir():
        return read_case_workbook(path)
    folder = _case_folder(path)
    entries = _listing(folder)
    problems: list[Problem] = []
    found = _find(SETTINGS_FILE, entries, problems, required=True)
    settings = read_settings(found) if found else Settings(SETTINGS_FILE)
    check_format(settings)
    problems += settings.problems

    files, tables = {"settings": settings.file}, {}
    present = {
        entry.stem.lower(): entry.name for entry in entries if entry.suffix.lower() == ".csv"
    }
    problems += later_tables(settings, present)
    for table in tables_in(settings.format):
        required = table not in OPTIONAL_TABLES
        found = _find(f"{table}.csv", entries, problems, required)
        files[table] = found.name if found else f"{table}.csv"
        if found or required:
            tables[table] = _read(table, found, settings, problems) if found else pd.DataFrame()
    return assembled(settings, tables, files, problems, folder.resolve().name)


def write_case(case: Case, out: OutputFolder, prefix: str = "") -> None:
    """Add a case to an open output folder, which was made with `will_write=CASE_FILES`."""
    out.write_text(prefix + SETTINGS_FILE, settings_text(case))
    for table in TABLES:
        frame = getattr(case, table)
        if frame is None:
            out.discard(f"{prefix}{table}.csv")
        else:
            out.write_table(f"{prefix}{table}.csv", without_blank_columns(table, frame))


def save(case: Case, path: str | PathLike[str]) -> None:
    """Write a case that `load` reads back exactly. Only an unedited earlier save is replaced."""
    if not isinstance(case, Case):
        raise InputError(f"A {type(case).__name__} is no case; `save_results` writes a result.")
    with OutputFolder(path, will_write=CASE_FILES, keep_previous=True) as out:
        write_case(case, out)
