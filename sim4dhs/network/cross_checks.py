"""What one table says about another: lengths, repeated pipes, and loads that are sums.

They run where a case is read or imported, not on each copy of it. The tables are typed, and their
index is the row number.
"""

import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from sim4dhs.errors import name_some
from sim4dhs.network.checks import holds_pressure
from sim4dhs.network.typed_values import Findings

_M_PER_DEGREE = 111_195.0
_FITTING_M = 0.01  # a pipe this short only carries a pump or a valve
_SUM_TOLERANCE = 0.005


def straight_m(nodes: pd.DataFrame, pipes: pd.DataFrame, crs: str | None) -> pd.Series:
    """The distance between each pipe's ends, roughly. NaN where it is not known."""
    xy = nodes.drop_duplicates("id").set_index("id")[["x", "y"]]
    if crs and xy["x"].abs().max() <= 180 and xy["y"].abs().max() <= 90:
        xy = xy * [_M_PER_DEGREE * np.cos(np.radians(xy["y"].mean())), _M_PER_DEGREE]
    step = xy.reindex(pipes["from"]).to_numpy() - xy.reindex(pipes["to"]).to_numpy()
    return pd.Series(np.hypot(*step.T), pipes.index).where(lambda distance: distance > 0)


def _check_lengths(tables: Mapping[str, pd.DataFrame], crs: str | None, found: Findings) -> None:
    length_m = tables["pipes"]["length_m"]
    apart_m = straight_m(tables["nodes"], tables["pipes"], crs)
    ratio = (length_m / apart_m).dropna()
    is_to_scale = 2 * ratio.between(0.9, 1.5).sum() >= max(len(ratio), 3)
    if not (is_to_scale or crs) or ratio.empty:  # a sketch says nothing about lengths
        return
    is_short = (length_m < 0.2 * apart_m) & (apart_m - length_m > 50) & (length_m > _FITTING_M)
    is_long = (length_m > 100 * apart_m) & (apart_m > 5)
    for row in length_m.index[is_short | is_long]:
        cause = f"is {length_m[row]:g} m, but the pipe's ends are {apart_m[row]:.0f} m apart"
        found.add("pipes", cause, row, "length_m", is_error=False)


def repeated_pipes(pipes: pd.DataFrame) -> pd.Index:
    """The rows that have the ends, side, length and route of an earlier pipe in service."""
    pipes = pipes[pipes["in_service"] & (pipes["length_m"] > _FITTING_M)]
    pipes = pipes.dropna(subset=["from", "to"])
    routes = pipes.reindex(columns=["geometry"])["geometry"].fillna("").astype(str)
    keys = {
        "ends": list(map(frozenset, zip(pipes["from"], pipes["to"], strict=True))),
        "side": pipes["side"].to_numpy(),
        "length_m": pipes["length_m"].round().to_numpy(),
        "points": [frozenset(re.findall(r"[-\d.]+ [-\d.]+", route)) for route in routes],
    }
    return pipes.index[pd.DataFrame(keys).duplicated().to_numpy(bool)]


def summed_nodes(
    ends: Iterable[tuple[str, str]], load_kw: Mapping[str, float], plant: str
) -> list[str]:
    """The loaded nodes with loads behind them, if each has just the sum of those at the ends.

    Equal loads in a row prove nothing, so one of the sums must have several terms.
    """
    numbers, names = pd.factorize(np.array([*ends, (plant, plant)], dtype=object).ravel())
    tail, head = numbers.reshape(-1, 2).T
    graph = coo_array((np.ones(len(tail)), (tail, head)), (len(names),) * 2).tocsr()
    order, parent = breadth_first_order(graph, tail[-1], directed=False)
    behind_kw, terms = np.zeros(len(names)), np.zeros(len(names), int)
    summed, most_terms = [], 0
    for node in order[::-1]:
        own_kw = load_kw.get(names[node], 0.0)
        if own_kw > 0 and not terms[node]:
            behind_kw[node], terms[node] = own_kw, 1
        elif own_kw > 0:
            if abs(own_kw - behind_kw[node]) > _SUM_TOLERANCE * own_kw:
                return []
            summed.append(names[node])
            most_terms = max(most_terms, terms[node])
        if parent[node] >= 0:
            behind_kw[parent[node]] += behind_kw[node]
            terms[parent[node]] += terms[node]
    return summed[::-1] if most_terms > 1 else []


def nodes_with_sums(tables: Mapping[str, pd.DataFrame], plant: str) -> list[str]:
    pipes = tables["pipes"][tables["pipes"]["in_service"]].dropna(subset=["from", "to"])
    load_kw = tables["sinks"].groupby("node")["heat_kw"].sum().to_dict()
    return summed_nodes(zip(pipes["from"], pipes["to"], strict=True), load_kw, plant)


def main_plant_node(sources: pd.DataFrame) -> str | None:
    return next(iter(sources["node"][holds_pressure(sources)].dropna()), None)


def cross_check(tables: Mapping[str, pd.DataFrame], crs: str | None, found: Findings) -> None:
    """Adds warnings."""
    _check_lengths(tables, crs, found)
    for row in repeated_pipes(tables["pipes"]):
        cause = (
            "has the ends, length and route of an earlier pipe, so the two share the flow; "
            "if only one is built, remove it, and if it is the return pipe, state each one's side"
        )
        found.add("pipes", cause, row, is_error=False)
    plant = main_plant_node(tables["sources"])
    if plant is not None and (summed := nodes_with_sums(tables, plant)):
        cause = (
            f"the load at {name_some(summed)} equals the sum of the loads behind it; "
            "if it is that sum, the demand is counted more than once"
        )
        found.add("sinks", cause, column="heat_kw", is_error=False)
