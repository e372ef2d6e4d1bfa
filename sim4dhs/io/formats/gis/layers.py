"""Sort the features of GIS files into our tables, and enter each layer in the ledger."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from sim4dhs.io.formats.gis.cut_names import with_whole_names
from sim4dhs.io.formats.gis.files import Features, read_features
from sim4dhs.io.formats.gis.roles import LINE_ROLES, Sorting, sort_lines, sort_places
from sim4dhs.io.importing.columns import recognise
from sim4dhs.io.importing.draft import Draft, ImportOptions, Note
from sim4dhs.io.importing.headers import readings_of, role_of
from sim4dhs.io.importing.ledger import Choice, Subject
from sim4dhs.network.schema import SETTINGS

# A GIS fills these in map units, which are not metres in degrees, feet or Web Mercator.
_MAP_MEASURES = ("shape_leng", "shape_length", "shape_len", "shape_area", "shape__length")
_NEEDED = ("sinks", "sources")


@dataclass
class Layer:
    """Features of one table. `rows` is indexed by feature number and has a shape for each."""

    table: str
    file: str
    rows: pd.DataFrame
    shapes: np.ndarray
    crs: Any
    name: str = ""  # as `--layer` and `--ignore` know it


class _Unclear(NamedTuple):
    """Features without a role, and the name by which `--layer` gives them one."""

    found: Features
    name: str
    rows: pd.DataFrame


def read_layers(paths: Sequence[Path], options: ImportOptions, draft: Draft) -> list[Layer]:
    drawn: list[tuple[Features, str | None]] = []
    for found in read_features(paths, options, draft):
        frame = found.frame
        entry: Subject = (found.file, "table", found.name)
        is_ignored = options.ignores(found.name, found.file) or options.ignores(found.file)
        named = "ignore" if is_ignored else role_of(found.name, [], options)
        if named == "ignore":
            draft.ledger.ignored(*entry)
        elif found.name.lower().endswith("settings") and "supply_temp_c" in frame:
            _read_settings(frame, draft)
            draft.ledger.read(*entry, "settings")
        elif frame.empty:
            draft.ledger.unread(*entry, "it is empty")
        elif hasattr(frame, "crs"):
            drawn.append((found, named))
        elif role := named or role_of("", frame.columns, options):
            draft.ledger.doubt(*entry, f"looks like {role}, but has no shapes to place them by")
        else:
            draft.ledger.unread(*entry, "it has no shapes")
    layers: list[Layer] = []
    unclear: list[_Unclear] = []
    # What these layers hold depends on what the others lack.
    for found, named in sorted(drawn, key=lambda pair: pair[1] in ("nodes", "supply")):
        present = {layer.table for layer in layers}
        layers += _LayerReader(found, options, draft, unclear).layers(named, present)
    _account_for_unclear(unclear, {layer.table for layer in layers}, draft)
    return sorted(layers, key=lambda layer: layer.file)


def _read_settings(frame: pd.DataFrame, draft: Draft) -> None:
    """The table of one row that an exported case carries."""
    for row in frame.head(1).to_dict("records"):
        given = {key: value for key, value in row.items() if pd.notna(value)}
        draft.name = str(given.get("name", draft.name))
        for section, target in (("operation", draft.operation), ("placement", draft.placement)):
            target |= {f.name: given[f.name] for f in SETTINGS[section] if f.name in given}


def _account_for_unclear(unclear: list[_Unclear], present: set[str], draft: Draft) -> None:
    """Points without a role stop the import if they have loads, or may be a table that it lacks."""
    lacking = [table for table in _NEEDED if table not in present]
    for found, name, rows in sorted(unclear, key=lambda entry: -len(entry.rows)):
        count = len(rows)
        entry: Subject = (found.file, "table" if name == found.name else "elements", name)
        text = f"{found.label}: {count:,} features ('{name}') have no clear role and are not used"
        draft.notes.append(Note("not modelled", "layer not used", f"{text}; see --layer.", name))
        if title := _load_title(rows):
            cause = f"has no clear role, but its column '{title}' looks like a load"
            draft.ledger.doubt(*entry, cause, Choice("layer", name, "sinks"))
            lacking = [table for table in lacking if table != "sinks"]
        elif lacking:
            cause = f"has {count:,} features of no clear role, and no {lacking[0]} were found"
            draft.ledger.doubt(*entry, cause, Choice("layer", name, lacking.pop(0)))
        else:
            draft.ledger.unread(*entry, "it has no clear role")


def _load_title(rows: pd.DataFrame) -> str | None:
    trial = Draft("")
    recognise("sinks", rows.dropna(axis=1, how="all"), "", ImportOptions(), trial)
    loads = ("sinks.heat_kw", "sinks.annual_heat_kwh", "sinks.mass_flow_kg_per_s")
    items = trial.ledger.with_status("open")
    return next((item.name for item in items if any(c.key in loads for c in item.choices)), None)


class _LayerReader:
    """A layer may mix lines and points, as a GeoJSON file of a whole network does."""

    def __init__(
        self,
        found: Features,
        options: ImportOptions,
        draft: Draft,
        unclear: list[_Unclear],
    ) -> None:
        self.found, self.options, self.draft, self.unclear = found, options, draft, unclear
        frame = found.frame
        self.shapes = frame.geometry.to_numpy()
        mapped = " ".join(options.columns.values()).lower()
        measures = [c for c in frame if c.lower() in _MAP_MEASURES and c.lower() not in mapped]
        for title in measures:
            options.ignores(title, found.file)
            draft.ledger.unread(found.label, "column", title, "it is in map units")
        self.rows = pd.DataFrame(frame.drop(columns=[frame.geometry.name, *measures]))

    def layers(self, named: str | None, present: set[str]) -> list[Layer]:
        rows, options = self.rows, self.options
        is_drawn = np.isfinite(shapely.bounds(self.shapes)).all(axis=1)
        self._note_shapeless(rows[~is_drawn])
        is_line = is_drawn & (shapely.get_dimensions(self.shapes) == 1)
        lines, places = rows[is_line], rows[is_drawn & ~is_line]
        if named not in (None, *LINE_ROLES) and len(lines) and len(places):
            # A whole network may be named after its plant.
            roles = set(sort_places(places, None, present, options).roles)
            named = None if roles >= set(_NEEDED) else named
        if named not in (None, *LINE_ROLES):
            sortings = [sort_places(rows[is_drawn], named, present, options)]
        else:
            is_plants = named == "supply" and lines.empty and "sources" not in present
            sortings = [
                sort_lines(lines, named or "pipes", options),
                sort_places(places, "sources" if is_plants else None, present, options),
            ]
        layers = [layer for sorting in sortings for layer in self._sorted(sorting, named, is_line)]
        if tables := list(dict.fromkeys(layer.table for layer in layers)):
            self.draft.ledger.read(self.found.file, "table", self.found.name, ", ".join(tables))
        elif not is_drawn.any():
            self.draft.ledger.unread(self.found.file, "table", self.found.name, "it has no shapes")
        self._account_for_columns(layers, sortings)
        return layers

    def _note_shapeless(self, rows: pd.DataFrame) -> None:
        label = self.found.label
        ids = next((rows[c] for c in rows if c.lower() in ("id", "name")), None)
        for number in rows.index:
            own = "" if ids is None or pd.isna(ids[number]) else f" ('{ids[number]}')"
            text = f"{label}, feature {number}{own} has no usable shape and is left out."
            self.draft.notes.append(Note("not modelled", "no shape", text))
        if len(rows):
            reason = f"{len(rows):,} cannot be placed"
            self.draft.ledger.unread(label, "elements", "features without a shape", reason)

    def _sorted(self, sorting: Sorting, named: str | None, is_line: np.ndarray) -> Iterator[Layer]:
        found, ledger = self.found, self.draft.ledger
        for role in sorted(sorting.roles.unique()):
            index = sorting.roles.index[sorting.roles == role]
            kinds = sorting.kinds[index].value_counts().to_dict() if sorting.column else {}
            if not role or (role in LINE_ROLES and not is_line[index - 1].all()):
                rows = self.rows.loc[index]
                groups = rows.groupby(sorting.kinds[index]) if kinds else [("", rows)]
                self.unclear += [_Unclear(found, kind or found.name, own) for kind, own in groups]
                continue
            for kind in filter(None, kinds):
                if role == "ignore":
                    ledger.ignored(found.label, "elements", kind)
                else:
                    ledger.read(found.label, "elements", kind, role)
            if role == "ignore":
                continue
            told = f" ({sorting.column}: {', '.join(k or 'blank' for k in kinds)})" if kinds else ""
            text = f"{found.label}, {len(index):,} of {len(self.rows):,} features{told}: read as"
            note_kind: Any = "read" if role == named else "assumed"
            self.draft.notes.append(Note(note_kind, "layer", f"{text} {role}.", found.name))
            rows = self.rows.loc[index].dropna(axis=1, how="all")
            yield self._layer(role, rows, sorting.column)
            if named == "nodes" and role in _NEEDED:  # they remain nodes, with a name and height
                yield self._layer("nodes", rows[[c for c in rows if readings_of("nodes", c)]], None)

    def _layer(self, role: str, rows: pd.DataFrame, kind_column: str | None) -> Layer:
        found, options, draft = self.found, self.options, self.draft
        table = "pipes" if role in LINE_ROLES else role
        # Read as a side, the column's other values would be errors.
        is_spent = role in ("supply", "return") and any(
            reading.field == "side" for reading in readings_of(table, kind_column or "")
        )
        kinds = rows[[title for title in rows if title == kind_column and is_spent]]
        rows = rows.drop(columns=kinds.columns)
        if found.file.lower().endswith(".shp"):
            rows = with_whole_names(table, rows, found.label, options, draft)
        known = recognise(table, rows, found.label, options, draft, name=found.name)
        known = known.join(kinds[[c for c in kinds if c not in known and c != "side"]])
        if role in ("supply", "return"):
            known = known.assign(side=known["side"].fillna(role) if "side" in known else role)
        shapes = self.shapes[known.index.to_numpy() - 1]
        return Layer(table, found.label, known, shapes, found.frame.crs, found.name)

    def _account_for_columns(self, layers: list[Layer], sortings: list[Sorting]) -> None:
        label, ledger = self.found.label, self.draft.ledger
        for title in self.rows.columns[self.rows.isna().all()] if layers else ():
            self.options.ignores(title, self.found.file)
            ledger.unread(label, "column", title, "it is empty")
        for sorting in sortings:
            if sorting.column:
                ledger.read(label, "column", sorting.column, "the kind of each feature")
