"""Pumps and valves of other formats, in the terms of our tables."""

import networkx as nx
import numpy as np
import pandas as pd

from sim4dhs.io.importing.draft import DIRECTION, Draft, Note
from sim4dhs.io.importing.single_pipes import note_each
from sim4dhs.network.checks import holds_pressure
from sim4dhs.physics import water
from sim4dhs.physics.friction import cross_section_m2, valve_throttle
from sim4dhs.physics.units import MILLI, Floats

FITTINGS = ("pumps", "valves")
UNDIRECTED = "direction_is_unknown"  # marks a table in which a blank direction does not mean `to`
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


def complete_pumps(draft: Draft) -> None:
    """An inventory often lists pumps without their lift; that should not stop an import."""
    pumps = draft.tables["pumps"]
    if "is_standby" in pumps:
        running = pumps.reindex(columns=["in_service"])["in_service"].astype(object)
        pumps = pumps.assign(in_service=running.mask(pumps["is_standby"].eq("true"), "false"))
        pumps = pumps.drop(columns="is_standby")
    given = pumps.reindex(columns=["lift_bar", "efficiency"]).astype(float)
    text = "is a pump without a lift and is left out; name the column with --column lift_bar=NAME."
    note_each(draft, "not modelled", "pump", pumps["id"][given["lift_bar"].isna()].tolist(), text)
    if given["efficiency"].min() > 1:
        pumps = pumps.assign(efficiency=given["efficiency"] / 100)
        draft.notes.append(Note("assumed", "unit", "The pumps' efficiency is taken as per cent."))
    draft.tables["pumps"] = pumps[given["lift_bar"].notna()]


def point_away_from_plant(name: str, tables: dict[str, pd.DataFrame], draft: Draft) -> None:
    """A point on a map has no direction, and a booster or regulator serves what lies beyond it."""
    table, pipes, sources = tables[name], tables["pipes"], tables["sources"]
    del table[UNDIRECTED]
    unknown = table[DIRECTION[name]].isna() & (name == "pumps" or table["action"].notna())
    graph = nx.from_pandas_edgelist(
        pipes[pipes["in_service"]], "from", "to", ["length_m"], nx.MultiGraph
    )
    plants = sources[holds_pressure(sources)]
    starts = {*plants["node"], *plants["return_node"]} & set(graph)
    far_m = nx.multi_source_dijkstra_path_length(graph, starts, weight="length_m") if starts else {}
    ends = pipes.set_index("id")[["from", "to"]]
    for row, pipe in table["pipe"][unknown].items():
        table.at[row, DIRECTION[name]] = node = max(
            ends.loc[pipe], key=lambda end: far_m.get(end, 0.0)
        )
        text = f"is taken to serve the side away from the plant, from node '{node}' on."
        note_each(draft, "assumed", f"{name[:-1]} direction", [table.at[row, "id"]], text)
