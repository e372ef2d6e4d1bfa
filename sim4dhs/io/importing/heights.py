"""Heights that stand in another table than that of the nodes."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from sim4dhs.errors import name_some
from sim4dhs.io.importing.draft import Draft, Note
from sim4dhs.io.importing.suspects import amounts, mappings, spaced

_PLACES = ("sinks", "sources")
_ABOVE_SEA = r"elev|altit|\bnh?n\b|asl\b|\bgok\b|\bz\b|geod|gelandeh|\bkote\b|rzedna"
_MAY_BE_OWN_HEIGHT = r"^(hohe|height)( m)?$"
_TALL_BUILDING_M = 60


def _is_height(title: str, cells: pd.Series) -> bool:
    name, values = spaced(title), amounts(cells)
    if re.search(_MAY_BE_OWN_HEIGHT, name):
        return bool(values.median() > _TALL_BUILDING_M)
    return bool(values.any() and re.search(_ABOVE_SEA, name) and "elevator" not in name)


def ask_for_heights(unread: Mapping[str, Mapping[str, pd.Series]], draft: Draft) -> None:
    """`unread` has the columns of each table. Heights matter if they differ and nodes have none."""
    nodes = draft.tables.get("nodes", pd.DataFrame())
    if nodes.filter(["elevation_m"]).notna().to_numpy().any():
        return
    found = [
        (table, title, cells)
        for table, columns in unread.items()
        for title, cells in columns.items()
        if _is_height(title, cells)
    ]
    stated = [draft.tables[table].filter(["elevation_m"]).stack() for table in unread]
    levels = {v for cells in [*stated, *(cells for *_, cells in found)] for v in amounts(cells)}
    for table, title, cells in found if len(levels) > 1 else ():
        cause = "is not read, but looks like a height"
        choices = mappings(table, "elevation_m", title, cells) if table in _PLACES else []
        if not choices:
            cause += "; to use it, give the nodes a column elevation_m"
        files = [e.file for e in draft.ledger.with_status("unread") if e.name == title]
        for file in (file for file in files if file in draft.files.get(table, table)):
            draft.ledger.doubt(file, "column", title, cause, *choices)


def lend_to_nodes(tables: dict[str, pd.DataFrame], draft: Draft) -> None:
    """Nodes without heights get those of their sinks and sources, or of the nearest such node."""
    nodes, pipes = tables["nodes"], tables["pipes"]
    places = [tables[name] for name in _PLACES if "elevation_m" in tables[name]]
    if not places or not nodes["id"].is_unique:
        return
    stated = pd.concat(place.set_index("node")["elevation_m"] for place in places)
    by_node = pd.to_numeric(stated, errors="coerce").groupby(level=0).mean()
    height_m = by_node.reindex(nodes["id"]).to_numpy(float, copy=True)
    known = np.flatnonzero(np.isfinite(height_m))
    if not len(known):
        return
    if nodes["elevation_m"].fillna(0).any():
        text = "The heights of sinks and sources are not used: the nodes have their own."
        draft.notes.append(Note("read", "column not used", text))
        return
    tail, head = (pd.Index(nodes["id"]).get_indexer(pipes[end]) for end in ("from", "to"))
    valid = (tail >= 0) & (head >= 0) & (pipes["length_m"] > 0).to_numpy()
    graph = coo_array((pipes["length_m"][valid], (tail[valid], head[valid])), (len(nodes),) * 2)
    nearest = dijkstra(
        graph.tocsr(), directed=False, indices=known, min_only=True, return_predecessors=True
    )[2]
    filled_m = np.where(nearest >= 0, height_m[nearest.clip(0)], np.nanmedian(height_m))
    tables["nodes"] = nodes.assign(elevation_m=filled_m)
    text = f"{len(known):,} nodes have the heights of their sinks and sources."
    if others := nodes["id"][np.isnan(height_m)].tolist():
        text += f" {name_some(others)} take that of the nearest such node along the pipes."
    draft.notes.append(Note("assumed", "elevation", text))
