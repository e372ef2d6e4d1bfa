"""Read a network that is drawn in GeoPackage, Shapefile or GeoJSON layers."""

from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

from sim4dhs.errors import InputError, name_some
from sim4dhs.io.formats.gis.features import FILE, NUMBER, WORKING, gather, numbers
from sim4dhs.io.formats.gis.layers import read_layers
from sim4dhs.io.formats.gis.network import build_network
from sim4dhs.io.formats.gis.plane import Plane
from sim4dhs.io.formats.gis.report import Report
from sim4dhs.io.importing.draft import Draft, ImportOptions
from sim4dhs.network.schema import TABLES


def read_gis(paths: Sequence[Path], options: ImportOptions) -> Draft:
    """`paths` are files or zip archives, which together hold one network."""
    draft = Draft(paths[0].stem)
    layers = read_layers(paths, options, draft)
    for table in ("pipes", "sinks"):
        if not any(layer.table == table for layer in layers):
            found = " ".join(note.text for note in draft.notes if note.topic.startswith("layer"))
            raise InputError(
                f"{name_some([path.name for path in paths])} has no layer of {table}; "
                f"add its file, or name it with --layer NAME={table}. {found}".strip()
            )
    plane = Plane(layers, options, draft)
    report = Report(draft, plane)
    drawn = {table: gather(table, layers, plane, report) for table in TABLES}
    spare = count(max(max(layer.rows.index) for layer in layers) + 1)
    for table, rows in build_network(drawn, options, plane, report).items():
        files = dict.fromkeys(layer.file for layer in layers if layer.table == table)
        if len(rows):
            draft.files[table] = " and ".join(files) or table
            draft.tables[table] = _finished(table, rows, spare, draft)
    return draft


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
