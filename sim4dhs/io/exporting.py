"""`export`: a case or a result in the formats of other tools."""

from os import PathLike
from typing import Any

import geopandas as gpd
import pandas as pd

from sim4dhs.errors import InputError
from sim4dhs.io.formats.gis import export as gis_export
from sim4dhs.io.formats.pandapipes import export as pandapipes_export
from sim4dhs.io.store import workbook
from sim4dhs.io.store.case_folder import CASE_FILES, write_case
from sim4dhs.io.store.output_folder import OutputFolder
from sim4dhs.io.store.plans import case_of, state_of
from sim4dhs.io.store.results_folder import Result, tables_of
from sim4dhs.network.case import Case
from sim4dhs.placement.plots.joining import with_connections
from sim4dhs.steady.results import Simulation

FORMATS = ("gpkg", "geojson", "xlsx", "pandapipes", "case")
_ALIASES = {"geopackage": "gpkg", "excel": "xlsx"}
_STEM = "network"
_LAYER_OF = {"pipes": "pipes", "sinks": "sinks", "buildings": "sinks", "sources": "sources"}


def export(
    item: Case | Result,
    folder: str | PathLike[str],
    format: str = "gpkg",
    *,
    plan: int | str | None = None,
) -> list[str]:
    """Write into `folder` as "gpkg", "geojson", "xlsx", "pandapipes" or "case".

    Of a placement, `plan` picks the number of sources or "target"; by default the largest number.
    Of the results of `boost`, the plan is written; of `aggregate`, the aggregated case.
    Returns a sentence for each thing that the format cannot hold as the case states it.
    """
    format = _ALIASES.get(format.lower(), format.lower())
    if format not in FORMATS:
        raise InputError(f"Unknown format '{format}'; choose from {', '.join(FORMATS)}.")
    state, case = state_of(item, plan), case_of(item, plan)
    tables = {} if isinstance(item, Case | Simulation) else tables_of(item)
    with OutputFolder(
        folder, will_write=CASE_FILES * (format == "case"), keep_previous=True
    ) as out:
        if format == "case":
            write_case(case, out)
        elif format == "pandapipes":
            out.write_text(f"{_STEM}.json", pandapipes_export.to_json(case))
        elif format == "xlsx":
            sheets = (
                workbook.case_sheets(case)
                if isinstance(item, Case)
                else _sheets(item, state, tables)
            )
            workbook.write_workbook(sheets, out, f"{_STEM}.xlsx")
        else:
            gis_export.write_layers(_layers(state, tables), out, format, _STEM)  # type: ignore[arg-type]
    return pandapipes_export.changes(case) if format == "pandapipes" else []


def _sheets(
    item: Result, state: Case | Simulation, tables: dict[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    summary: dict[str, Any] = item.summary | (
        state.summary if isinstance(state, Simulation) else {}
    )
    rows = [(key, value) for key, value in summary.items() if not isinstance(value, dict | list)]
    rows += [("warning", warning) for warning in summary["warnings"]]
    sheets = {"summary": pd.DataFrame(rows, columns=["quantity", "value"])} | tables
    return sheets | (tables_of(state) if isinstance(state, Simulation) else {})


def _layers(state: Case | Simulation, tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    if isinstance(state, Case):
        case, layers = state, gis_export.case_layers(state)
        for name in _LAYER_OF.keys() & tables.keys():
            layer = _LAYER_OF[name]
            layers[layer] = gis_export.with_results(case, layers[layer], tables[name])
        tables = {name: table for name, table in tables.items() if name not in _LAYER_OF}
    else:
        case, layers = state.case, gis_export.simulation_layers(state)
    if len(tables.get("upgrades", ())):
        layers["upgrades"] = gis_export.lines_layer(case, tables["upgrades"])
    at_nodes = {name: table for name, table in tables.items() if "node" in table and len(table)}
    if len(plots := tables.get("plots", pd.DataFrame())):
        shapes = gpd.GeoSeries.from_wkt(plots["geometry"], crs=case.crs)
        layers["plots"] = gpd.GeoDataFrame(plots.drop(columns=["x", "y"]), geometry=shapes)
        case = with_connections(case, tables["candidates"])  # the ends of unbuilt ones too
    return layers | {name: gis_export.points_layer(case, table) for name, table in at_nodes.items()}
