"""A case with the connection pipes of plots."""

import pandas as pd

from sim4dhs.network.case import Case, with_rows

CONNECTION_COLUMNS = ["plot", "connects_to", "connection_m", "connection_dn", "x", "y"]


def with_connections(case: Case, sites: pd.DataFrame) -> Case:
    """Add a node and a pipe pair for each of these rows that is on a plot and not there yet.

    The plot lies at the height of the main that it joins.
    """
    if "connects_to" not in sites:
        return case
    nodes = case.nodes
    new = sites[~sites["node"].isin(nodes["id"])].drop_duplicates("node").reset_index(drop=True)
    if new.empty:
        return case
    height_m = new["connects_to"].map(nodes.set_index("id")["elevation_m"])
    added = new[["x", "y"]].assign(id=new["node"], elevation_m=height_m)
    pipes = {
        "id": "connection " + new["node"],
        "from": new["node"],
        "to": new["connects_to"],
        "length_m": new["connection_m"],
        "dn": new["connection_dn"],
    }
    return case.replace(
        nodes=with_rows(nodes, added), pipes=with_rows(case.pipes, pd.DataFrame(pipes))
    )


def as_candidates(options: pd.DataFrame) -> pd.DataFrame:
    table = options[["capacity_kw", "supply_temp_c", "cost_per_kw"]]
    fixed_cost = options["fixed_cost"].fillna(0.0) + options["connection_cost"]
    return table.assign(fixed_cost=fixed_cost).reset_index()
