"""Import a network from a utility's own workbook or CSV files."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import pandas as pd

from sim4dhs.errors import CaseError, Problem, name_some
from sim4dhs.io.importing.columns import recognise, role_of
from sim4dhs.io.importing.draft import PARALLEL_LINES, Draft, ImportOptions, Note
from sim4dhs.io.importing.fittings import FITTINGS
from sim4dhs.io.importing.grids import ForeignTable, csv_table, table_in
from sim4dhs.io.importing.ledger import Choice, Kind
from sim4dhs.io.importing.mounting import mount_between_nodes
from sim4dhs.io.importing.node_tables import node_roles
from sim4dhs.io.importing.vocabulary import TERMS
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
from sim4dhs.network.cross_checks import repeated_pipes
from sim4dhs.network.schema import TABLES
from sim4dhs.network.typed_values import Findings, as_texts, typed_table

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_SETTINGS_SHEETS = ("settings", "einstellungen")
_AS_ASKED = "as asked"
_SIDES = ("supply", "return")
_DEMANDS = ["heat_kw", "annual_heat_kwh", "mass_flow_kg_per_s"]


def _skip(file: str, kind: Kind, name: str, reason: str, draft: Draft) -> None:
    if reason == _AS_ASKED:
        draft.ledger.ignored(file, kind, name)
    else:
        draft.ledger.unread(file, kind, name, reason)
    draft.notes.append(Note("not modelled", "table skipped", f"{file} is not read: {reason}."))


def _files(paths: Iterable[Path], options: ImportOptions, draft: Draft) -> list[Path]:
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
                reason = "it is neither a CSV file nor an .xlsx workbook"
                reason = _AS_ASKED if options.ignores(entry.name) else reason
                _skip(entry.name, "file", entry.name, reason, draft)
    for file in [file for file in files if options.ignores(file.name)]:
        _skip(file.name, "file", file.name, _AS_ASKED, draft)
        files.remove(file)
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
    draft.files["settings"], draft.format = settings.file, settings.format
    draft.ledger.read(settings.file, "table", settings.file, "settings")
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
            _skip(path.name, "file", path.name, error.problems[0].cause, draft)
    return tables, options


def _by_role(
    tables: list[ForeignTable], options: ImportOptions, draft: Draft
) -> dict[str, list[tuple[ForeignTable, str]]]:
    """The tables for each of ours. Columns only decide where no name does: valves have a DN too."""

    def ours(role: str | None) -> str | None:
        return "pipes" if role in _SIDES else role

    named = {ours(role_of(table.name, [], options)) for table in tables}
    found: dict[str, list[tuple[ForeignTable, str]]] = {}
    skipped = []
    for table in tables:
        role = role_of(table.name, table.cells.columns, options)
        if role == "ignore":
            _skip(table.file, "table", table.name, _AS_ASKED, draft)
        elif role is None or (role in named and not role_of(table.name, [], options)):
            fix = Choice("layer", table.name, role or "ROLE")
            reason = f"if it is part of the network, say so with {fix}"
            _skip(table.file, "table", table.name, reason, draft)
            skipped.append(table)
        elif role in FITTINGS and not _names_pipes(role, table, options):
            reason = f"no column names the pipe of these {role}, or two nodes"
            _skip(table.file, "table", table.name, reason, draft)
            _doubt_unplaced(role, table, draft)
        else:
            found.setdefault(ours(role) or role, []).append((table, role))
            what = f"{role} pipes" if role in _SIDES else role
            draft.notes.append(Note("read", "table", f"{table.file} holds the {what}."))
            draft.ledger.read(table.file, "table", table.name, what)
    for table in skipped:
        _doubt_skipped(table, found, options, draft)
    return found


def _doubt_unplaced(name: str, table: ForeignTable, draft: Draft) -> None:
    """Valves that cannot be placed matter only if some are shut or act by themselves."""
    frame = _recognised(name, table, ImportOptions(), Draft(""))
    is_shut = frame.filter(["open"]).eq("false").to_numpy().any()
    if is_shut or frame.filter(["action", "lift_bar"]).notna().to_numpy().any():
        cause = (
            f"has {name} that change the flows, but no column names their pipe. Name it with "
            f"--column {name}.pipe=NAME, or pass {Choice('ignore', table.name)}"
        )
        draft.ledger.doubt(table.file, "table", table.name, cause, can_ignore=False)


def _may_be_links(cells: pd.DataFrame) -> bool:
    """Whether two columns share names, as the ends of pipes do."""
    names = [set(as_texts(cells.iloc[:, at]).dropna()) for at in range(min(cells.shape[1], 30))]
    return any(3 * len(a & b) > len(cells) for a, b in combinations(names, 2))


def _doubt_skipped(
    table: ForeignTable,
    found: dict[str, list[tuple[ForeignTable, str]]],
    options: ImportOptions,
    draft: Draft,
) -> None:
    """A table without a role stops the import if it has pipes or places that no other has."""

    def keys(name: str, part: ForeignTable, columns: list[str]) -> set[frozenset[str]]:
        frame = _recognised(name, part, replace(options, ticked=set()), Draft(""))
        if not set(columns) <= set(frame) or frame.columns.has_duplicates:
            return set()
        return set(map(frozenset, zip(*(as_texts(frame[c]) for c in columns), strict=True)))

    role = role_of(table.name, table.cells.columns, options)
    lacking = [name for name in ("pipes", "sinks", "sources") if name not in found]
    if options.plant is not None and "sources" in lacking:
        lacking.remove("sources")
    for name in [role] if role in ("pipes", "sinks") else lacking if role is None else []:
        columns = ["from", "to"] if name == "pipes" else ["node"]
        known = [keys(name, part, columns) for part, _ in found.get(name, [])]
        is_new = keys(name, table, columns).difference(*known) and (role or "nodes" not in found)
        if is_new or (name == "pipes" and not known and _may_be_links(table.cells)):
            cause = f"is not read, but looks like {name}"
            draft.ledger.doubt(
                table.file, "table", table.name, cause, Choice("layer", table.name, name)
            )
            return


def _names_pipes(name: str, table: ForeignTable, options: ImportOptions) -> bool:
    columns = set(_recognised(name, table, replace(options, ticked=set()), Draft("")))
    return len(table.cells) > 0 and ("pipe" in columns or {"from", "to"} <= columns)


def _recognised(
    name: str, table: ForeignTable, options: ImportOptions, draft: Draft
) -> pd.DataFrame:
    by_comma = table.comma_separated
    frame = recognise(
        name, table.cells, table.file, options, draft, comma_separated=by_comma, name=table.name
    )
    return frame.map(lambda cell: str(cell) if isinstance(cell, NumberCell | BadCell) else cell)


def _as_in_its_format(
    name: str, table: ForeignTable, options: ImportOptions, draft: Draft
) -> ForeignTable:
    """In a case of an earlier format, a column that was named later is the user's own."""
    mapped = {key.rpartition(".")[2].lower() for key in options.columns}
    later = [spec.name for spec in TABLES[name] if spec.since > draft.format]
    own = {
        title: f"{title}_input" for title in later if title in table.cells and title not in mapped
    }
    for title, kept_as in own.items():
        text = (
            f"{table.file}: '{title}' has no effect in format {draft.format}, and is kept "
            f"as '{kept_as}'. To use it, pass {Choice('column', f'{name}.{title}', title)}."
        )
        draft.notes.append(Note("not modelled", "own column", text))
    return table._replace(cells=table.cells.rename(columns=own))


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


