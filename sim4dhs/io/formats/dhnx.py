"""A DHNx network folder: consumers, producers, forks and pipes, with their `sequences`."""

import re
from pathlib import Path

import pandas as pd

from sim4dhs.errors import CaseError, Problem, name_some
from sim4dhs.io.importing.draft import Draft, ImportOptions, Note
from sim4dhs.io.importing.single_pipes import note_each
from sim4dhs.io.importing.tool_folders import (
    at_snapshot,
    list_other_files,
    read_elements,
    read_snapshots,
    required,
    with_mapped,
)

_NODE_NAME = re.compile(rb"(?:consumers|producers|forks)-")
_NODE_COLUMNS = {"lon": "x", "lat": "y", "height": "elevation_m", "m_over_NHN": "elevation_m"}
_OWN_COLUMNS = {
    "consumers": {
        "P_heat_max": "heat_kw",
        "mass_flow": "mass_flow_kg_per_s",
        "delta_temp_drop": "cooling_k",
        "temperature_drop": "cooling_k",
        "active": "in_service",
    },
    "producers": {"temp_inlet": "supply_temp_c", "active": "in_service"},
}
_NODE_NUMBERS = (
    *_NODE_COLUMNS,
    *_OWN_COLUMNS["consumers"],
    *("temp_inlet", "zeta_inlet", "zeta_return"),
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
    _add_nodes(draft, points, options)
    _add_pipes(draft, path, options)
    now = _peak_snapshot(draft, path / "sequences", options)
    for name, values in now.items():
        ids = points.get(kind := name.partition("-")[0], {}).get("id")
        if ids is not None and (strangers := [c for c in values.index if c not in set(ids)]):
            cause = (
                f"column {name_some(strangers)} matches no {kind[:-1]}; "
                f"the ids in {kind}.csv are {name_some(ids.tolist())}"
            )
            is_error = not set(ids) <= set(values.index)  # else it is only one too many
            draft.problems.append(Problem(f"{name}.csv", cause, is_error=is_error))
            if is_error:
                raise CaseError(draft.problems)

    def value(kind: str, sequence: str, *columns: str) -> pd.Series:
        table = points[kind]
        found = table["id"].map(now.get(f"{kind}-{sequence}", {})).astype(float)
        for column in columns:
            found = found.fillna(table[column])
        return found

    def mapped(name: str, kind: str, ours: pd.DataFrame) -> pd.DataFrame:
        raw, meanings = points[kind].drop(columns="node"), {"id": "id"} | _OWN_COLUMNS[kind]
        return with_mapped(name, ours, raw, f"{kind}.csv", meanings, options, draft)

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
    draft.tables["sinks"] = mapped("sinks", "consumers", sinks)[~inactive]

    supply_c = value("producers", "temp_inlet", "temp_inlet")
    sources = producers[["node"]].assign(
        id=producers["node"],
        supply_temp_c=supply_c.mask(supply_c == supply_c.max()),
        in_service=producers["active"] != 0,
    )
    draft.tables["sources"] = mapped("sources", "producers", sources)
    if supply_c.notna().any():
        draft.operation["supply_temp_c"] = float(supply_c.max())
        if cooling_k.notna().any():
            draft.operation["return_temp_c"] = float(supply_c.max() - cooling_k.median())
    if len(ground_c := now.get("environment-temp_env", ())):
        draft.operation["ground_temp_c"] = float(next(iter(ground_c)))
    list_other_files(path, options, draft)
    return draft


def _points(path: Path, kind: str, options: ImportOptions, draft: Draft) -> pd.DataFrame:
    table = read_elements(path / f"{kind}.csv", options, draft.problems, ["id"], _NODE_NUMBERS)
    ids = required(table, f"{kind}.csv", "id")
    return table.assign(node=[f"{kind}-{name}" for name in ids])


def _add_nodes(draft: Draft, by_kind: dict[str, pd.DataFrame], options: ImportOptions) -> None:
    parts = []
    for kind, table in by_kind.items():
        height_m = table["height"].fillna(table["m_over_NHN"])
        ours = table[["zeta_inlet", "zeta_return", "node"]].assign(
            id=table["node"], x=table["lon"], y=table["lat"], elevation_m=height_m
        )
        raw, meanings = table.drop(columns="node"), {"id": "id"} | _NODE_COLUMNS
        parts.append(with_mapped("nodes", ours, raw, f"{kind}.csv", meanings, options, draft))
    points = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
    if points["elevation_m"].isna().any() and not any(
        t["height"].notna().any() for t in by_kind.values()
    ):
        text = "has no height, so the heights of the other nodes are not used."
        lacking = points["id"][points["elevation_m"].isna() & points["elevation_m"].notna().any()]
        note_each(draft, "not modelled", "height", lacking.tolist(), text)
        points["elevation_m"] = float("nan")
    draft.tables["nodes"] = points[["id", "x", "y", "elevation_m"]]
    x, y = points["x"], points["y"]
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
    meanings = {name: column for column, names in _PIPE_COLUMNS.items() for name in names}
    meanings |= {text: text.removesuffix("_node") for text in texts} | {"active": "in_service"}
    pipes = pipes.assign(in_service=table["active"] != 0)
    draft.tables["pipes"] = with_mapped("pipes", pipes, table, file, meanings, options, draft)
    draft.files["pipes"] = file


def _peak_snapshot(draft: Draft, folder: Path, options: ImportOptions) -> dict[str, pd.Series]:
    """Each sequence at the snapshot with the highest total demand."""
    files = {f.stem: f for f in sorted(folder.glob("*.csv")) if not options.ignores(f.name)}
    unread = [file.name for name, file in files.items() if name not in _SEQUENCES]
    note_each(draft, "not modelled", "sequence", unread, "is a sequence that is not read.")
    series = {name: read_snapshots(files[name], options) for name in _SEQUENCES if name in files}
    for name in series:
        draft.ledger.read(files[name].name, "table", files[name].name, "a sequence")
    if not series:
        return {}
    name, leading = next(iter(series.items()))
    peak = str(leading.sum(axis=1).idxmax())
    text = f"The case is snapshot '{peak}' of {len(leading)}, where {name} has its highest sum."
    draft.notes.append(Note("assumed", "snapshot", text))
    return {name: at_snapshot(table, peak, files[name].name) for name, table in series.items()}
