"""Lines on top of or beside each other, which would count one route twice."""

from collections.abc import Sequence

import networkx as nx
import numpy as np
import pandas as pd
import shapely

from sim4dhs.io.formats.gis.cells import texts
from sim4dhs.io.formats.gis.features import FILE, SHAPE, WORKING, centres
from sim4dhs.io.formats.gis.layers import Layer
from sim4dhs.io.formats.gis.report import Report
from sim4dhs.io.importing.draft import OTHER_SIDE, PARALLEL_LINES, ImportOptions
from sim4dhs.io.importing.ledger import Choice, Ledger
from sim4dhs.network.schema import TABLES
from sim4dhs.physics.units import Floats

BESIDE_M = 3.0  # the two pipes of a trench are drawn up to this far apart
_STEP_M, _MOST_SAMPLES = 5.0, 100_000
_LEAST_COSINE = 0.995  # 6 degrees
_WORTH_A_NOTE_M = 10.0
_MOST_SHARE = 0.5  # of the route that may be doubled by dead ends, such as house connections


def check_doubled_routes(
    pipes: pd.DataFrame,
    is_modelled: np.ndarray,
    layers: Sequence[Layer],
    options: ImportOptions,
    ledger: Ledger,
    report: Report,
) -> None:
    """Note each pair. Stop if water can take both lines, or if most of the network is doubled.

    Pipes that are `is_modelled` name their nodes, so within one layer they are meant.
    """
    routes, side = pipes[SHAPE].to_numpy(), pipes["side"]
    pairs = _shared_m(routes, max(BESIDE_M, options.snap_m))
    a, b = pairs["a"].to_numpy(), pairs["b"].to_numpy()
    files = pipes[FILE].to_numpy()
    counts = side.map(OTHER_SIDE).to_numpy()[a] != side.to_numpy()[b]
    counts &= ~(is_modelled[a] & is_modelled[b] & (files[a] == files[b]))
    pairs = pairs[counts]
    if pairs.empty:
        return
    in_ring = _in_rings(pipes)
    is_ring = in_ring[pairs["a"]] & in_ring[pairs["b"]]
    doubled_m = pairs["m"].sum()
    is_mostly = doubled_m > _MOST_SHARE * (shapely.length(routes).sum() - doubled_m)
    stops = is_mostly or pairs["m"][is_ring].sum() >= _WORTH_A_NOTE_M
    pairs = pairs[(pairs["m"] >= _WORTH_A_NOTE_M) | (stops & (is_ring | is_mostly))]
    if stops and not is_mostly:
        pairs = pairs.iloc[np.argsort(~(in_ring[pairs["a"]] & in_ring[pairs["b"]]), kind="stable")]
    these, those = pipes.iloc[pairs["a"]], pipes.iloc[pairs["b"]]
    text = "Pipe '{}' runs beside pipe '{}' for about {:.0f} m; both stay."
    where = centres(these[SHAPE].to_numpy())
    report.add("assumed", "side by side", text, these["id"], where, those["id"], pairs["m"])
    is_accepted = bool(len(pairs)) and options.ignores(PARALLEL_LINES)
    if is_accepted:
        ledger.ignored(these[FILE].iloc[0], "elements", PARALLEL_LINES)
    elif stops:
        _stop(these, those, pairs["m"].sum(), layers, ledger)


def _stop(
    these: pd.DataFrame, those: pd.DataFrame, shared_m: float, layers: Sequence[Layer], to: Ledger
) -> None:
    first, second = these.iloc[0], those.iloc[0]
    cause = (
        f"would count {shared_m:,.0f} m of route twice: '{first['id']}' runs on or beside "
        f"'{second['id']}'"
    )
    choices = []
    if first[FILE] != second[FILE]:
        cause += f" of {second[FILE]}. Leave one layer out, or make them supply and return"
        own = [
            layer
            for layer in layers
            if layer.table == "pipes" and layer.file in (first[FILE], second[FILE])
        ]
        own.sort(key=lambda layer: layer.rows.filter(["dn", "inner_diameter_mm"]).count().sum())
        choices = [Choice("ignore", layer.name) for layer in own]
    elif telling := _telling_attribute(these, those):
        title, one, other = telling
        cause += (
            f". If '{title}' tells supply from return, give --layer '{title}:{one}=supply' "
            f"--layer '{title}:{other}=return', or the reverse; else leave one kind out"
        )
        choices = [Choice("ignore", f"{title}:{kind}") for kind in (other, one)]
    else:
        cause += ". Give supply and return lines a column `side`, or delete the copies"
    cause += f". If both are built, --ignore {PARALLEL_LINES} keeps them"
    to.doubt(first[FILE], "elements", PARALLEL_LINES, cause, *choices)


def _telling_attribute(these: pd.DataFrame, those: pd.DataFrame) -> tuple[str, str, str] | None:
    """A column of the user's with two values, one for each line of most pairs."""
    ours = {spec.name for spec in TABLES["pipes"]}
    for title in (c for c in these if c not in ours and not c.startswith(WORKING)):
        a, b = (texts(rows, title).fillna("").to_numpy() for rows in (these, those))
        if len(values := sorted({*a, *b})) == 2 and all(values) and (a != b).mean() > 0.5:
            return title, values[0], values[1]
    return None


def _in_rings(pipes: pd.DataFrame) -> np.ndarray:
    ends = list(zip(pipes["from"], pipes["to"], strict=True))
    bridges = {frozenset(edge) for edge in nx.bridges(nx.MultiGraph(ends))}
    return np.array([frozenset(edge) not in bridges for edge in ends])


def _shared_m(routes: np.ndarray, within_m: float) -> pd.DataFrame:
    """Pairs of routes `a` and `b`, and the metres `m` for which they run alongside."""
    length_m = shapely.length(routes)
    count = np.ceil(length_m / max(_STEP_M, length_m.sum() / _MOST_SAMPLES)).astype(int)
    own = np.arange(len(routes)).repeat(count)
    step_m = length_m[own] / count[own]
    along_m = (np.arange(len(own)) - (count.cumsum() - count)[own] + 0.5) * step_m
    points = shapely.line_interpolate_point(routes[own], along_m)
    at, other = shapely.STRtree(routes).query(points, "dwithin", distance=within_m)
    at, other = at[own[at] < other], other[own[at] < other]
    other_m = shapely.line_locate_point(routes[other], points[at])
    is_abreast = (other_m > 1e-6) & (other_m < length_m[other] - 1e-6)
    at, other, other_m = at[is_abreast], other[is_abreast], other_m[is_abreast]
    cosine = (_heading(routes[own[at]], along_m[at]) * _heading(routes[other], other_m)).sum(axis=1)
    found = pd.DataFrame({"a": own[at], "b": other, "m": step_m[at]})
    return found[np.abs(cosine) >= _LEAST_COSINE].groupby(["a", "b"], as_index=False).sum()


def _heading(routes: np.ndarray, along_m: Floats) -> Floats:
    behind, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(routes, (along_m + m).clip(0)))
        for m in (-0.1, 0.1)
    )
    step = ahead - behind
    return step / np.linalg.norm(step, axis=1, keepdims=True).clip(1e-12)
