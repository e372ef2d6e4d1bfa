"""Open GIS files and tell what each layer is for."""

import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from sim4dhs.errors import InputError
from sim4dhs.io.importing.columns import recognise, role_of
from sim4dhs.io.importing.draft import Draft, ImportOptions, Note
from sim4dhs.io.importing.vocabulary import KIND_ROLES, squashed
from sim4dhs.io.text.limits import check_count, check_file_size
from sim4dhs.network.schema import SETTINGS

# A GIS fills these in map units, which are not metres in degrees, feet or Web Mercator.
_MAP_MEASURES = ("shape_leng", "shape_length", "shape_len", "shape_area", "shape__length")
_LINE_ROLES = ("pipes", "supply", "return")
_KIND_COLUMNS = ("role", "rolle", "type", "typ", "kind", "art", "layer", "category", "kategorie")
_MOST_KINDS = 50


@dataclass
class Layer:
    """Features of one table. `rows` is indexed by feature number and has a shape for each."""

    table: str
    file: str
    rows: pd.DataFrame
    shapes: np.ndarray
    crs: Any


def read_layers(paths: Sequence[Path], options: ImportOptions, draft: Draft) -> list[Layer]:
    layers: list[Layer] = []
    for label, name, frame in _frames(paths, options):
        if name.lower().endswith("settings") and "supply_temp_c" in frame:
            _read_settings(frame, draft)
        elif not hasattr(frame, "crs") or frame.empty:
            text = f"{label} has no shapes and is not used."
            draft.notes.append(Note("not modelled", "layer not used", text, name))
        else:
            layers += _sorted_by_role(label, name, frame, options, draft)
    return sorted(layers, key=lambda layer: layer.file)


def _datasets(path: Path) -> list[str]:
    if not path.is_file():
        raise InputError(f"{path} does not exist.")
    check_file_size(path)
    if path.suffix.lower() == ".shp":
        beside = {file.name.lower() for file in path.parent.iterdir()}
        for suffix in (".shx", ".dbf"):
            if path.stem.lower() + suffix not in beside:
                raise InputError(f"{path.name} needs {path.stem}{suffix} in the same folder.")
    if path.suffix.lower() != ".zip":
        return [str(path.resolve())]
    with zipfile.ZipFile(path) as archive:
        members = [PurePosixPath(name) for name in sorted(archive.namelist())]
    return [
        f"/vsizip/{path.resolve().as_posix()}/{member}"
        for member in members
        if member.suffix.lower() in (".shp", ".gpkg", ".geojson") and member.name[0] != "."
    ]


def _frames(paths: Sequence[Path], options: ImportOptions) -> Iterator[tuple[str, str, Any]]:
    """A label for messages, the name and the features of each layer."""
    for path in paths:
        try:
            for dataset in _datasets(path):
                file = Path(dataset)
                is_package = file.suffix.lower() == ".gpkg"
                encoding = options.encoding if file.suffix.lower() == ".shp" else None
                for name, _ in pyogrio.list_layers(dataset):
                    label = f"{file.name}, layer {name}" if is_package else file.name
                    frame = _features(dataset, name, label, encoding)
                    yield label, name if is_package else file.stem, frame
        except (DataSourceError, DataLayerError, zipfile.BadZipFile, OSError) as error:
            raise InputError(f"{path} cannot be read as GIS data: {error}") from error
        except (UnicodeError, LookupError) as error:
            raise InputError(f"{path}: its text cannot be decoded; give --encoding.") from error


def _features(dataset: str, name: str, label: str, encoding: str | None) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about measures and repeated ids, which do no harm here
        if not dataset.lower().endswith("json"):  # counting those means parsing them twice
            check_count(pyogrio.read_info(dataset, layer=name)["features"], "features", label)
        frame = pyogrio.read_dataframe(dataset, name, encoding=encoding, on_invalid="ignore")
    check_count(len(frame), "features", label)
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def _read_settings(frame: pd.DataFrame, draft: Draft) -> None:
    """The table of one row that an exported case carries."""
    for row in frame.head(1).to_dict("records"):
        given = {key: value for key, value in row.items() if pd.notna(value)}
        draft.name = str(given.get("name", draft.name))
        for section, target in (("operation", draft.operation), ("placement", draft.placement)):
            target |= {f.name: given[f.name] for f in SETTINGS[section] if f.name in given}


