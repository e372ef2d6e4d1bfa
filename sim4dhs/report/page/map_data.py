"""The map's data: one geometry, and the values of each view on it."""

import base64
import gzip
import hashlib
import json
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs.network.case import Case
from sim4dhs.network.geography import DEGREES, transformed, utm_zone
from sim4dhs.physics.units import Floats
from sim4dhs.reduction.mains import is_main
from sim4dhs.report.figures import elements
from sim4dhs.report.figures.layout import Layout, case_layout
from sim4dhs.report.page.content import View
from sim4dhs.steady.results import Simulation

_DEGREE_DIGITS = 7  # a centimetre
_PLANE_DIGITS = 2
_LAYERS = {"spare": "spare_load_kw", "outage": "outage_loss_kw"}


class MapFrame:
    """What all states of a network have in common on the map. `key` tells frames apart."""

    def __init__(self, state: Simulation) -> None:
        self._nodes, self._layout = pd.Index(state.case.nodes["id"]), case_layout(state.case)
        self.geometry = _geometry(state.case, self._nodes, self._layout)
        self.geometry["sinks"]["kind"] = elements.sink_kinds(state).tolist()
        self.geometry["pipes"]["primary"] = is_main(state).astype(int).tolist()

    @cached_property
    def key(self) -> str:
        return hashlib.sha256(json.dumps(self.geometry).encode()).hexdigest()[:16]

    def values(self, view: View) -> dict[str, Any]:
        return _values(view, self._nodes, self._layout)


def packed_map(views: Sequence[View]) -> str:
    """Compressed JSON in Base64, so no text of a user's can end the element that holds it."""
    frame = MapFrame(views[0].simulation)
    data = frame.geometry | {"views": [frame.values(view) for view in views]}
    shapes = {(len(v["nodes"]["dp"]), len(v["pipes"]["dn"])) for v in data["views"]}
    if len(shapes) > 1:
        raise ValueError("all views of a page must have the same nodes and pipes")
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=4, mtime=0)).decode()


def _rounded(values: Any, digits: int) -> list[float | None]:
    numbers = np.asarray(values, dtype=float).round(digits)
    return np.where(np.isfinite(numbers), numbers, np.array(None)).tolist()


def _words(table: pd.DataFrame, column: str) -> list[str | None]:
    """Results of format 1 lack some columns."""
    return table[column].tolist() if column in table else [None] * len(table)


def _geometry(case: Case, nodes: pd.Index, layout: Layout) -> dict[str, Any]:
    pipes, sinks = case.pipes, case.sinks
    paths = layout.paths(range(len(pipes)))
    is_on_earth = case.crs is not None and layout.in_metres
    points = np.concatenate([layout.xy, *paths])
    points = _degrees(points, case) if is_on_earth else _on_plane(points, layout)
    north_east = points[:, ::-1].tolist()  # Leaflet's order
    stops = np.cumsum([len(nodes), *map(len, paths)]).tolist()
    return {
        "isOnEarth": is_on_earth,
        "hasScale": layout.in_metres,
        "note": layout.note,
        "nodes": {"id": nodes.tolist(), "at": north_east[: len(nodes)]},
        "sinks": {"id": sinks["id"].tolist(), "node": nodes.get_indexer(sinks["node"]).tolist()},
        "pipes": {
            "id": pipes["id"].tolist(),
            "from": nodes.get_indexer(pipes["from"]).tolist(),
            "to": nodes.get_indexer(pipes["to"]).tolist(),
            "length": _rounded(pipes["length_m"], 1),
            "isReturn": (pipes["side"] == "return").to_numpy(bool, na_value=False).tolist(),
            "path": [north_east[a:b] for a, b in pairwise(stops)],
        },
    }


def _layers(pipes: pd.DataFrame) -> dict[str, Any]:
    """What only some results have. A user's own column of such a name holds text."""
    layers: dict[str, Any] = {
        key: _rounded(pipes[column], 1)
        for key, column in _LAYERS.items()
        if column in pipes and pipes[column].dtype.kind == "f"
    }
    if "spare" in layers and "spare_load_limit" in pipes:
        layers["spareLimit"] = [
            t if isinstance(t, str) else None for t in pipes["spare_load_limit"]
        ]
    return layers


def _degrees(points: Floats, case: Case) -> Floats:
    """A layout lies in the UTM zone of the case's nodes."""
    zone = utm_zone(case.nodes[["x", "y"]].dropna().to_numpy(), str(case.crs))
    return transformed(points, zone, DEGREES).round(_DEGREE_DIGITS)