def _places_from_nodes(table: ForeignTable, options: ImportOptions, draft: Draft) -> None:
    """A table of nodes may say which are sinks and sources, or carry the demand itself."""
    lacking = [name for name in ("sources", "sinks") if name not in draft.tables]
    roles = node_roles(table.cells, table.file, options, draft) if lacking else None
    ids = draft.tables["nodes"]["id"]
    roles = pd.Series(None, ids.index, dtype=object) if roles is None else roles
    is_source = roles.eq("sources")
    for name in lacking:
        if name == "sources" and not is_source.any():
            continue
        rows = is_source if name == "sources" else ~is_source
        trial = Draft(draft.name, ledger=draft.ledger)
        cells = table.cells[rows].dropna(axis=1, how="all")
        frame = _recognised(name, table._replace(cells=cells), options, trial)
        frame = frame[[c for c in frame if c in TERMS[name] and c not in ("id", "node")]]
        draft.problems += [p for p in trial.problems if p.column not in ("id", "node")]
        if name == "sinks":
            is_typed = roles[rows].eq("sinks")
            frame = frame[frame.filter(_DEMANDS).fillna(0).ne(0).any(axis=1) | is_typed]
        if not len(frame):
            continue
        draft.notes += [n for n in trial.notes if not n.text.endswith(("is id", "is node"))]
        draft.tables[name] = frame.assign(id=ids[frame.index], node=ids[frame.index])
        draft.files[name] = table.file
        rule = (
            "a node with a demand is a sink"
            if name == "sinks"
            else "a node's type makes it a source"
        )
        draft.notes.append(Note("assumed", name, f"{table.file}: {rule}."))


