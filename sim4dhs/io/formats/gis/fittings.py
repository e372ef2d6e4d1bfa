"""Put drawn pumps and valves into their pipes."""

import numpy as np
import pandas as pd
import shapely

from sim4dhs.io.formats.gis.features import EXACT_M, LINE, SHAPE, centres, texts
from sim4dhs.io.formats.gis.report import Report
from sim4dhs.io.importing.draft import OTHER_SIDE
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
    rows = rows.drop(columns=["from", "to"], errors="ignore").assign(pipe=pipe)
    if table == "pumps":
        node = texts(rows, "node").to_numpy()
        is_end = (node[:, None] == hosts[["from", "to"]].to_numpy(object)).any(axis=1)
        rows = rows.assign(node=np.where(is_end, node, np.array(None)), **{UNDIRECTED: ~is_end})
    return rows[~is_lost]
