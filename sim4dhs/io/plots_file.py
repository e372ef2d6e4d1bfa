"""Plots and excluded areas from a GIS file, a CSV file or a workbook."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from sim4dhs.errors import CaseError, InputError, Problem, name_some
from sim4dhs.io.text.sheets import (
    OTHER_SPREADSHEETS,
    WORKBOOK_SUFFIXES,
    plain_cells,
    read_sheets,
    sheet_label,
)
from sim4dhs.io.text.slips import is_about_mark
from sim4dhs.io.text.tables import find_table, plain_name, read_numbers, read_table
from sim4dhs.network.geography import DEGREES, parse_crs
from sim4dhs.network.schema.plots import PLOT_VALUES
from sim4dhs.placement.plots.shapes import COLUMNS, GEOMETRY, Shapes, checked_areas, checked_plots

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_IN_DEGREES = {"lon": "x", "longitude": "x", "lat": "y", "latitude": "y"}
# A shapefile cuts names to ten letters.
_CUT = {spec.name[:10].rstrip("_"): spec.name for spec in PLOT_VALUES if len(spec.name) > 10}
_OTHER_NAMES = {"name": "id", "plot": "id", "wkt": GEOMETRY} | _IN_DEGREES | _CUT
_KNOWN = [*COLUMNS, *_OTHER_NAMES]
_NUMERIC = [name for name in _KNOWN if _OTHER_NAMES.get(name, name) not in ("id", GEOMETRY)]
# A case can state its encoding and decimal mark; a file of plots has no place for that.
_ADVICE = {
    r" or state the code page: .*": " if that is wrong",
    r"State the decimal mark.*": "Write the numbers with no mark for thousands, as 1500 or 1.5",
}

_Read = tuple[pd.DataFrame, str, str | None, list[Problem]]


def load_plots(path: str | PathLike[str], *, crs: str | None = None) -> Shapes:
    """Open points or polygons with their heat and costs, for `place(case, plots=...)`.

    `crs` is that of a file which states none; else the case's is taken.
    """
    return checked_plots(*_read(Path(path).expanduser(), "plots", crs))


def load_areas(path: str | PathLike[str], *, crs: str | None = None) -> Shapes:
    """Open polygons in which no source may stand, for `place(case, exclude_area=...)`."""
    return checked_areas(*_read(Path(path).expanduser(), "areas", crs))


def _read(path: Path, what: str, crs: str | None) -> _Read:
    if crs is not None:
        parse_crs(crs)
    if not path.is_file():
        raise InputError(f"{path} {'is no file' if path.exists() else 'does not exist'}.")
    suffix, stated = path.suffix.lower(), None
    if suffix in OTHER_SPREADSHEETS:
        raise InputError(f"{path.name} cannot be read; save it as .xlsx or .csv.")
    if suffix in _TEXT_SUFFIXES:
        (table, problems), file = read_table(path, _KNOWN, _NUMERIC), path.name
    elif suffix in WORKBOOK_SUFFIXES:
        table, file, problems = _sheet(path, what)
    else:
        table, file, stated, problems = _layer(path, what)
    for other, name in _OTHER_NAMES.items():
        if other in table and name not in table:
            is_position = other in _IN_DEGREES and GEOMETRY not in table
            table, stated = table.rename(columns={other: name}), DEGREES if is_position else stated
            problems = [_renamed(problem, other, name) for problem in problems]
    problems = [replace(p, is_error=True) if is_about_mark(p) else p for p in problems]
    for pattern, advice in _ADVICE.items():
        problems = [replace(p, cause=re.sub(pattern, advice, p.cause)) for p in problems]
    return table, file, stated or crs, problems


def _renamed(problem: Problem, old: str, new: str) -> Problem:
    return replace(problem, column=new) if problem.column == old else problem


def _one_of(names: list[str], what: str, path: Path, kind: str) -> int:
    wanted = [at for at, name in enumerate(names) if plain_name(name) == what]
    if len(names) != 1 and not wanted:
        found = f"has the {kind}s {name_some(names)}" if names else f"has no {kind}"
        raise InputError(f"{path.name} {found}; it needs just one, or one that is called '{what}'.")
    return wanted[0] if wanted else 0


def _sheet(path: Path, what: str) -> tuple[pd.DataFrame, str, list[Problem]]:
    sheets = {name: grid for name, grid in read_sheets(path).items() if grid}
    name = list(sheets)[_one_of(list(sheets), what, path, "sheet")]
    file = sheet_label(path, name)
    table, layout = find_table(sheets[name], file, _KNOWN)
    table, cells = plain_cells(table, file, _NUMERIC, _KNOWN)
    table, numbers = read_numbers(table, file, _NUMERIC)
    return table, file, layout + cells + numbers


def _layer(path: Path, what: str) -> _Read:
    from sim4dhs.io.formats.gis.files import read_features  # slow to import
    from sim4dhs.io.importing.draft import Draft, ImportOptions

    draft = Draft(path.stem)
    layers = list(read_features([path], ImportOptions(), draft))
    layer = layers[_one_of([each.name for each in layers], what, path, "layer")]
    if not (active := getattr(layer.frame, "active_geometry_name", None)):
        raise CaseError([Problem(layer.label, "it has no shapes")])
    shapes, crs = layer.frame[active].to_numpy(), layer.frame.crs
    table = pd.DataFrame(layer.frame).drop(columns=active).astype(object)
    table = table.where(table.notna(), None)
    table.columns = [
        plain_name(n) if plain_name(n) in _KNOWN else n for n in map(str, table.columns)
    ]
    table, problems = read_numbers(table, layer.label, _NUMERIC if what == "plots" else ())
    table = table.drop(columns=["x", "y"], errors="ignore").assign(**{GEOMETRY: shapes})
    # GeoJSON is said to be in degrees even where its numbers plainly are not.
    if crs is not None and crs.is_geographic and (np.abs(shapely.bounds(shapes)) > 360).any():
        cause = "its coordinates are no degrees, so it is read as if it stated no coordinate system"
        crs, problems = None, [*problems, Problem(layer.label, cause, is_error=False)]
    return table, layer.label, crs and crs.to_string(), draft.problems + problems