def _place_by_id(name: str, draft: Draft) -> None:
    table, nodes = draft.tables[name], draft.tables["nodes"]
    if "node" in table or "id" not in table or "id" not in nodes:
        return
    if as_texts(table["id"]).isin(as_texts(nodes["id"])).all():
        draft.tables[name] = table.assign(node=table["id"])
        text = f"{draft.files[name]} names no nodes; each row is at the node that has its id."
        draft.notes.append(Note("assumed", "nodes", text))


def _doubt_doubled(options: ImportOptions, draft: Draft) -> None:
    """If most routes are listed twice, the rows are probably the two sides."""
    pipes, file = draft.tables["pipes"], draft.files["pipes"]
    repeats = len(repeated_pipes(typed_table("pipes", pipes, Findings(draft.files))))
    if repeats and options.ignores(PARALLEL_LINES):
        draft.ledger.ignored(file, "elements", PARALLEL_LINES)
    elif repeats > max(1, (len(pipes) - repeats) / 2) and "settings" not in draft.files:
        cause = (
            f"are {repeats:,} of {len(pipes):,} rows, each with the ends and length of another. "
            "One row stands for supply and return, so remove them, or add a column side with "
            f"'supply' and 'return'. If all are built, pass {Choice('ignore', PARALLEL_LINES)}"
        )
        draft.ledger.doubt(file, "elements", PARALLEL_LINES, cause, can_ignore=False)


def read_tables(paths: Sequence[Path], options: ImportOptions) -> Draft:
    """The draft of workbooks, CSV files or folders of them, with or without a `case.toml`."""
    first = paths[0].resolve()
    is_whole = first.is_dir() or (len(paths) == 1 and first.suffix.lower() in WORKBOOK_SUFFIXES)
    draft = Draft(first.stem if is_whole else first.parent.name, crs=options.crs)
    tables, options = _foreign_tables(_files(paths, options, draft), options, draft)
    found = _by_role(tables, options, draft)
    for name, parts in found.items():
        roles = {role for _, role in parts}
        frames = []
        for table, role in parts:
            draft.problems += table.problems
            table = _as_in_its_format(name, table, options, draft)
            frames.append(_with_side(_recognised(name, table, options, draft), role, roles, draft))
        file = " + ".join(table.file for table, _ in parts)
        draft.files[name] = file
        draft.tables[name] = frames[0] if len(frames) == 1 else _joined(name, frames, file, draft)
        if twice := [
            title for frame in frames for title in frame.columns[frame.columns.duplicated()]
        ]:
            raise CaseError([Problem(file, f"the column {name_some(twice)} appears twice")])
    if len(found.get("nodes", [])) == 1 and "id" in draft.tables["nodes"]:
        _places_from_nodes(found["nodes"][0][0], options, draft)
    if {"from", "to"} <= set(draft.tables.get("pipes", ())):
        _doubt_doubled(options, draft)
        mount_between_nodes(draft)
    if "pipes" in found and "nodes" not in found:
        _nodes_from_pipes(draft)
    for name in ("sinks", "sources"):
        if {name, "nodes"} <= draft.tables.keys():
            _place_by_id(name, draft)
    return draft
