"""Import a network from a utility's own workbook or CSV files."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from sim4dhs.errors import CaseError, Problem, name_some
from sim4dhs.io.importing.columns import recognise, role_of
from sim4dhs.io.importing.draft import Draft, ImportOptions, Note
from sim4dhs.io.importing.fittings import FITTINGS
from sim4dhs.io.importing.grids import ForeignTable, csv_table, table_in
from sim4dhs.io.importing.mounting import mount_between_nodes
from sim4dhs.io.store.case_parts import check_format
from sim4dhs.io.store.case_settings import Settings, read_settings, sheet_settings
from sim4dhs.io.store.output_folder import SETTINGS_FILE
from sim4dhs.io.text.sheets import (
    OTHER_SPREADSHEETS,
    WORKBOOK_SUFFIXES,
    BadCell,
    NumberCell,
    read_sheets,
    sheet_label,
)
from sim4dhs.io.text.tables import Row, plain_name
from sim4dhs.network.typed_values import as_texts

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_SETTINGS_SHEETS = ("settings", "einstellungen")
_SIDES = ("supply", "return")
_DEMANDS = ["heat_kw", "annual_heat_kwh"]


def _skip(file: str, reason: str, draft: Draft) -> None:
    draft.notes.append(Note("not modelled", "table skipped", f"{file} is not read: {reason}."))


def _files(paths: Iterable[Path], draft: Draft) -> list[Path]:
    suffixes = _TEXT_SUFFIXES + WORKBOOK_SUFFIXES
    files = []
    for path in paths:
        if not path.is_dir():
            files.append(path)
            continue
        try:
            entries = sorted(e for e in path.iterdir() if not e.name.startswith((".", "~$")))
        except OSError as error:
            raise CaseError([Problem(str(path), f"cannot be read: {error.strerror}")]) from None
        for entry in entries:
            if entry.suffix.lower() in suffixes or entry.name.lower() == SETTINGS_FILE:
                files.append(entry)
            else:
                _skip(entry.name, "it is neither a CSV file nor an .xlsx workbook", draft)
    return list(dict.fromkeys(files))


def _use_settings(found: list[Settings], options: ImportOptions, draft: Draft) -> ImportOptions:
    if not found:
        return options
    settings, *others = found
    check_format(settings)
    draft.problems += settings.problems
    draft.problems += [Problem(o.file, f"{settings.file} holds settings too") for o in others]
    draft.name, draft.crs = settings.name or draft.name, settings.crs or draft.crs
    draft.operation, draft.placement = (settings.sections[s] for s in ("operation", "placement"))
    draft.files["settings"] = settings.file
    draft.notes.append(Note("read", "table", f"{settings.file} holds the settings."))
    return replace(
        options,
        encoding=options.encoding or settings.encoding,
        decimal=options.decimal or settings.decimal,
    )


def _foreign_tables(
    files: list[Path], options: ImportOptions, draft: Draft
) -> tuple[list[ForeignTable], ImportOptions]:
    """All tables, and the options completed by the settings among them."""
    settings, texts = [], []
    sheets: list[tuple[str, str, list[Row]]] = []
    for path in files:
        if path.suffix.lower() == ".toml":
            settings.append(read_settings(path, options.encoding))
        elif path.suffix.lower() in WORKBOOK_SUFFIXES + OTHER_SPREADSHEETS:
            grids = {title: grid for title, grid in read_sheets(path).items() if grid}
            for title, grid in grids.items():
                label = sheet_label(path, title)
                named = role_of(title, [], options)
                if plain_name(title) in _SETTINGS_SHEETS and not named:
                    settings.append(sheet_settings(grid, label))
                else:  # a lone "Sheet1" goes by its file's name
                    sheets.append((title if named or len(grids) > 1 else path.name, label, grid))
        else:
            texts.append(path)
    options = _use_settings(settings, options, draft)
    tables = [table_in(*sheet, options) for sheet in sheets]
    for path in texts:
        try:
            tables.append(csv_table(path, options))
        except CaseError as error:
            if role_of(path.name, [], options) not in (None, "ignore") or path.suffix == ".csv":
                raise
            _skip(path.name, error.problems[0].cause, draft)
    return tables, options


def _by_role(
    tables: list[ForeignTable], options: ImportOptions, draft: Draft
) -> dict[str, list[tuple[ForeignTable, str]]]:
    """The tables for each of ours. Columns only decide where no name does: valves have a DN too."""

    def ours(role: str | None) -> str | None:
        return "pipes" if role in _SIDES else role

    named = {ours(role_of(table.name, [], options)) for table in tables}
    found: dict[str, list[tuple[ForeignTable, str]]] = {}
    for table in tables:
        role = role_of(table.name, table.cells.columns, options)
        if role == "ignore":
            _skip(table.file, "as asked", draft)
        elif role is None or (role in named and not role_of(table.name, [], options)):
            fix = f'--layer "{table.name}={role or "ROLE"}"'
            _skip(table.file, f"if it is part of the network, say so with {fix}", draft)
        elif role in FITTINGS and not _names_pipes(role, table, options):
            _skip(table.file, f"no column names the pipe of these {role}, or two nodes", draft)
        else:
            found.setdefault(ours(role) or role, []).append((table, role))
            what = f"{role} pipes" if role in _SIDES else role
            draft.notes.append(Note("read", "table", f"{table.file} holds the {what}."))
    return found


def _names_pipes(name: str, table: ForeignTable, options: ImportOptions) -> bool:
    columns = set(_recognised(name, table, options, Draft("")))
    return len(table.cells) > 0 and ("pipe" in columns or {"from", "to"} <= columns)


def _recognised(
    name: str, table: ForeignTable, options: ImportOptions, draft: Draft
) -> pd.DataFrame:
    by_comma = table.comma_separated
    frame = recognise(
        name, table.cells, table.file, options, draft, comma_separated=by_comma, name=table.name
    )
    return frame.map(lambda cell: str(cell) if isinstance(cell, NumberCell | BadCell) else cell)


def _with_side(pipes: pd.DataFrame, role: str, roles: set[str], draft: Draft) -> pd.DataFrame:
    if role not in _SIDES or "side" in pipes:
        return pipes
    if len(roles) == 1:
        text = f"There are only {role} pipes; each is taken for a supply and a return pipe."
        draft.notes.append(Note("assumed", "side", text))
        return pipes
    return pipes.assign(side=role)


def _joined(name: str, frames: list[pd.DataFrame], file: str, draft: Draft) -> pd.DataFrame:
    """One table, numbered as if its parts stood below one header."""
    joined = pd.concat([frame.loc[:, ~frame.columns.duplicated()] for frame in frames])
    joined.index = pd.RangeIndex(2, len(joined) + 2)
    if name == "pipes" and {"id", "side"} <= set(joined):
        ids = as_texts(joined["id"])
        twins = ids.notna() & ids.duplicated(keep=False) & joined["side"].eq("return")
        if twins.any():
            joined.loc[twins, "id"] = ids[twins] + " return"
            text = f"{file}: {twins.sum()} return pipes share an id, so theirs ends in 'return'."
            draft.notes.append(Note("repaired", "ids", text))
    return joined


def _nodes_from_pipes(draft: Draft) -> None:
    pipes = draft.tables["pipes"]
    ends = [as_texts(pipes[end]) for end in ("from", "to") if end in pipes]
    ids = pd.concat(ends).sort_index(kind="stable").dropna().unique() if ends else []
    draft.tables["nodes"] = pd.DataFrame({"id": pd.Series(ids, dtype=object)})
    draft.files["nodes"] = draft.files["pipes"]
    text = f"There is no table of nodes; the {len(ids)} nodes are the ends of the pipes."
    draft.notes.append(Note("assumed", "nodes", text))


def _sinks_from_nodes(table: ForeignTable, options: ImportOptions, draft: Draft) -> None:
    """A table of nodes may carry the demand itself."""
    trial = Draft(draft.name)
    demands = _recognised("sinks", table, options, trial).filter(_DEMANDS)
    draft.problems += [problem for problem in trial.problems if problem.column in _DEMANDS]
    if demands.empty or "id" not in draft.tables["nodes"]:
        return
    draft.notes += [note for note in trial.notes if "is id" not in note.text]
    ids = draft.tables["nodes"]["id"]
    draft.tables["sinks"] = demands.assign(id=ids, node=ids)[demands.fillna(0).ne(0).any(axis=1)]
    draft.files["sinks"] = table.file
    draft.notes.append(Note("assumed", "sinks", f"{table.file}: a node with a demand is a sink."))


def _place_by_id(name: str, draft: Draft) -> None:
    table, nodes = draft.tables[name], draft.tables["nodes"]
    if "node" in table or "id" not in table or "id" not in nodes:
        return
    if as_texts(table["id"]).isin(as_texts(nodes["id"])).all():
        draft.tables[name] = table.assign(node=table["id"])
        text = f"{draft.files[name]} names no nodes; each row is at the node that has its id."
        draft.notes.append(Note("assumed", "nodes", text))


def read_tables(paths: Sequence[Path], options: ImportOptions) -> Draft:
    """The draft of workbooks, CSV files or folders of them, with or without a `case.toml`."""
    first = paths[0].resolve()
    is_whole = first.is_dir() or (len(paths) == 1 and first.suffix.lower() in WORKBOOK_SUFFIXES)
    draft = Draft(first.stem if is_whole else first.parent.name, crs=options.crs)
    tables, options = _foreign_tables(_files(paths, draft), options, draft)
    found = _by_role(tables, options, draft)
    for name, parts in found.items():
        roles = {role for _, role in parts}
        frames = []
        for table, role in parts:
            draft.problems += table.problems
            frames.append(_with_side(_recognised(name, table, options, draft), role, roles, draft))
        file = " + ".join(table.file for table, _ in parts)
        draft.files[name] = file
        draft.tables[name] = frames[0] if len(frames) == 1 else _joined(name, frames, file, draft)
        if twice := [
            title for frame in frames for title in frame.columns[frame.columns.duplicated()]
        ]:
            raise CaseError([Problem(file, f"the column {name_some(twice)} appears twice")])
    if "sinks" not in found and len(found.get("nodes", [])) == 1:
        _sinks_from_nodes(found["nodes"][0][0], options, draft)
    if "pipes" in found:
        mount_between_nodes(draft)
    if "pipes" in found and "nodes" not in found:
        _nodes_from_pipes(draft)
    for name in ("sinks", "sources"):
        if {name, "nodes"} <= draft.tables.keys():
            _place_by_id(name, draft)
    return draft
