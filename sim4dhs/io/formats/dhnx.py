"""A DHNx network folder: consumers, producers, forks and pipes, with their `sequences`."""

import re
from pathlib import Path

import pandas as pd

from sim4dhs.io.importing.draft import Draft, ImportOptions, Note
from sim4dhs.io.importing.single_pipes import note_each
from sim4dhs.io.importing.tool_folders import at_snapshot, read_elements, read_snapshots, required

_NODE_NAME = re.compile(rb"(?:consumers|producers|forks)-")
_NODE_NUMBERS = (
    *("lat", "lon", "height", "active", "zeta_inlet", "zeta_return"),
    *("P_heat_max", "mass_flow", "delta_temp_drop", "temperature_drop", "temp_inlet"),
)
_PIPE_COLUMNS = {
    "length_m": ("length", "length_m"),
    "inner_diameter_mm": ("diameter", "diameter_mm"),
    "dn": ("DN",),
    "roughness_mm": ("roughness", "roughness_mm"),
    "u_w_per_mk": (
        "heat_transfer_coefficient",
        "heat_transfer_coeff",
        "heat_transfer_coefficient_W/mK",
    ),
}
_SEQUENCES = (
    "consumers-heat_flow",
    "consumers-mass_flow",
    "consumers-delta_temp_drop",
    "producers-temp_inlet",
    "environment-temp_env",
)


def recognises(path: Path) -> bool:
    for file in (path / "pipes.csv", path / "edges.csv"):
        if file.is_file() and (path / "consumers.csv").is_file():
            with file.open("rb") as pipes:
                start = pipes.read(4096).replace(b"\0", b"")
            return b"from_node" in start and bool(_NODE_NAME.search(start))
    return False


def read(path: Path, options: ImportOptions) -> Draft:
    draft = Draft(path.resolve().name, crs=options.crs)
    draft.files = {"nodes": "the node files", "sinks": "consumers.csv", "sources": "producers.csv"}
    kinds = ["consumers", "producers"] + ["forks"] * (path / "forks.csv").is_file()
    points = {kind: _points(path, kind, options, draft) for kind in kinds}
    _add_nodes(
        draft, pd.concat([t for t in points.values() if len(t)] or points, ignore_index=True)
    )
    _add_pipes(draft, path, options)
    now = _peak_snapshot(draft, path / "sequences", options)

    def value(kind: str, sequence: str, *columns: str) -> pd.Series:
        table = points[kind]
        found = table["id"].map(now.get(f"{kind}-{sequence}", {})).astype(float)
        for column in columns:
            found = found.fillna(table[column])
        return found

    consumers, producers = points["consumers"], points["producers"]
    heat_kw = value("consumers", "heat_flow", "P_heat_max")
    flow = value("consumers", "mass_flow", "mass_flow")
    cooling_k = value("consumers", "delta_temp_drop", "delta_temp_drop", "temperature_drop")
    sinks = consumers[["node"]].assign(
        id=consumers["node"],
        heat_kw=heat_kw.mask(flow.notna() & cooling_k.notna()),
        mass_flow_kg_per_s=flow,
        cooling_k=cooling_k,
    )
    if sinks["heat_kw"].notna().any():
        text = "DHNx states no unit for heat; it was read as kW."
        draft.notes.append(Note("assumed", "unit", text))
    inactive = consumers["active"] == 0
    note_each(
        draft, "read", "inactive", sinks["id"][inactive].tolist(), "is inactive and left out."
    )
    draft.tables["sinks"] = sinks[~inactive]

    supply_c = value("producers", "temp_inlet", "temp_inlet")
    draft.tables["sources"] = producers[["node"]].assign(
        id=producers["node"],
        supply_temp_c=supply_c.mask(supply_c == supply_c.max()),
        in_service=producers["active"] != 0,
    )
    if supply_c.notna().any():
        draft.operation["supply_temp_c"] = float(supply_c.max())
        if cooling_k.notna().any():
            draft.operation["return_temp_c"] = float(supply_c.max() - cooling_k.median())
    if len(ground_c := now.get("environment-temp_env", ())):
        draft.operation["ground_temp_c"] = float(next(iter(ground_c)))
    return draft


def _points(path: Path, kind: str, options: ImportOptions, draft: Draft) -> pd.DataFrame:
    table = read_elements(path / f"{kind}.csv", options, draft.problems, ["id"], _NODE_NUMBERS)
    ids = required(table, f"{kind}.csv", "id")
    return table[["id", *_NODE_NUMBERS]].assign(node=[f"{kind}-{name}" for name in ids])


def _add_nodes(draft: Draft, points: pd.DataFrame) -> None:
    x, y = points["lon"], points["lat"]
    draft.tables["nodes"] = pd.DataFrame(
        {"id": points["node"], "x": x, "y": y, "elevation_m": points["height"]}
    )
    # DHNx's own examples put plain metres into lat and lon.
    spread = max(x.max() - x.min(), y.max() - y.min())
    if not draft.crs and 0 < spread < 1 and x.abs().max() <= 180 and y.abs().max() <= 90:
        draft.crs = "EPSG:4326"
        draft.notes.append(Note("assumed", "crs", "lat and lon were read as WGS 84 degrees."))
    lossy = (points[["zeta_inlet", "zeta_return"]] > 0).any(axis=1)
    text = "has a loss coefficient, which is left out; add it to a pipe's loss_coefficient."
    note_each(draft, "not modelled", "node loss", points["node"][lossy].tolist(), text)


def _add_pipes(draft: Draft, path: Path, options: ImportOptions) -> None:
    file = "edges.csv" if not (path / "pipes.csv").is_file() else "pipes.csv"
    numbers = [name for names in _PIPE_COLUMNS.values() for name in names]
    texts = ["id", "from_node", "to_node"]
    table = read_elements(path / file, options, draft.problems, texts, [*numbers, "active"])
    pipes = pd.DataFrame({t.removesuffix("_node"): required(table, file, t) for t in texts})
    for column, names in _PIPE_COLUMNS.items():
        pipes[column] = table[list(names)].bfill(axis=1).iloc[:, 0]
    if table["heat_transfer_coefficient"].notna().any():
        text = (
            "heat_transfer_coefficient was read as W/(m K), the unit that DHNx documents. DHNx's "
            "simulation multiplies it by the circumference, so its heat losses differ."
        )
        draft.notes.append(Note("assumed", "unit", text))
    draft.tables["pipes"], draft.files["pipes"] = (
        pipes.assign(in_service=table["active"] != 0),
        file,
    )


def _peak_snapshot(draft: Draft, folder: Path, options: ImportOptions) -> dict[str, pd.Series]:
    """Each sequence at the snapshot with the highest total demand."""
    files = {file.stem: file for file in sorted(folder.glob("*.csv"))}
    unread = [file.name for name, file in files.items() if name not in _SEQUENCES]
    note_each(draft, "not modelled", "sequence", unread, "is a sequence that is not read.")
    series = {name: read_snapshots(files[name], options) for name in _SEQUENCES if name in files}
    if not series:
        return {}
    name, leading = next(iter(series.items()))
    peak = str(leading.sum(axis=1).idxmax())
    text = f"The case is snapshot '{peak}' of {len(leading)}, where {name} has its highest sum."
    draft.notes.append(Note("assumed", "snapshot", text))
    return {name: at_snapshot(table, peak, files[name].name) for name, table in series.items()}
