"""A folder in the layout of the OpenDHN data set: `network` and its measurements in `data`."""

from pathlib import Path

import numpy as np
import pandas as pd

from sim4dhs.errors import InputError
from sim4dhs.io.importing import mirror
from sim4dhs.io.importing.draft import Draft, ImportOptions, Note
from sim4dhs.io.importing.single_pipes import note_each
from sim4dhs.io.importing.tool_folders import (
    at_snapshot,
    flags,
    list_other_files,
    read_elements,
    read_snapshots,
    required,
    with_mapped,
)
from sim4dhs.network.catalogue import COVER_M, SOIL_W_PER_MK
from sim4dhs.physics.heat import layer_resistance_mk_per_w, soil_resistance_mk_per_w
from sim4dhs.physics.units import KILO, MILLI

_FILES = {
    "nodes": "nodes.csv",
    "pipes": "pipes.csv",
    "sinks": "substations.csv",
    "sources": "heating_stations.csv",
}
_ENDS = ("inlet_node", "outlet_node", "startpoint", "endpoint")
_PIPE_NUMBERS = ("length", "d_int", "t_int", "t_ins", "t_ext", "lambda_ins", "roughness")
_MEANINGS = (
    dict.fromkeys(("node_id", "pipe_id", "sub_id", "hs_id"), "id")
    | dict.fromkeys(_ENDS, "node")
    | dict.fromkeys(("is_aerial", "t_int", "t_ins", "t_ext", "lambda_ins"), "u_w_per_mk")
    | {"x": "x", "y": "y", "z": "elevation_m", "is_supply": "side", "length": "length_m"}
    | {"d_int": "inner_diameter_mm", "roughness": "roughness_mm"}
)


def _network_folder(path: Path) -> Path:
    return path / "network" if (path / "network").is_dir() else path


def recognises(path: Path) -> bool:
    return (_network_folder(path) / _FILES["sources"]).is_file()


def read(path: Path, options: ImportOptions) -> Draft:
    folder = _network_folder(path).resolve()
    draft = Draft(folder.parent.name, files=dict(_FILES), crs=options.crs)

    raw: dict[str, pd.DataFrame] = {}

    def table(name: str, texts: list[str], numbers: tuple[str, ...] = ()) -> pd.DataFrame:
        found = read_elements(folder / _FILES[name], options, draft.problems, texts, numbers)
        raw[name] = found
        return found.assign(id=required(found, _FILES[name], texts[0]))

    nodes = table("nodes", ["node_id"], ("x", "y", "z")).rename(columns={"z": "elevation_m"})
    draft.tables["nodes"] = nodes[["id", "x", "y", "elevation_m"]]
    _add_pipes(draft, table("pipes", ["pipe_id", "is_supply", "is_aerial", *_ENDS], _PIPE_NUMBERS))
    sinks = _links(table("sinks", ["sub_id", *_ENDS]), "sinks", "node", "return_node")
    sources = _links(table("sources", ["hs_id", *_ENDS]), "sources", "return_node", "node")
    _add_measurements(draft, folder.parent / "data", options, sinks, sources)
    for name, found in raw.items():
        ours, file = draft.tables[name], _FILES[name]
        draft.tables[name] = with_mapped(name, ours, found, file, _MEANINGS, options, draft)
    for file in ("power.csv", "supply_temperature.csv", "return_temperature.csv"):
        draft.ledger.read(file, "table", file, "measurements")
    list_other_files(path, options, draft)
    mirror.merge_sides(draft)
    return draft


def _links(table: pd.DataFrame, name: str, inlet: str, outlet: str) -> pd.DataFrame:
    if table.empty:
        raise InputError(f"{_FILES[name]} has no rows.")
    return pd.DataFrame(
        {
            "id": table["id"],
            inlet: required(table, _FILES[name], "inlet_node", "startpoint"),
            outlet: required(table, _FILES[name], "outlet_node", "endpoint"),
        }
    )


def _add_pipes(draft: Draft, table: pd.DataFrame) -> None:
    file = _FILES["pipes"]
    is_supply = flags(required(table, file, "is_supply"), file)
    is_aerial = flags(table.get("is_aerial", pd.Series(False, table.index)), file)
    steel_m = table["d_int"] + 2 * table["t_int"]
    foam_m = steel_m + 2 * table["t_ins"]
    casing_m = (foam_m + 2 * table["t_ext"].fillna(0)).to_numpy()
    with np.errstate(all="ignore"):  # impossible sizes are reported with the case
        foam = layer_resistance_mk_per_w(steel_m, foam_m, 1.0) / table["lambda_ins"]
        soil = soil_resistance_mk_per_w(casing_m, COVER_M, SOIL_W_PER_MK)
    resistance = foam + np.where(is_aerial, 0.0, soil)
    draft.tables["pipes"] = _links(table, "pipes", "from", "to").assign(
        length_m=table["length"],
        inner_diameter_mm=(table["d_int"] / MILLI).round(9),
        roughness_mm=table["roughness"],
        u_w_per_mk=1 / resistance.where(resistance > 0),
        side=np.where(is_supply, "supply", "return"),
    )
    text = (
        f"Heat loss is that of the insulation and, for buried pipes, {COVER_M:g} m of soil with "
        f"{SOIL_W_PER_MK:g} W/(m K)."
    )
    draft.notes.append(Note("assumed", "heat loss", text))
    text = "is above ground, but loses its heat to the ground temperature."
    note_each(draft, "not modelled", "ambient", table["id"][is_aerial].tolist(), text)


def _add_measurements(
    draft: Draft, folder: Path, options: ImportOptions, sinks: pd.DataFrame, sources: pd.DataFrame
) -> None:
    power_w = read_snapshots(folder / "power.csv", options)
    peak = str(power_w.reindex(columns=sinks["id"].unique()).sum(axis=1).idxmax())
    heat_kw = power_w.loc[peak] / KILO
    supply_c, return_c = (
        at_snapshot(read_snapshots(folder / file, options), peak, file)
        for file in ("supply_temperature.csv", "return_temperature.csv")
    )
    sinks = sinks.assign(heat_kw=sinks["id"].map(heat_kw), return_temp_c=sinks["id"].map(return_c))
    fed_kw, outlet_c = sources["id"].map(heat_kw).abs(), sources["id"].map(supply_c)
    is_plant = sources["id"] == options.plant
    if not is_plant.any():
        is_plant = pd.Series(sources.index == fed_kw.fillna(0).idxmax(), sources.index)
    draft.tables["sinks"] = sinks
    draft.tables["sources"] = sources.assign(
        control=np.where(is_plant, "pressure", "heat"),
        heat_kw=fed_kw.mask(is_plant),
        supply_temp_c=outlet_c.mask(is_plant),
    )
    levels = {"supply": outlet_c[is_plant].max(), "return": sinks["return_temp_c"].median()}
    draft.operation |= {f"{side}_temp_c": float(c) for side, c in levels.items() if pd.notna(c)}
    text = (
        f"The case is snapshot '{peak}' of {len(power_w)}, with the measured heat and outlet "
        f"temperatures. '{sources['id'][is_plant].iloc[0]}' holds the pressure; the measured flows "
        "are not imposed."
    )
    draft.notes.append(Note("assumed", "snapshot", text))
