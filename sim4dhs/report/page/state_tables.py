"""The tables that go with one steady state."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from sim4dhs.report.page.content import Table
from sim4dhs.steady.results import Simulation

_MOST_ROWS = 10


def headed(table: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
    return table.reindex(columns=list(headings)).rename(columns=headings)


def table_of(title: str, rows: pd.DataFrame, columns: Mapping[str, tuple[str, int]]) -> Table:
    """`columns` gives each column's heading and decimals."""
    headings = {name: heading for name, (heading, _) in columns.items()}
    return Table(title, headed(rows, headings), digits=dict(columns.values()))


def state_tables(simulation: Simulation) -> list[Table]:
    return [worst_sinks(simulation), bottleneck_pipes(simulation)]


def worst_sinks(simulation: Simulation) -> Table:
    sinks = simulation.sinks.assign(margin=lambda s: s["dp_bar"] - s["min_dp_bar"])
    headings = {"id": "Sink", "heat_kw": "Heat kW"}
    if simulation.summary.get("pressure_driven"):
        headings["delivered_heat_kw"] = "Gets kW"
    headings |= {"dp_bar": "Has bar", "min_dp_bar": "Needs bar", "margin": "Margin bar"}
    return Table(
        "Worst sinks",
        headed(sinks.nsmallest(_MOST_ROWS, "margin"), headings),
        "The least differential pressure against what each needs.",
        {"Heat kW": 1, "Gets kW": 1, "Has bar": 2, "Needs bar": 2, "Margin bar": 2},
    )


def bottleneck_pipes(simulation: Simulation) -> Table:
    pipes, note = simulation.pipes, "The largest pressure losses"
    if simulation.summary["undersupplied_sinks"]:
        pipes = pipes[_leads_to_undersupplied(simulation)]
        note += " on the way to undersupplied sinks"
    sides = pipes[["supply_pressure_loss_bar", "return_pressure_loss_bar"]]
    pipes = pipes.assign(loss=sides.abs().sum(axis=1))
    headings = {"id": "Pipe", "dn": "DN", "length_m": "Length m", "velocity_m_per_s": "m/s"}
    headings |= {"gradient_pa_per_m": "Pa/m", "loss": "Loss bar"}
    return Table(
        "Bottleneck pipes",
        headed(pipes[pipes["loss"] > 0].nlargest(_MOST_ROWS, "loss"), headings),
        f"{note}, both sides together.",
        {"m/s": 2, "Loss bar": 2},
    )


def _leads_to_undersupplied(simulation: Simulation) -> np.ndarray:
    """Whether each pipe carries water to or from an undersupplied sink."""
    pipes, nodes = simulation.pipes, pd.Index(simulation.nodes["id"])
    is_both_or_supply = pipes["supply_pressure_loss_bar"].notna()
    outward = pipes["mass_flow_kg_per_s"].where(
        is_both_or_supply, pipes["return_mass_flow_kg_per_s"]
    )
    start, end = nodes.get_indexer(pipes["from"]), nodes.get_indexer(pipes["to"])
    inner, outer = np.where(outward > 0, (start, end), (end, start))
    flows = (outward.abs() > 0).to_numpy()
    short = simulation.case.sinks[~simulation.sinks["compliant"].to_numpy()]
    seeds = nodes.get_indexer(pd.concat([short["node"], short["return_node"]]).dropna())

    root = len(nodes)  # joined to all those sinks, so that one search serves them all
    links = np.r_[outer[flows], np.full(len(seeds), root)], np.r_[inner[flows], seeds]
    graph = coo_array((np.ones(len(links[0])), links), shape=(root + 1, root + 1)).tocsr()
    return flows & np.isin(outer, breadth_first_order(graph, root, return_predecessors=False))