def _sorted_by_role(
    label: str, name: str, frame: Any, options: ImportOptions, draft: Draft
) -> Iterator[Layer]:
    """A layer may mix lines and points, as a GeoJSON file of a whole network does."""
    shapes = frame.geometry.to_numpy()
    unwanted = [c for c in frame if c == frame.geometry.name or c.lower() in _MAP_MEASURES]
    rows = pd.DataFrame(frame.drop(columns=unwanted))
    named = role_of(name, [], options)
    if named == "ignore":
        draft.notes.append(Note("read", "layer not used", f"{label} is ignored.", name))
        return
    is_drawn = np.isfinite(shapely.bounds(shapes)).all(axis=1)
    for number in rows.index[~is_drawn]:
        text = f"{label}, feature {number} has no usable shape and is left out."
        draft.notes.append(Note("not modelled", "no shape", text))
    is_line = is_drawn & (shapely.get_dimensions(shapes) == 1)
    is_place = is_drawn & ~is_line
    groups: list[tuple[str | None, np.ndarray]]
    groups = [(named if named in _LINE_ROLES else "pipes", is_line)]
    places = _place_roles(rows, is_place, options) if is_place.any() else []
    # A whole network may be named after its plant.
    is_whole = is_line.any() and {"sinks", "sources"} <= {role for role, _ in places}
    if named is not None and named not in _LINE_ROLES and not is_whole:
        groups = [(named, is_drawn)]
    else:
        groups += places
    for role, chosen in groups:
        if not chosen.any():
            continue
        what = f"{label}, {chosen.sum():,} of {len(rows):,} features:"
        if role in (None, "ignore") or (role in _LINE_ROLES and not is_line[chosen].all()):
            text = f"{what} not used, for want of a clear role; name one with --layer."
            draft.notes.append(Note("not modelled", "layer not used", text, name))
            continue
        assert role is not None
        text = f"{what} read as {role}."
        draft.notes.append(Note("read" if role == named else "assumed", "layer", text, name))
        table = "pipes" if role in _LINE_ROLES else role
        filled = rows[chosen].dropna(axis=1, how="all")
        known = recognise(table, filled, label, options, draft, name=name)
        if role in ("supply", "return"):
            known = known.assign(side=known["side"].fillna(role) if "side" in known else role)
        yield Layer(table, label, known, shapes[known.index.to_numpy() - 1], frame.crs)


def _place_roles(
    rows: pd.DataFrame, is_place: np.ndarray, options: ImportOptions
) -> list[tuple[str | None, np.ndarray]]:
    """By a column that states each feature's role, or else by the columns that are filled."""

    def by_columns(chosen: np.ndarray) -> str | None:
        return role_of("", list(rows[chosen].dropna(axis=1, how="all").columns), options)

    for column in rows:
        title = squashed(str(column)).removeprefix("objekt").removeprefix("feature")
        if title not in _KIND_COLUMNS:
            continue
        kinds = rows[column].astype(object).where(rows[column].notna(), "").astype(str)
        if len(found := kinds[is_place].unique()) > _MOST_KINDS:
            continue
        roles = {k: role_of(k, [], options) or KIND_ROLES.get(squashed(k)) for k in found}
        if set(roles.values()) - {None, *_LINE_ROLES}:
            for kind in (kind for kind in found if roles[kind] in (None, *_LINE_ROLES)):
                roles[kind] = by_columns(is_place & (kinds == kind).to_numpy())
            stated = kinds.map(roles).fillna("")
            return [
                (role or None, is_place & (stated == role).to_numpy())
                for role in sorted(stated[is_place].unique())
            ]
    return [(by_columns(is_place), is_place)]
