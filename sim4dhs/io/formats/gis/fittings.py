"""Put drawn pumps and valves into their pipes."""

import networkx as nx
import numpy as np
import pandas as pd
import shapely

from sim4dhs.io.formats.gis.cells import texts
from sim4dhs.io.formats.gis.features import EXACT_M, LINE, SHAPE, centres
from sim4dhs.io.formats.gis.report import Report
from sim4dhs.io.importing.draft import DIRECTION, OTHER_SIDE
from sim4dhs.io.importing.fittings import UNDIRECTED

_REACH_SNAPS = 10  # symbols are often drawn beside their line


def mounted(
    table: str, rows: pd.DataFrame, pipes: pd.DataFrame, snap_m: float, report: Report
) -> pd.DataFrame:
    """Each in the nearest piece of the line that it names, or else of any line on its side."""
    if rows.empty:
        return rows
    xy, ids = centres(rows[SHAPE].to_numpy()), rows["id"].to_numpy()
    points, routes = shapely.points(xy), pipes[SHAPE].to_numpy()
    tree, reach_m = shapely.STRtree(routes), max(_REACH_SNAPS * snap_m, EXACT_M)
    pieces, pipe_side = pipes.groupby(LINE).indices, pipes["side"].to_numpy(object)
    stated = texts(rows, "pipe")
    host, gap_m, is_tied = np.full(len(rows), -1), np.zeros(len(rows)), np.zeros(len(rows), bool)
    for at, (point, line, side) in enumerate(zip(points, stated, texts(rows, "side"), strict=True)):
        near = pieces[line] if line in pieces else np.sort(tree.query(point, "dwithin", reach_m))
        near = near[pipe_side[near] != OTHER_SIDE.get(side)]
        if len(near):
            gaps_m = shapely.distance(routes[near], point)
            host[at], gap_m[at] = near[gaps_m.argmin()], gaps_m.min()
            is_tied[at] = (gaps_m <= gap_m[at] + EXACT_M).sum() > 1
    hosts, is_lost = pipes.iloc[host], host < 0
    pipe = hosts["id"].to_numpy()
    text = f"'{{}}' is more than {reach_m:g} m from the pipes and is left out; see --snap-m."
    report.add("not modelled", "too far away", text, ids[is_lost], xy[is_lost])
    text = "'{}' is as near to another pipe as to '{}', where it is put; name its `pipe`."
    report.add("assumed", "pipe chosen", text, ids[is_tied], xy[is_tied], pipe[is_tied])
    snapped = ~is_lost & ~is_tied & ~stated.isin(list(pieces)).to_numpy()
    text = "'{}' sits in pipe '{}', {:.1f} m away."
    report.add("read", table[:-1], text, ids[snapped], xy[snapped], pipe[snapped], gap_m[snapped])
    column, node = DIRECTION[table], texts(rows, DIRECTION[table])
    is_return = texts(rows, "side").eq("return") | (hosts["side"] == "return").to_numpy()
    node = node.where(node.notna(), texts(rows, "from").where(is_return, texts(rows, "to")))
    ends = [_end_facing(name, at, pipes) for name, at in zip(node, host, strict=True)]
    rows = rows.drop(columns=["from", "to"], errors="ignore")
    return rows.assign(pipe=pipe, **{column: np.array(ends, object), UNDIRECTED: True})[~is_lost]


def _end_facing(node: str | None, piece: int, pipes: pd.DataFrame) -> str | None:
    """The end of a piece on the way to a node of its line, which may have been cut since."""
    if pd.isna(node):
        return None
    host = pipes.iloc[piece]
    if node in (host["from"], host["to"]):
        return node
    rest = pipes[(pipes[LINE] == host[LINE]) & (pipes["id"] != host["id"])]
    graph = nx.from_pandas_edgelist(rest, "from", "to")
    beyond = nx.node_connected_component(graph, node) if node in graph else ()
    return next((end for end in (host["from"], host["to"]) if end in beyond), None)