def _on_plane(points: Floats, layout: Layout) -> Floats:
    """Metres from the corner or, where there is no scale, a drawing as large as a town."""
    scale = 1 if layout.in_metres else 1000 / (np.ptp(points, axis=0).max() or 1)
    return ((points - points.min(axis=0)) * scale).round(_PLANE_DIGITS)


def _values(view: View, nodes: pd.Index, layout: Layout) -> dict[str, Any]:
    state = view.simulation
    pipes, sinks, is_driven = state.pipes, state.sinks, state.summary.get("pressure_driven")
    node_dp_bar = state.nodes["dp_bar"].to_numpy(dtype=float)
    ends_dp_bar = [node_dp_bar[nodes.get_indexer(pipes[end])] for end in ("from", "to")]
    temp_c = (pipes["supply_inlet_temp_c"] + pipes["supply_outlet_temp_c"]) / 2
    sources = state.sources[state.sources["in_service"]]
    return {
        "step": view.step,
        "scenario": view.scenario,
        "markedAs": view.marked_as,
        "marked": np.flatnonzero(pipes["id"].isin(list(view.marked_pipes))).tolist(),
        "runnersUp": [
            {"node": int(nodes.get_loc(node)), "text": text}
            for node, text in view.runners_up.items()
        ],
        **_fittings(state, nodes, layout),
        "nodes": {
            "dp": _rounded(node_dp_bar, 2),
            "temp": _rounded(state.nodes["supply_temp_c"], 1),
        },
        "pipes": {
            "inService": state.case.pipes["in_service"].astype(int).tolist(),
            "dn": _rounded(pipes["dn"].fillna(state.case.pipes["dn"]), 0),
            "dp": _rounded(np.mean(ends_dp_bar, axis=0), 2),
            "gradient": _rounded(pipes["gradient_pa_per_m"], 0),
            "velocity": _rounded(pipes["velocity_m_per_s"], 2),
            "temp": _rounded(temp_c, 1),
            "flow": _rounded(pipes["mass_flow_kg_per_s"].abs(), 2),
            **_layers(pipes),
        },
        "sinks": {
            "compliant": sinks["compliant"].astype(int).tolist(),
            "isCutOff": sinks.reindex(columns=["cut_off"])["cut_off"].eq(True).astype(int).tolist(),
            "heat": _rounded(sinks["heat_kw"], 1),
            "delivered": _rounded(sinks["delivered_heat_kw"], 1) if is_driven else None,
            "dp": _rounded(sinks["dp_bar"], 2),
            "need": _rounded(sinks["min_dp_bar"], 2),
            "temp": _rounded(sinks["supply_temp_c"], 1),
        },
        "sources": {
            "id": sources["id"].tolist(),
            "node": nodes.get_indexer(sources["node"]).tolist(),
            "kind": elements.source_kinds(state)[sources.index].tolist(),
            "doing": _words(sources, "control_state"),
            "isAdded": sources["id"].isin(list(view.added_sources)).tolist(),
            "heat": _rounded(sources["heat_kw"], 1),
            "dp": _rounded(sources["dp_bar"], 2),
            "temp": _rounded(sources["supply_temp_c"], 1),
        },
    }


def _fittings(state: Simulation, nodes: pd.Index, layout: Layout) -> dict[str, Any]:
    pipes = pd.Index(state.pipes["id"])

    def listed(table: pd.DataFrame, **numbers: str) -> dict[str, Any]:
        table = table.reindex(columns=[*{*table, "pipe", "node", "open", *numbers.values()}])
        return {
            "id": table["id"].tolist(),
            "pipe": pipes.get_indexer(table["pipe"]).tolist(),
            "node": nodes.get_indexer(table["node"]).tolist(),
            "isShut": table["open"].eq(False).tolist(),
            "doing": _words(table, "control_state"),
            "flow": _rounded(table.get("mass_flow_kg_per_s", []), 2),
        } | {key: _rounded(table[column], 2) for key, column in numbers.items()}

    pumps, valves = elements.running_pumps(state, layout), elements.fitted_valves(state)
    numbers = {"lift": "lift_bar", "power": "power_kw", "inlet": "inlet_pressure_bar"}
    return {
        "pumps": listed(pumps, **numbers, heading="heading_deg", offset="offset"),
        "valves": listed(valves, loss="pressure_loss_bar") | {"acts": valves["acts"].tolist()},
    }
