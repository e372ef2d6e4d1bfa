"""The CSV files in the folders of DHNx and OpenDHN."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from sim4dhs.errors import CaseError, InputError, Problem
from sim4dhs.io.importing.draft import Draft, ImportOptions
from sim4dhs.io.importing.foreign_columns import account_for
from sim4dhs.io.text import tables as text_tables
from sim4dhs.io.text.decoding import read_text
from sim4dhs.io.text.limits import check_count, check_file_size


def _stop_at_errors(problems: list[Problem]) -> None:
    if any(problem.is_error for problem in problems):
        raise CaseError(problems)


def _check_file(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path.name} is missing in {path.parent}.")
    check_file_size(path)


def read_elements(
    path: Path,
    options: ImportOptions,
    problems: list[Problem],
    texts: Sequence[str],
    numbers: Sequence[str] = (),
) -> pd.DataFrame:
    """A table with all `numbers` as columns, blank if absent. Warnings are added to `problems`."""
    _check_file(path)
    table, found = text_tables.read_table(
        path, [*texts, *numbers], numbers, options.encoding, options.decimal
    )
    check_count(len(table), "rows", path.name)
    twice = table.columns[table.columns.duplicated()]
    found += [Problem(path.name, "the column appears twice", column=name) for name in twice]
    _stop_at_errors(found)
    problems += [problem for problem in found if not str(problem.column).startswith("column_")]
    ignored = [name for name in numbers if name in table and options.ignores(name, path.name)]
    table = table.drop(columns=ignored)
    return table.assign(**{name: float("nan") for name in numbers if name not in table})


def with_mapped(
    name: str,
    ours: pd.DataFrame,
    raw: pd.DataFrame,
    file: str,
    meanings: Mapping[str, str],
    options: ImportOptions,
    draft: Draft,
) -> pd.DataFrame:
    """`ours` with what `--column` maps in `raw`, whose columns are entered in the ledger."""
    draft.ledger.read(file, "table", file, name)
    raw = raw.dropna(axis=1, how="all")
    return ours.assign(**account_for(name, raw, file, meanings, options, draft))


def list_other_files(folder: Path, options: ImportOptions, draft: Draft) -> None:
    read = {entry.file for entry in draft.ledger.entries.values()}
    for path in sorted(folder.rglob("*.csv")):
        if path.name not in read:
            if options.ignores(path.name) or options.role_for(path.name) == "ignore":
                draft.ledger.ignored(path.name, "file", path.name)
            else:
                draft.ledger.unread(path.name, "file", path.name, "it is no part of the format")


def required(table: pd.DataFrame, file: str, *names: str) -> pd.Series:
    """The first of these columns that the table has."""
    for name in names:
        if name in table:
            return table[name]
    raise CaseError([Problem(file, "the column is missing", column=names[0])])


def flags(values: pd.Series, file: str) -> pd.Series:
    words = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
    found = values.map(lambda cell: words.get(str(cell).lower()))
    cause = "'{}' is neither true nor false"
    bad = values[found.isna()].head(10)
    _stop_at_errors([Problem(file, cause.format(v or ""), row, bad.name) for row, v in bad.items()])
    return found.astype(bool)


def read_snapshots(path: Path, options: ImportOptions) -> pd.DataFrame:
    """One row for each snapshot, named by the first column, and one column for each element."""
    _check_file(path)
    grid, separator = text_tables.split_text(read_text(path, options.encoding)[0], path.name)
    if len(grid) < 2:
        raise InputError(f"{path.name} has no row of values below its header.")
    header, body = grid[0].cells, grid[1:]
    cause = f"does not have the header's {len(header)} cells"
    _stop_at_errors(
        [Problem(path.name, cause, r.number) for r in body if len(r.cells) != len(header)]
    )
    table = pd.DataFrame([r.cells[1:] for r in body], [r.number for r in body], header[1:], object)
    table, found = text_tables.read_numbers(
        table, path.name, header[1:], options.decimal, separator == ","
    )
    _stop_at_errors(found)
    table.index = pd.Index([row.cells[0] for row in body])
    if not (table.index.is_unique and table.columns.is_unique):
        raise InputError(f"{path.name} names a snapshot or an element twice.")
    return table


def at_snapshot(table: pd.DataFrame, snapshot: str, file: str) -> pd.Series:
    if snapshot not in table.index:
        raise InputError(f"{file} has no snapshot '{snapshot}'.")
    return table.loc[snapshot]
