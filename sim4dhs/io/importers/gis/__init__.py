"""Read a network that is drawn in GeoPackage, Shapefile or GeoJSON layers."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from sim4dhs.errors import InputError, name_some
from sim4dhs.io.importers.draft import Draft, ImportOptions
from sim4dhs.io.importers.gis.features import NUMBER, WORKING, gather, numbers
from sim4dhs.io.importers.gis.layers import read_layers
from sim4dhs.io.importers.gis.network import build_network
from sim4dhs.io.importers.gis.plane import Plane
from sim4dhs.io.importers.gis.report import Report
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
    for table, rows in build_network(drawn, options, plane, report).items():
        files = dict.fromkeys(layer.file for layer in layers if layer.table == table)
        if len(rows):
            draft.files[table] = " and ".join(files) or table
            draft.tables[table] = _finished(table, rows)
    return draft


def _finished(table: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Indexed by feature number. Rows without one of their own are numbered after the last."""
    number = numbers(rows, NUMBER)
    new = np.isnan(number) | pd.Series(number).duplicated().to_numpy()
    number[new] = np.nanmax(number, initial=0) + 1 + np.arange(new.sum())
    working = [column for column in rows.columns if column.startswith(WORKING)]
    rows = rows.drop(columns=working + (["id"] if table == "candidates" else []))
    return rows.set_axis(number.astype(int)).dropna(axis=1, how="all")
