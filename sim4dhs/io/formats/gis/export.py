"""A case or its results as GIS layers, in a GeoPackage or as GeoJSON."""

import warnings
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from sim4dhs.errors import InputError, name_some
from sim4dhs.io.formats.gis.paths import plainly_named
from sim4dhs.io.store.output_folder import OutputFolder
from sim4dhs.network.case import Case
from sim4dhs.network.fittings import standing_at
from sim4dhs.network.geography import parse_crs
from sim4dhs.physics.units import Floats
from sim4dhs.steady.results import Simulation

Layers = dict[str, gpd.GeoDataFrame]
_RESERVED = ("fid", "geom", "geometry")


def case_layers(case: Case) -> Layers:
    """The case's tables, and its settings as a table of one row, so that it can be imported."""
    layers = _layers(case, case.pipes, case.nodes, case.sinks, case.sources)
    layers |= _fitting_layers(case, case.pumps, case.valves)
    settings = {"name": case.name} | asdict(case.operation) | asdict(case.placement)
    return layers | {"settings": _layer(pd.DataFrame([settings]), np.array([None]), case.crs)}


def simulation_layers(simulation: Simulation) -> Layers:
    """The case's tables with the results beside them. A result replaces an input of its name."""
    case = simulation.case

    def joined(table: str) -> Any:
        given, results = getattr(case, table), getattr(simulation, table)
        return None if given is None else given.assign(**{c: results[c].array for c in results})

    layers = _layers(case, *map(joined, ("pipes", "nodes", "sinks", "sources")))
    return layers | _fitting_layers(case, joined("pumps"), joined("valves"))


def with_results(case: Case, layer: gpd.GeoDataFrame, results: pd.DataFrame) -> gpd.GeoDataFrame:
    """A layer of the case with results by id. A result replaces an input of its name."""
    beside = results.set_index("id").reindex(layer["id"])
    table = pd.DataFrame(layer.drop(columns="geometry"))
    table = table.assign(**{name: beside[name].array for name in beside if name != "node"})
    return _layer(table, layer.geometry.to_numpy(), case.crs)


def lines_layer(case: Case, table: pd.DataFrame) -> gpd.GeoDataFrame:
    """Each row along the pipe that its `pipe` column names."""
    return _layer(table, _routes(case)[_pipe_rows(case, table)], case.crs)


def points_layer(case: Case, table: pd.DataFrame) -> gpd.GeoDataFrame:
    """Each row at the node that its `node` column names."""
    return _layer(table, shapely.points(_positions(case, table["node"])), case.crs)


def notes_layer(notes: pd.DataFrame, crs: str | None) -> gpd.GeoDataFrame:
    """The notes of an import that have a position."""
    placed = notes.dropna(subset=["x", "y"])
    points = shapely.points(placed[["x", "y"]].to_numpy(float))
    return _layer(placed.drop(columns=["x", "y"]), points, crs)


def write_layers(
    layers: Mapping[str, gpd.GeoDataFrame],
    out: OutputFolder,
    format: Literal["gpkg", "geojson"],
    stem: str,
) -> None:
    """Write `STEM.gpkg`, or one `STEM-LAYER.geojson` for each layer, in WGS 84 (RFC 7946)."""
    for name, layer in layers.items():
        if format == "geojson" and layer.crs is None:
            raise InputError(
                "GeoJSON needs longitude and latitude, but the case has no crs; "
                "set crs in case.toml, or export a GeoPackage."
            )
        try:
            if format == "geojson":
                _write_geojson(layer, out, f"{stem}-{name}.geojson", name)
            else:
                _write_geopackage(layer, out, f"{stem}.gpkg", name)
        except (DataSourceError, DataLayerError) as error:
            raise InputError(f"cannot write layer {name} to {out.folder}: {error}") from error


