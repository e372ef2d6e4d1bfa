"""The two-sided graph of a case: node i is vertex i on the supply side and n + i on the return."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from sim4dhs.network.typed_values import filled
from sim4dhs.physics.units import Ints


def pipe_ends(
    node_ids: pd.Index, pipes: pd.DataFrame, valves: pd.DataFrame | None = None
) -> tuple[Ints, Ints, Ints]:
    """Row, tail and head of each single pipe in service: supply pipes first, then return pipes.

    A return pipe runs from `to` to `from`, so that the two pipes of a row carry like signs.
    """
    start, end = node_ids.get_indexer(pipes["from"]), node_ids.get_indexer(pipes["to"])
    side = filled("pipes", pipes, "side")
    usable = pipes["in_service"].to_numpy() & (start >= 0) & (end >= 0)

    def has_flow(other_side: str) -> Ints:
        is_open = usable & (side != other_side)
        if valves is not None:
            shut = valves["in_service"] & ~valves["open"] & (valves["side"] != other_side)
            is_open &= ~pipes["id"].isin(valves["pipe"][shut]).to_numpy()
        return np.flatnonzero(is_open)

    supply, back = has_flow("return"), has_flow("supply")
    return (
        np.concatenate([supply, back]),
        np.concatenate([start[supply], end[back] + len(node_ids)]),
        np.concatenate([end[supply], start[back] + len(node_ids)]),
    )


def terminals(node_ids: pd.Index, table: pd.DataFrame) -> tuple[Ints, Ints]:
    """Supply and return vertex of each sink, source or candidate; -1 where the node is unknown."""
    supply = node_ids.get_indexer(table["node"])
    back = supply.copy()
    own = table["return_node"].notna().to_numpy()
    if own.any():
        back[own] = node_ids.get_indexer(table["return_node"][own])
    return supply, np.where(back < 0, -1, back + len(node_ids))


def components(vertex_count: int, tail: Ints, head: Ints) -> Ints:
    """A label for each vertex, shared by those that edges connect."""
    edges = coo_array((np.ones(len(tail)), (tail, head)), shape=(vertex_count, vertex_count))
    return connected_components(edges, directed=False)[1].astype(np.intp)
