"""Pumps and valves of other formats, in the terms of our tables."""

import networkx as nx
import numpy as np
import pandas as pd

from sim4dhs.io.importing.draft import Draft, Note
from sim4dhs.io.importing.single_pipes import SHORTEST_M, note_each
from sim4dhs.network.typed_values import as_texts
from sim4dhs.physics import water
from sim4dhs.physics.friction import cross_section_m2, valve_throttle
from sim4dhs.physics.units import MILLI, Floats

FITTINGS = ("pumps", "valves")
UNDIRECTED = "direction_is_unknown"  # marks the pumps of a draft whose blank `node` is not `to`
_ANY_TEMP_C = 20.0  # the density cancels


def zeta_at_unit_kv(bore_mm: Floats | pd.Series) -> Floats:
    """A valve's loss coefficient is this over its Kv squared."""
    area_m2 = cross_section_m2(np.asarray(bore_mm, float) * MILLI)
    throttle = valve_throttle(np.ones(1), _ANY_TEMP_C)
    return np.asarray(2 * water.density_kg_per_m3(_ANY_TEMP_C) * area_m2**2 * throttle)


def kv_m3_per_h(zeta: pd.Series, bore_mm: pd.Series) -> pd.Series:
    """Blank for a valve without loss."""
    return (zeta_at_unit_kv(bore_mm) / zeta.where(zeta > 0)) ** 0.5


def fitted_parabola(
    flow_kg_per_s: Floats, lift_bar: Floats, duty_kg_per_s: float
) -> tuple[dict[str, float], float]:
    """A pump's columns by least squares, exact at a known duty, and the largest error in bar."""
    squares = flow_kg_per_s**2
    square, through_bar = squares.mean(), lift_bar.mean()
    if 0 < duty_kg_per_s < flow_kg_per_s[-1]:
        square, through_bar = duty_kg_per_s**2, np.interp(duty_kg_per_s, flow_kg_per_s, lift_bar)
    spare = square - squares
    droop = max(spare @ (lift_bar - through_bar) / (spare @ spare), 0.0)
    columns = {"lift_bar": through_bar}
    if droop * square > 1e-9:
        columns["shutoff_lift_bar"] = through_bar + droop * square
        columns["design_flow_kg_per_s"] = np.sqrt(square)
    return columns, float(np.abs(through_bar + droop * spare - lift_bar).max())


def mount_between_nodes(name: str, draft: Draft) -> None:
    """A row with `from` and `to` sits in the pipe between them, or else in a new short one."""
    table, pipes = draft.tables[name], draft.tables["pipes"]
    rows = table.reindex(columns=["pipe", "from", "to", "side", "node"]).apply(as_texts)
    rows = rows.astype(object)
    hosts = pipes.reindex(columns=["id", "from", "to", "side"]).apply(as_texts).astype(object)
    sizes = pipes.filter(["dn", "inner_diameter_mm"]).max().to_dict()
    for at, row in rows[rows["pipe"].isna()].dropna(subset=["from", "to"]).iterrows():
        ends, other_side = row[["from", "to"]], {"supply": "return", "return": "supply"}
        joins = hosts["from"].isin(ends) & hosts["to"].isin(ends)
        joins &= ~hosts["side"].isin([other_side.get(row["side"], "")])
        pipe = f"{name[:-1]} {row['from']}-{row['to']}"
        if joins.any():
            host = joins.idxmax()
            pipe = pipe if pd.isna(hosts.at[host, "id"]) else hosts.at[host, "id"]
        else:
            host = pipes.index.max() + 1
            stub = ends.to_dict() | sizes | {"length_m": SHORTEST_M, "u_w_per_mk": 0.0}
            if hosts["side"].isin(list(other_side)).any():
                stub["side"] = row["side"]
            pipes = pd.concat([pipes, pd.DataFrame([stub], [host])])
            hosts.loc[host] = pd.Series(stub, dtype=object)
        hosts.at[host, "id"] = rows.at[at, "pipe"] = pipe
        if pd.isna(row["node"]):
            is_return = (
                "return" in as_texts(pd.Series([row["side"], hosts.at[host, "side"]])).values
            )
            rows.at[at, "node"] = row["from" if is_return else "to"]
        text = f"{draft.files[name]}, row {at} sits in the {'' if joins.any() else 'new 1 mm '}pipe"
        draft.notes.append(Note("assumed", name[:-1], f"{text} '{pipe}'."))
        draft.tables["pipes"] = pipes = pipes.assign(id=hosts["id"])
    mounted = {column: rows[column] for column in ["pipe"] + ["node"] * (name == "pumps")}
    draft.tables[name] = table.drop(columns=["from", "to"], errors="ignore").assign(**mounted)


def complete_pumps(draft: Draft) -> None:
    """An inventory often lists pumps without their lift; that should not stop an import."""
    pumps = draft.tables["pumps"]
    given = pumps.reindex(columns=["lift_bar", "efficiency"]).astype(float)
    text = "is a pump without a lift and is left out; name the column with --column lift_bar=NAME."
    note_each(draft, "not modelled", "pump", pumps["id"][given["lift_bar"].isna()].tolist(), text)
    if given["efficiency"].min() > 1:
        pumps = pumps.assign(efficiency=given["efficiency"] / 100)
        draft.notes.append(Note("assumed", "unit", "The pumps' efficiency is taken as per cent."))
    draft.tables["pumps"] = pumps[given["lift_bar"].notna()]


def point_away_from_plant(tables: dict[str, pd.DataFrame], draft: Draft) -> None:
    """A point on a map has no direction, and a booster serves what lies beyond it."""
    pumps, pipes, sources = tables["pumps"], tables["pipes"], tables["sources"]
    unknown = pumps.pop(UNDIRECTED).astype(bool)
    graph = nx.from_pandas_edgelist(
        pipes[pipes["in_service"]], "from", "to", ["length_m"], nx.MultiGraph
    )
    plants = sources[sources["in_service"] & (sources["control"] == "pressure")]
    starts = {*plants["node"], *plants["return_node"]} & set(graph)
    far_m = nx.multi_source_dijkstra_path_length(graph, starts, weight="length_m") if starts else {}
    ends = pipes.set_index("id")[["from", "to"]]
    for row, pipe in pumps["pipe"][unknown].items():
        pumps.at[row, "node"] = node = max(ends.loc[pipe], key=lambda end: far_m.get(end, 0.0))
        text = f"is taken to serve the side away from the plant, from node '{node}' on."
        note_each(draft, "assumed", "pump direction", [pumps.at[row, "id"]], text)