def _write_geojson(layer: gpd.GeoDataFrame, out: OutputFolder, file: str, name: str) -> None:
    layer = layer.to_crs("EPSG:4326")
    if not (np.abs(layer.get_coordinates().to_numpy()) <= (180, 90)).all():
        raise InputError("The coordinates in nodes.csv do not fit the case's crs.")
    options = {"RFC7946": "YES", "COORDINATE_PRECISION": "9"}
    with plainly_named(out.path(file), is_written=True) as path:
        pyogrio.write_dataframe(layer, path, name, "GeoJSON", layer_options=options)


def _write_geopackage(layer: gpd.GeoDataFrame, out: OutputFolder, file: str, name: str) -> None:
    if len(layer) and layer.geometry.isna().all():
        layer = pd.DataFrame(layer.drop(columns="geometry"))
    with warnings.catch_warnings(), plainly_named(out.path(file), is_written=True) as path:
        warnings.filterwarnings("ignore", "'crs' was not provided")
        # Older versions of QGIS warn about anything later.
        pyogrio.write_dataframe(layer, path, name, "GPKG", VERSION="1.2")


def _layers(
    case: Case, pipes: pd.DataFrame, nodes: pd.DataFrame, sinks: pd.DataFrame, sources: pd.DataFrame
) -> Layers:
    points = shapely.points(_positions(case, nodes["id"]))
    layers = {
        "pipes": _layer(pipes.drop(columns="geometry"), _routes(case), case.crs),
        "nodes": _layer(nodes.drop(columns=["x", "y"]), points, case.crs),
        "sinks": points_layer(case, sinks),
        "sources": points_layer(case, sources),
    }
    for name in ("candidates", "stores"):
        if (table := getattr(case, name)) is not None:
            layers[name] = points_layer(case, table)
    return layers


def _fitting_layers(case: Case, pumps: pd.DataFrame | None, valves: pd.DataFrame | None) -> Layers:
    """A pump is at its node, and a valve halfway along its pipe."""
    layers = {}
    if pumps is not None and len(pumps):
        nodes = standing_at(case, pumps, "node")
        layers["pumps"] = points_layer(case, pumps.assign(node=nodes))
    if valves is not None and len(valves):
        routes = _routes(case)[_pipe_rows(case, valves)]
        halfway = shapely.line_interpolate_point(routes, 0.5, normalized=True)
        # A map does not show which end of a pipe is its `to`.
        towards = np.where(valves["action"].isna(), None, standing_at(case, valves, "towards"))  # type: ignore[call-overload]
        layers["valves"] = _layer(valves.assign(towards=towards), halfway, case.crs)
    return layers


def _pipe_rows(case: Case, table: pd.DataFrame) -> np.ndarray:
    return np.asarray(pd.Index(case.pipes["id"]).get_indexer(table["pipe"]))


def _routes(case: Case) -> np.ndarray:
    pipes = case.pipes
    ends = np.stack([_positions(case, pipes[end]) for end in ("from", "to")], axis=1)
    drawn = shapely.from_wkt(pipes["geometry"].to_numpy(object, na_value=None), "ignore")
    is_drawn = shapely.get_num_points(drawn) > 1
    return np.where(is_drawn, shapely.force_2d(drawn), shapely.linestrings(ends))


def _positions(case: Case, nodes: pd.Series) -> Floats:
    xy = case.nodes.set_index("id")[["x", "y"]].reindex(nodes).to_numpy(float)
    if unplaced := nodes[np.isnan(xy).any(axis=1)].unique().tolist():
        raise InputError(
            f"GIS layers need coordinates, but nodes.csv has no x and y for {name_some(unplaced)}."
        )
    return xy


def _layer(table: pd.DataFrame, shapes: np.ndarray, crs: str | None) -> gpd.GeoDataFrame:
    """A GeoPackage ignores letter case and keeps some names for itself; such columns get a `_`."""
    taken, names = set(_RESERVED), []
    for name in map(str, table.columns):
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        names.append(name)
    table = table.set_axis(names, axis=1).reset_index(drop=True)
    return gpd.GeoDataFrame(table, geometry=shapes, crs=crs and parse_crs(crs))
