"""Open GIS files as frames of features, numbered from 1 in the order of the file."""

import codecs
import json
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS
from pyproj.exceptions import CRSError

from sim4dhs.errors import InputError
from sim4dhs.io.formats.gis.paths import plainly_named
from sim4dhs.io.importing.draft import Draft, ImportOptions
from sim4dhs.io.text.decoding import decode
from sim4dhs.io.text.limits import check_count, check_file_size

_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".qmd", ".sbn", ".sbx")
_OWN_FEATURE_IDS = ("fid", "ogc_fid", "objectid")
_SIGNATURES = {".shp": b"\0\0\x27", ".gpkg": b"SQLite format 3\0"}
_POINTS_ELSEWHERE = re.compile(rb"<OGR|gdal_streamed", re.IGNORECASE)
_SNIFFED_BYTES = 65_536


@dataclass(frozen=True)
class Features:
    """One layer as it is in its file."""

    label: str  # for messages
    name: str
    file: str
    frame: Any


def read_features(
    paths: Sequence[Path], options: ImportOptions, draft: Draft
) -> Iterator[Features]:
    for path in paths:
        try:
            _check(path)
            if path.suffix.lower() == ".zip":
                yield from _zipped(path, options, draft)
            elif (frame := _if_geojson(path, path.read_bytes, options, draft)) is not None:
                yield Features(path.name, path.stem, path.name, frame)
            else:
                with path.open("rb") as content:
                    _check_kind(path, content)
                with plainly_named(path) as dataset:
                    yield from _layers(dataset, PurePosixPath(path.name), options)
        except (DataSourceError, DataLayerError, zipfile.BadZipFile, OSError) as error:
            raise InputError(f"{path} cannot be read as GIS data: {error}") from error
        except (UnicodeError, LookupError) as error:
            advice = "give --encoding" if path.suffix.lower() != ".gpkg" else "save it as UTF-8"
            advice = f"it is not {options.encoding}" if options.encoding else advice
            raise InputError(f"{path}: its text cannot be decoded; {advice}.") from error


def _check(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path} does not exist.")
    check_file_size(path)
    if path.suffix.lower() == ".shp":
        beside = {file.name.lower() for file in path.parent.iterdir()}
        for suffix in (".shx", ".dbf"):
            if path.stem.lower() + suffix not in beside:
                raise InputError(f"{path.name} needs {path.stem}{suffix} in the same folder.")


def _check_kind(file: Path | PurePosixPath, content: IO[bytes]) -> None:
    """GDAL goes by the content, and some of its formats only point at other files or servers."""
    start = content.read(_SNIFFED_BYTES).removeprefix(codecs.BOM_UTF8).lstrip()
    expected = _SIGNATURES.get(file.suffix.lower(), b"{")
    if not start.startswith(expected) or (expected == b"{" and _POINTS_ELSEWHERE.search(start)):
        raise InputError(f"{file.name} cannot be read as GIS data: it is no {file.suffix} file.")


def _zipped(path: Path, options: ImportOptions, draft: Draft) -> Iterator[Features]:
    with zipfile.ZipFile(path) as archive:
        for entry in sorted(archive.infolist(), key=lambda entry: entry.filename):
            member, read = PurePosixPath(entry.filename), partial(archive.read, entry)
            if member.name.startswith(".") or entry.is_dir():
                continue
            if member.suffix.lower() not in (".shp", ".gpkg", ".geojson"):
                _account_for_other(member, path, options, draft)
            elif (frame := _if_geojson(member, read, options, draft)) is None:
                with archive.open(entry) as content:
                    _check_kind(member, content)
                yield from _layers(f"/vsizip/{path.resolve().as_posix()}/{member}", member, options)
            else:
                yield Features(member.name, member.stem, member.name, frame)


def _account_for_other(
    member: PurePosixPath, archive: Path, options: ImportOptions, draft: Draft
) -> None:
    if options.ignores(member.name, archive.name):
        draft.ledger.ignored(archive.name, "file", member.name)
    elif member.suffix.lower() not in _SHAPEFILE_PARTS:
        draft.ledger.unread(archive.name, "file", member.name, "it is no GIS layer")


def _layers(dataset: str, file: PurePosixPath, options: ImportOptions) -> Iterator[Features]:
    is_package = file.suffix.lower() == ".gpkg"
    encoding = options.encoding if file.suffix.lower() == ".shp" else None
    for name, _ in pyogrio.list_layers(dataset):
        label = f"{file.name}, layer {name}" if is_package else file.name
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about measures and repeated ids, which do no harm
            info = pyogrio.read_info(dataset, layer=name)
            check_count(info["features"], "features", label)
            frame = pyogrio.read_dataframe(
                dataset, name, encoding=encoding, on_invalid="ignore", fid_as_index=True
            )
        check_count(len(frame), "features", label)
        if is_package:
            _add_feature_ids(frame, info["fid_column"], frame.index.tolist())
        frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
        yield Features(label, name if is_package else file.stem, file.name, frame)


def _add_feature_ids(frame: pd.DataFrame, title: str, ids: list[Any]) -> None:
    """GDAL hides the key column of a layer. It holds the user's ids unless it merely counts."""
    merely_counts = title.lower() in _OWN_FEATURE_IDS and ids in (
        list(range(start, start + len(ids))) for start in (0, 1)
    )
    if title and not merely_counts and title.lower() not in map(str.lower, frame.columns):
        frame.insert(0, title, ids)


def _if_geojson(
    file: Path | PurePosixPath, content: Any, options: ImportOptions, draft: Draft
) -> Any:
    """Read here, as GDAL knows only UTF-8 and turns a column's numbers to text if one cell is."""
    if not file.suffix.lower().endswith("json"):
        return None
    text, problems = decode(content(), file.name, options.encoding)
    try:
        top = json.loads(text, strict=False)
    except (ValueError, RecursionError):
        return None  # GDAL forgives more, or says what is wrong
    if not isinstance(top, dict) or top.get("type") != "FeatureCollection":
        return None
    features = top.get("features")
    if not isinstance(features, list) or not all(isinstance(f, dict) for f in features):
        raise InputError(f"{file.name} cannot be read as GIS data: its features are damaged.")
    check_count(len(features), "features", file.name)
    draft.problems += problems
    index = pd.RangeIndex(1, len(features) + 1)
    rows = pd.DataFrame([_properties(feature) for feature in features], index, dtype=object)
    ids = [feature.get("id") for feature in features]
    if any(own is not None for own in ids):
        _add_feature_ids(rows, "id" if any(isinstance(own, str) for own in ids) else "fid", ids)
    shapes = np.array([_shape(feature.get("geometry")) for feature in features], object)
    rows = rows.infer_objects().assign(**{"(shape)": shapes})
    return gpd.GeoDataFrame(rows, geometry="(shape)", crs=_stated_crs(top))


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    given = feature.get("properties")
    return {
        title: json.dumps(cell, ensure_ascii=False) if isinstance(cell, list | dict) else cell
        for title, cell in (given.items() if isinstance(given, dict) else ())
    }


def _shape(geometry: Any) -> Any:
    try:
        return shapely.geometry.shape(geometry)
    except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
        return None


def _stated_crs(top: dict[str, Any]) -> CRS:
    stated = top.get("crs")
    stated = stated.get("properties") if isinstance(stated, dict) else stated
    name = stated.get("name", stated.get("code")) if isinstance(stated, dict) else stated
    try:
        return CRS.from_user_input(4326 if not name or str(name).endswith("CRS84") else name)
    except CRSError:
        return CRS(4326)  # dropped later, with a note, if the numbers are no degrees
