"""`import_network`: recognise what was given, read it, and finish it into a case."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from sim4dhs import display
from sim4dhs.errors import InputError, name_some
from sim4dhs.io.formats import dhnx, opendhn
from sim4dhs.io.formats.gis.reader import read_gis
from sim4dhs.io.formats.pandapipes import reader as pandapipes
from sim4dhs.io.formats.stanet import reader as stanet
from sim4dhs.io.formats.tables import read_tables
from sim4dhs.io.importing import stops
from sim4dhs.io.importing.draft import Draft, ImportOptions, Note
from sim4dhs.io.importing.finish import finish, try_out
from sim4dhs.io.importing.gaps import name_gaps
from sim4dhs.io.importing.headers import check_names, role_of
from sim4dhs.io.importing.ledger import Ledger
from sim4dhs.io.store.case_settings import read_settings
from sim4dhs.io.text import limits
from sim4dhs.network.case import Case

_GIS_ENDINGS = (".gpkg", ".shp", ".geojson", ".json", ".zip")
_TABLE_ENDINGS = (".csv", ".txt", ".tsv", ".xlsx", ".xlsm", ".toml")
_TOOLS = (stanet, pandapipes, dhnx, opendhn)


@dataclass(frozen=True)
class Imported:
    """The result of `import_network`: the case, with the import notes and the ledger.

    `notes` has a row for all that was read, assumed, repaired or not modelled.

    `ledger` has a row for each file, table, column and kind of element, with its `status`.
    """

    case: Case
    notes: pd.DataFrame = field(repr=False)
    ledger: pd.DataFrame = field(default_factory=Ledger().table, repr=False)

    def _repr_html_(self) -> str:
        topics = self.notes.groupby(["kind", "topic"], as_index=False, sort=False).agg(
            notes=("text", "size"), first=("text", "first")
        )
        topics = topics.sort_values("kind", kind="stable")
        notes = display.card("Import notes", {}, {"Notes by topic": topics}, most_rows=40)
        return self.case._repr_html_() + notes


def import_network(
    sources: str | PathLike[str] | Iterable[str | PathLike[str]],
    *,
    columns: Mapping[str, str] | None = None,
    layers: Mapping[str, str] | None = None,
    ignore: str | Iterable[str] | None = None,
    crs: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    snap_m: float = ImportOptions.snap_m,
    max_service_m: float = ImportOptions.max_service_m,
    full_load_hours: float | None = None,
    sink_kw: float | None = None,
    size_pipes: bool = False,
    plant: str | None = None,
    plant_dp_bar: float | None = None,
    temperatures: tuple[float, float] | None = None,
    ground_temp_c: float | None = None,
    min_dp_bar: float | None = None,
    capacity_kw: float | None = None,
) -> Imported:
    """Turn GIS layers, tables, or the files of STANET, pandapipes, DHNx or OpenDHN into a case.

    The options are those of `sim4dhs import`; docs/import.md lists their Python names.
    Raises `ImportStopped`, with the choices, where something unread could change the answer.
    """
    options = {name: value for name, value in locals().items() if name != "sources"}
    paths = [
        Path(path).expanduser()
        for path in ([sources] if isinstance(sources, str | PathLike) else sources)
    ]
    options["ignore"] = [ignore] if isinstance(ignore, str) else list(ignore or ())
    settings = _checked(options)
    if missing := [str(path) for path in paths if not path.exists()] or ([] if paths else [""]):
        raise InputError(f"There is no file or folder {name_some(missing)}.")
    for path in paths:
        if path.is_file():
            limits.check_file_size(path)

    def read(options: ImportOptions) -> Draft:
        draft = _read(paths, options)
        name_gaps(draft, options)
        return draft

    draft = read(settings)
    stops.stop_at_open_items(draft, settings, read)
    stops.stop_at_idle_options(draft, settings)
    case = finish(draft, settings)
    stops.stop_at_idle_options(draft, settings, is_finished=True)
    stops.note_unread(draft)
    _note_idle_settings(paths, draft, settings)
    try_out(case, draft)
    notes = pd.DataFrame(map(asdict, draft.notes), columns=[f.name for f in fields(Note)])
    return Imported(case, notes.astype({"x": float, "y": float}), draft.ledger.table())


def _note_idle_settings(paths: list[Path], draft: Draft, options: ImportOptions) -> None:
    for name in () if draft.is_drawn else ("snap_m", "max_service_m"):
        if getattr(options, name) != getattr(ImportOptions, name):
            stops.note_idle(f"--{name.replace('_', '-')}", "it applies to GIS layers", draft)
    if options.crs and not draft.is_drawn:
        if draft.crs != options.crs:
            stops.note_idle("--crs", f"the source states {draft.crs}", draft)
        elif "x" not in draft.tables["nodes"]:
            stops.note_idle("--crs", "the nodes have no coordinates", draft)
    is_net = any(pandapipes.recognises(path) for path in paths)
    if options.decimal and (is_net or any(stanet.recognises(path) for path in paths)):
        stops.note_idle("--decimal", "this format settles its decimal mark", draft)
    endings = {file.suffix.lower() for file in _files(paths)}
    if options.encoding and (is_net or endings <= {".xlsx", ".xlsm", ".gpkg"}):
        stops.note_idle("--encoding", "this format settles its encoding", draft)


def _files(paths: list[Path]) -> list[Path]:
    return [
        file for path in paths for file in (sorted(path.iterdir()) if path.is_dir() else [path])
    ]


def _checked(given: dict[str, Any]) -> ImportOptions:
    options = ImportOptions(**{name: value for name, value in given.items() if value is not None})
    hours = options.full_load_hours
    if hours is not None and not 0 < hours <= 8784:
        raise InputError(f"The full-load hours must lie between 0 and 8,784, not {hours:g}.")
    for name in ("snap_m", "max_service_m"):
        if not 0 <= getattr(options, name) < 1e5:
            raise InputError(f"--{name.replace('_', '-')} must be a distance from 0 m.")
    if options.decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark is '.' or ',', not '{options.decimal}'.")
    check_names(options)
    return options


def _read(paths: list[Path], options: ImportOptions) -> Draft:
    for path in paths:
        if tool := next((tool for tool in _TOOLS if tool.recognises(path)), None):
            if len(paths) > 1:
                raise InputError(f"{path} is a whole network; import it on its own.")
            draft = tool.read(path, options)
            draft.ledger.read(path.name, "file", path.name, "a whole network")
            return draft
    files = _files(paths)
    drawn = [f for f in files if f.suffix.lower() in _GIS_ENDINGS and not _is_ours(f)]
    if not drawn:
        if odd := [str(p) for p in paths if p.is_file() and p.suffix.lower() not in _TABLE_ENDINGS]:
            known = ", ".join(_GIS_ENDINGS + _TABLE_ENDINGS)
            raise InputError(f"{name_some(odd)} is of no kind that can be imported ({known}).")
        return read_tables(paths, options)
    draft = read_gis(drawn, options)
    for file in files:
        if file.suffix.lower() == ".toml":
            found = read_settings(file, options.encoding)
            draft.operation, draft.placement = (
                found.sections[s] for s in ("operation", "placement")
            )
            draft.problems += found.problems
            draft.ledger.read(file.name, "file", file.name, "settings")
        elif file.suffix.lower() in _TABLE_ENDINGS:
            reason = "tables cannot be mixed with GIS layers"
            text = f"{file.name} is not read: {reason}."
            if role_of(file.name, [], options) == "ignore":
                draft.ledger.ignored(file.name, "file", file.name)
            else:
                draft.ledger.unread(file.name, "file", file.name, reason)
            draft.notes.append(Note("not modelled", "file skipped", text))
    return draft


def _is_ours(file: Path) -> bool:
    """The report of an earlier import, or a hidden file."""
    return file.name.startswith((".", "import-report."))
