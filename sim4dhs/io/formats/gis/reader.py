"""Read a network that is drawn in GeoPackage, Shapefile or GeoJSON layers."""

from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from sim4dhs.errors import CaseError, InputError, name_some
from sim4dhs.io.formats.gis.cells import numbers
from sim4dhs.io.formats.gis.doubts import (
    doubt_copied_sources,
    doubt_planned_layers,
    doubt_repeated_sinks,
)
from sim4dhs.io.formats.gis.features import EXACT_M, FILE, NUMBER, SHAPE, SHARE, WORKING, gather
from sim4dhs.io.formats.gis.layers import read_layers
from sim4dhs.io.formats.gis.network import build_network
from sim4dhs.io.formats.gis.plane import Plane
from sim4dhs.io.formats.gis.report import Report
from sim4dhs.io.importing import length_units
from sim4dhs.io.importing.draft import Draft, ImportOptions
from sim4dhs.io.importing.mirror import merge_sides
from sim4dhs.network.schema import TABLES

_LENGTH_FACTORS = {"km": 1e-3, "ft": 1 / 0.3048, "cm": 100.0, "mm": 1e3, "": 2.0}


def read_gis(paths: Sequence[Path], options: ImportOptions) -> Draft:
    """`paths` are files or zip archives, which together hold one network."""
    draft = Draft(paths[0].stem, is_drawn=True)
    try:
        _read(paths, options, draft)
    except InputError as error:
        # A missing line shows only later, as a source or sink that is out of reach.
        shapeless = [note.text for note in draft.notes if note.topic == "no shape"]
        if shapeless and not isinstance(error, CaseError):
            more = f" So are {len(shapeless) - 1:,} more." if shapeless[1:] else ""
            raise InputError(f"{shapeless[0]}{more} As a result: {error}") from error
        raise
    return draft


def _read(paths: Sequence[Path], options: ImportOptions, draft: Draft) -> None:
    layers = read_layers(paths, options, draft)
    is_export = bool(draft.operation)
    for table in ("pipes", "sinks"):
        if not any(layer.table == table for layer in layers):
            if draft.ledger.with_status("open"):
                return  # the stop offers a layer for it
            found = " ".join(note.text for note in draft.notes if note.topic.startswith("layer"))
            raise InputError(
                f"{name_some([path.name for path in paths])} has no layer of {table}; "
                f"add its file, or name it with --layer NAME={table}. {found}".strip()
            )
    plane = Plane(layers, options, draft)
    draft.notes[:] = dict.fromkeys(draft.notes)  # a layer of several roles is read once for each
    report = Report(draft, plane)
    drawn = {table: gather(table, layers, plane, report) for table in TABLES}
    doubt_planned_layers(layers, options, draft)
    doubt_copied_sources(layers, options, draft)
    doubt_repeated_sinks(drawn["sinks"], layers, options, draft)
    spare = count(max(max(layer.rows.index) for layer in layers) + 1)
    states_lengths = np.isfinite(numbers(drawn["pipes"], "length_m")).any()
    _check_length_unit(drawn["pipes"], options, draft)
    for table, rows in build_network(drawn, layers, options, plane, draft).items():
        files = dict.fromkeys(layer.file for layer in layers if layer.table == table)
        if len(rows):
            draft.files[table] = " and ".join(files) or table
            draft.tables[table] = _finished(table, rows, spare, draft)
    if not is_export:
        merge_sides(draft, are_drawn=not states_lengths)


def _check_length_unit(lines: pd.DataFrame, options: ImportOptions, draft: Draft) -> None:
    """A layer whose stated lengths are all one multiple of the drawn ones has another unit."""
    if draft.operation or not draft.crs:
        return
    drawn_m = shapely.length(lines[SHAPE].to_numpy()) / numbers(lines, SHARE)
    ratios = pd.Series(numbers(lines, "length_m") / drawn_m.clip(EXACT_M)).loc[lambda r: r > 0]
    for entry in length_units.unsettled_columns(draft, options):
        own = ratios[lines[FILE] == entry.file]
        if own.empty:
            continue
        for unit, factor in _LENGTH_FACTORS.items():
            if np.isclose(own / factor, 1, atol=0.1).mean() < 0.8 or (not unit and len(own) < 3):
                continue
            finding = f"{own.median():.3g} times the drawn lengths"
            length_units.doubt_unit(entry, finding, unit, draft)


def _finished(table: str, rows: pd.DataFrame, spare: Iterator[int], draft: Draft) -> pd.DataFrame:
    """Indexed by feature number. Rows without one of their own get a `spare` one."""
    feature = numbers(rows, NUMBER)
    number, new = feature.copy(), np.isnan(feature) | pd.Series(feature).duplicated().to_numpy()
    number[new] = [next(spare) for _ in range(new.sum())]
    label = draft.files[table]
    for row, file, own in zip(number, rows.reindex(columns=[FILE])[FILE], feature, strict=True):
        draft.origins[label, int(row)] = (label, None) if np.isnan(own) else (file, int(own))
    working = [column for column in rows.columns if column.startswith(WORKING)]
    rows = rows.drop(columns=working + (["id"] if table == "candidates" else []))
    return rows.set_axis(number.astype(int)).dropna(axis=1, how="all")
